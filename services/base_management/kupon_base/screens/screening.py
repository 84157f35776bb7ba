"""The data that the screens of one review read. None of it is dated after the formation date."""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, cached_property, partial
from typing import Any, TypeVar

from kupon_base.history import Activity
from kupon_base.state import BaseState
from kupon_base.valuing import Valuation
from kupon_bonds.dates import add_months
from kupon_bonds.schedule import Schedule
from kupon_bonds.yields import Analytics, NoYield, to_worst
from kupon_contracts.facts import Bond
from kupon_contracts.rules import Screen
from kupon_contracts.sentences import (
    Sentence,
    say,
)
from kupon_refdata.refdata import RefData

_Found = TypeVar("_Found")
_Screen = TypeVar("_Screen", bound=Screen)
Finding = tuple[bool | None, Sentence, Sentence]
"""Whether the bond passes (None: the data is absent), what was seen, and what was needed."""
_Judge = Callable[[_Screen, str, "Screening"], Finding]
SCREENS: dict[type, _Judge[Any]] = {}


def implements(rule: type[_Screen]) -> Callable[[_Judge[_Screen]], _Judge[Any]]:
    """Registers the function that judges a bond on screens of this class."""

    def register(function: _Judge[_Screen]) -> _Judge[Any]:
        if SCREENS.setdefault(rule, function) is not function:
            raise TypeError(f"two functions implement {rule.__name__}")
        return function

    return register


@dataclass(frozen=True)
class Screening:
    state: BaseState
    family: str
    formation: dt.date
    effective: dt.date
    spread_points: Decimal | None = None
    """Set by a judgement, for this review alone."""
    few: Collection[str] | None = None
    """If given, the only bonds that will be judged."""
    _cache: dict[object, Any] = field(default_factory=dict)

    def once(self, key: object, work_out: Callable[[], _Found]) -> _Found:
        """Caches a result for the rest of the review."""
        if key not in self._cache:
            self._cache[key] = work_out()
        found: _Found = self._cache[key]
        return found

    @cached_property
    def refdata(self) -> RefData:
        return self.state.refdata

    # Every screen asks for these two, so each is looked up once for a bond.

    @cached_property
    def terms(self) -> Callable[[str], Bond]:
        return cache(partial(self.refdata.terms, day=self.formation))

    @cached_property
    def schedule(self) -> Callable[[str], Schedule]:
        return cache(partial(self.refdata.schedule, day=self.formation))

    def outstanding(self, bond: str) -> Decimal:
        return self.schedule(bond).face(self.formation) * self.refdata.quantity(bond, self.formation)

    def worst(self, bond: str) -> Analytics | NoYield:
        return self.once(("worst", bond), lambda: self.analytics(bond, to_worst))

    def analytics(
        self, bond: str, solve: Callable[[Schedule, Decimal, dt.date], Analytics | NoYield]
    ) -> Analytics | NoYield:
        """Yield and duration at the formation date's price, for settlement on the next working day."""
        price = Valuation(self.state, self.family, self.formation).price_pct(bond)
        settlement = self.refdata.calendar.next_working(self.formation)
        return (
            NoYield(say("unpriced", "no price"))
            if price is None
            else solve(self.schedule(bond), price, settlement)
        )

    def working_days(self, start: dt.date, end: dt.date | None = None) -> list[dt.date]:
        """From `start` to the day before `end`, which is the formation date by default."""
        window = (start, end or self.formation)
        return self.once(window, lambda: self.refdata.calendar.working_days(*window))

    def last_days(self, count: int) -> list[dt.date]:
        """The last `count` working days before the formation date."""
        shift = self.refdata.calendar.shift
        return self.once(("last days", count), lambda: self.working_days(shift(self.formation, -count)))

    @cached_property
    def traded_on(self) -> Callable[[dt.date], set[str]]:
        return cache(partial(self.state.history.traded, self.family))

    def activity(self, start: dt.date, end: dt.date | None = None, *, money: bool = False) -> Activity:
        return self.once(
            ("activity", start, end or self.formation, money),
            lambda: self.state.history.activity(
                self.family, self.working_days(start, end), self.few, money=money
            ),
        )

    @cached_property
    def previous_quarter(self) -> tuple[dt.date, dt.date]:
        end = dt.date(self.formation.year, (self.formation.month - 1) // 3 * 3 + 1, 1)
        return add_months(end, -3), end

    def unless_history_is_short(self, finding: Finding, start: dt.date) -> Finding:
        """Turns a failure into "unknown" if the screen looks back to before the first recorded day."""
        passes, seen, needed = finding
        first = self.state.first_day
        if passes or (first and first <= self.refdata.calendar.roll(start)):
            return finding
        history = (
            say("history_begins", "history begins on {date}", date=first)
            if first
            else say("no_history", "no history is recorded")
        )
        return (
            None,
            say(
                "history_too_short",
                "{seen}; {history}, and the screen looks back to {date}",
                seen=seen,
                history=history,
                date=start,
            ),
            needed,
        )
