"""The moment from which a recalculation starts."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_contracts.commands import AdvanceClock, ProposeRestatement
from kupon_contracts.events import RestatementApproved, RestatementProposed, SessionClosed
from kupon_contracts.restatements import Recalculation


class Start(NamedTuple):
    """Depends on the log alone. Snapshots only make its state quicker to load."""

    since: dt.date
    moment: int
    """The clock had not yet reached `since`. 0 is the beginning."""


def sound_start(view: LogView, since: dt.date) -> Start:
    """Moves the start back while its state would lack a later restatement of earlier days."""
    start = Start(since, _moment_before(view, since))
    for approval in view.find(RestatementApproved, newest_first=True):
        if approval.moment <= start.moment:
            break
        ((_, earlier),) = view.events(
            RestatementProposed, subject=approval.subject, newest_first=True, limit=1
        )
        if earlier.since < start.since:
            start = Start(earlier.since, _moment_before(view, earlier.since))
    return start


def approved_after(view: LogView, moment: int) -> Iterator[Recalculation]:
    """Oldest first."""
    for approval in view.find(RestatementApproved, after=moment):
        proposal = view.last(RestatementProposed, subject=approval.subject)
        assert proposal
        yield view.command(ProposeRestatement, proposal.moment).recalculation


def _moment_before(view: LogView, day: dt.date) -> int:
    close = view.last(SessionClosed, until=day - dt.timedelta(1)) if day > dt.date.min else None
    if close is None:
        return 0
    return close.moment if view.command(AdvanceClock, close.moment).to.date() < day else close.moment - 1
