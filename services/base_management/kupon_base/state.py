"""The state of base management: recent prices, the bases in force, and the decisions that stand.

What is coming is never stored. It is derived from the approvals in `cases`, so it cannot outlive them.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from kupon_base.history import History
from kupon_base.judgements import sum_up
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Base, Constituent, Review
from kupon_contracts.sentences import Sentence, all_recorded, say
from kupon_refdata.pending import PendingRecalculation
from kupon_refdata.refdata import RefData

WHOLE_BASES = ("scheduled", "full", "supplied")
"""The kinds of review whose drafts are the base itself. The others change whichever base is in force."""


@dataclass
class Approval:
    """The approval of one of a review's bases."""

    effective: dt.date
    decided: dt.date
    by: str | None
    number: int
    """Counts approvals. Of two for the same day, the later stands."""
    leavers: tuple[str, ...] = ()
    """Those that the approved version excludes."""
    taken: bool = False
    """Its day has begun."""


@dataclass
class Case:
    """A review's latest version, without its verdicts, and the approvals of it that stand."""

    review: Review
    version: int
    reweighing: str = ""
    """For an exclusion, the rules by which it reweighs the bonds that stay, as they were when proposed."""
    approved: dict[str, Approval] = field(default_factory=dict)
    """By base."""
    exit_close: dt.date | None = None
    """The close for which an approval of any version last stated an exit price."""
    is_declined: bool = False
    """For the bases in which it had not taken effect. In the others it stands."""

    @property
    def is_open(self) -> bool:
        return not self.is_declined and any(base not in self.approved for base in self.review.bases)

    @property
    def awaited(self) -> dict[str, Approval]:
        """The approvals that have yet to take effect."""
        return {base: approval for base, approval in self.approved.items() if not approval.taken}

    @property
    def undecided(self) -> tuple[str, ...]:
        """The bases about which minds can still change: those in which it has not taken effect."""
        bases = () if self.is_declined else self.review.bases
        return tuple(b for b in bases if b not in self.approved or not self.approved[b].taken)

    @property
    def in_force_from(self) -> dt.date | None:
        return max((approval.effective for approval in self.approved.values()), default=None)

    @property
    def obstacles(self) -> list[Sentence]:
        return [
            say("obstacle_in", "{base}: {obstacle}", base=draft.base, obstacle=obstacle)
            for draft in self.review.drafts
            for obstacle in all_recorded(draft.obstacles, draft.obstacles_code)
        ]


@dataclass
class Formed:
    """A base, with the date as of which its bonds were chosen."""

    base: Base
    formation: dt.date


class Removal(NamedTuple):
    """An approved exclusion, as it bears on one base. It reaches every version formed before its date."""

    review: str
    bonds: tuple[str, ...]
    decided: dt.date
    effective: dt.date


class Announced(NamedTuple):
    """What one notice said of one base. It is withdrawn with the approval of any of its reviews."""

    effective: dt.date
    reviews: tuple[str, ...]
    constituents: tuple[Constituent, ...]


