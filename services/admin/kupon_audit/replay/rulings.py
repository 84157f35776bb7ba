"""People's rulings on what an earlier engine decided otherwise."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from kupon_audit.log_view import LogView
from kupon_audit.replay.meaning import EngineDifference
from kupon_contracts.commands import AdoptEngine
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import (
    RestatementApproved,
    RestatementDeclined,
    RestatementProposed,
    SessionOpened,
)


class Ruling(NamedTuple):
    """A recalculation by this engine that one person proposed, and another approved or declined."""

    restatement: str
    outcome: Literal["approved", "declined"]
    proposer: str
    decided_by: str
    since: dt.date | None
    basis: int

    def covers(self, difference: EngineDifference) -> bool:
        return difference.moment <= self.basis and difference.date >= (self.since or dt.date.min)


def ruling_on(difference: EngineDifference, newest_first: Sequence[Ruling]) -> Ruling | None:
    """The first approval, since that is what restated the figure. If there is none, the latest decline."""
    covering = [ruling for ruling in newest_first if ruling.covers(difference)]
    approvals = [ruling for ruling in reversed(covering) if ruling.outcome == "approved"]
    return next(iter(approvals or covering), None)


def is_left_from_an_earlier_engine(view: LogView, since: dt.date) -> bool:
    """Whether an earlier engine calculated any day from `since` on, and no approval has recalculated it."""
    adoption = view.last(AdoptEngine)
    if adoption is None or not view.as_of(adoption.moment).last(SessionOpened, since=since):
        return False
    return not any(r.outcome == "approved" and (r.since or since) <= since for r in rulings(view))


def rulings(view: LogView) -> Iterator[Ruling]:
    """Newest first. Whoever declines their own proposal only withdraws it."""
    for row in view.find(RestatementApproved, RestatementDeclined, newest_first=True):
        ((_, proposal),) = view.events(RestatementProposed, subject=row.subject, newest_first=True, limit=1)
        afresh, is_second_person = proposal.afresh, row.actor.casefold() != proposal.proposer.casefold()
        if afresh and afresh.engine == ENGINE and is_second_person:
            outcome: Literal["approved", "declined"] = (
                "approved" if row.type == RestatementApproved.__name__ else "declined"
            )
            yield Ruling(
                proposal.restatement, outcome, proposal.proposer, row.actor, afresh.since, proposal.basis
            )
