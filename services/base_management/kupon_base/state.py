"""The state of base management: recent prices, the bases in force, and the reviews under way."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from kupon_base.history import History
from kupon_contracts.reviews import Base, Review
from kupon_contracts.sentences import (
    Sentence,
    all_recorded,
    say,
)
from kupon_refdata.pending import PendingRecalculation
from kupon_refdata.refdata import RefData


@dataclass
class Case:
    """A review that is open, or approved and not yet in force. It is kept without its verdicts."""

    review: Review
    version: int
    approved: list[str] = field(default_factory=list)
    """The bases approved at this version."""
    in_force_from: dt.date | None = None

    @property
    def is_open(self) -> bool:
        return len(self.approved) < len(self.review.bases)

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


@dataclass
class Removal:
    """An approved exclusion. It applies to every base of the family that was formed before it."""

    review: str
    bonds: tuple[str, ...]
    decided: dt.date
    effective: dt.date
    spares: tuple[str, ...] = ()
    """Bases for which it still awaits approval."""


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
    coming: dict[str, list[Formed]] = field(default_factory=dict)
    removals: dict[str, list[Removal]] = field(default_factory=dict)
    exit_prices: dict[str, dict[dt.date, dict[str, Decimal]]] = field(default_factory=dict)
    tolerated: dict[str, dict[str, dt.date]] = field(default_factory=dict)
    """By family and bond: the date up to which people have accepted the bond as it is."""
    cases: dict[str, Case] = field(default_factory=dict)
    raised: dict[str, bool] = field(default_factory=dict)
    reviews: int = 0
    pending: PendingRecalculation = field(default_factory=PendingRecalculation)
    restated: tuple[Base, ...] = ()
    """The supplied bases that the last approved restatement corrected."""

    @property
    def next_id(self) -> str:
        return f"RV-{self.reviews + 1}"

    def next_day(self) -> dt.date:
        """The first working day that has not begun."""
        return self.refdata.calendar.next_working(self.today or dt.date.min)

    def supplies_answered_by(self, base: Base) -> list[Case]:
        """The reviews that a restated base makes needless: those of its supplies up to its date."""
        return [
            case
            for case in self.cases.values()
            if case.review.bases == (base.base,)
            and (case.review.supplied_for or dt.date.max) <= base.effective
        ]

    def leaving_after(self, family: str, day: dt.date) -> tuple[str, ...]:
        """The bonds of approved exclusions that take effect after the day."""
        later = (removal for removal in self.removals.get(family, ()) if removal.effective > day)
        return tuple(sorted({bond for removal in later for bond in removal.bonds}))

    def held_by(self, base: str) -> list[Formed]:
        """The base in force, then those approved to follow it."""
        return [*([self.in_force[base]] if base in self.in_force else []), *self.coming.get(base, ())]

    def bonds_in(self, bases: Iterable[str]) -> set[str]:
        """The constituents of these bases, in force or approved."""
        return {c.bond for base in bases for formed in self.held_by(base) for c in formed.base.constituents}