@dataclass
class BaseState:
    refdata: RefData = field(default_factory=RefData)
    history: History = field(default_factory=History)
    clock: dt.datetime | None = None
    now: dt.datetime | None = None
    """The time of the current input. It lags `clock` when one advance covers several sessions."""
    unattended: bool = False
    first_day: dt.date | None = None
    today: dt.date | None = None
    last_close: dt.date | None = None
    """The day of the last main close."""
    in_force: dict[str, Formed] = field(default_factory=dict)
    cases: dict[str, Case] = field(default_factory=dict)
    """The reviews that are open or still to take effect, and exclusions that can still reach a base."""
    settled: dict[str, Case] = field(default_factory=dict)
    """The other reviews that took effect, without their drafts. They are kept to be corrected."""
    exit_prices: dict[str, dict[dt.date, dict[str, dict[str, Decimal]]]] = field(default_factory=dict)
    """As index calculation was told them: by family, close, bond and base."""
    announced: dict[str, list[Announced]] = field(default_factory=dict)
    """By base, oldest first: the notices of coming bases that have not been withdrawn."""
    accepted: dict[str, dict[str, dt.date]] = field(default_factory=dict)
    """By family and bond: the date as of which a base that took effect accepted the bond as it was."""
    raised: dict[str, bool] = field(default_factory=dict)
    reviews: int = 0
    approvals: int = 0
    pending: PendingRecalculation = field(default_factory=PendingRecalculation)
    restated: tuple[Base, ...] = ()
    """The bases that the last approved restatement corrected."""

    @property
    def next_id(self) -> str:
        return f"RV-{self.reviews + 1}"

    def next_day(self) -> dt.date:
        """The first working day that has not begun."""
        return self.refdata.calendar.next_working(self.today or dt.date.min)

    def rules_of(self, review: Review) -> Definition:
        return self.refdata.edition(review.family, review.rules_day).definition

    def calculated(self, definition: Definition, day: dt.date) -> list[str]:
        """The bases whose indices have a start, and have not ended by the day."""
        started = self.refdata.start_dates(definition, self.first_day or dt.date.max)
        return [
            b for b in definition.bases if b in started and not self.refdata.has_ended(definition, b, day)
        ]

    def cases_of(self, family: str) -> list[Case]:
        return [case for case in self.cases.values() if case.review.family == family]

    def coming(self, base: str) -> list[Formed]:
        """The approved bases that have yet to take effect, in the order of their approval."""
        found = [
            (approval.number, _formed(case.review, base, approval))
            for case in self.cases.values()
            if case.review.kind in WHOLE_BASES and (approval := case.awaited.get(base))
        ]
        return [formed for _, formed in sorted(found, key=lambda pair: pair[0])]

    def removals(self, family: str, base: str | None = None) -> Iterator[Removal]:
        """The approved exclusions, but for those that still await approval for this base."""
        for case in self.cases_of(family):
            review = case.review
            if review.kind != "exclusion" or not case.approved:
                continue
            if base is not None and base in review.bases and base not in case.approved:
                continue
            approval = case.approved.get(base or "") or max(case.approved.values(), key=lambda a: a.number)
            yield Removal(review.id, approval.leavers, approval.decided, approval.effective)

    def leaving_after(self, family: str, day: dt.date) -> tuple[str, ...]:
        """The bonds of approved exclusions that take effect after the day."""
        return tuple(sorted({bond for r in self.removals(family) if r.effective > day for bond in r.bonds}))

    def tolerated(self, family: str) -> dict[str, dt.date]:
        """By bond, the date up to which people have accepted it as it is, in a base in force or approved."""
        found = dict(self.accepted.get(family, {}))
        for case in self.cases_of(family):
            for base in case.awaited:
                found |= accepted_by(case.review, base)
        return found

    def held_by(self, base: str) -> list[Formed]:
        """The base in force, then those approved to follow it."""
        return [*([self.in_force[base]] if base in self.in_force else []), *self.coming(base)]

    def bonds_in(self, bases: Iterable[str]) -> set[str]:
        """The constituents of these bases, in force or approved."""
        return {c.bond for base in bases for formed in self.held_by(base) for c in formed.base.constituents}


def accepted_by(review: Review, base: str) -> dict[str, dt.date]:
    """A waived or supplied bond is taken with whatever was known against it on the formation date."""
    supplied = (d for d in review.drafts if review.kind == "supplied" and d.base == base)
    bonds = [*sum_up(review.judgements).waived, *(c.bond for draft in supplied for c in draft.constituents)]
    return dict.fromkeys(bonds, review.formation)


def _formed(review: Review, code: str, approval: Approval) -> Formed:
    draft = next(draft for draft in review.drafts if draft.base == code)
    base = Base(
        family=review.family,
        effective=approval.effective,
        kind=review.kind,
        reviews=(review.id,),
        priced=review.priced,
        constituents=draft.constituents,
        **draft.model_dump(include={"base", "cap_pct", "cap_unit", "note", "note_code"}),
    )
    return Formed(base, review.formation)
