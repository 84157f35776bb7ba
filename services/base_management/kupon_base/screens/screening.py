"""What the screens of one review look at. Nothing in it is dated after the formation date."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import Any, TypeVar

from kupon_base.history import Activity
from kupon_base.state import BaseState
from kupon_base.valuing import Valuation
from kupon_bonds.dates import add_months
from kupon_bonds.schedule import Schedule
from kupon_bonds.yields import Analytics, NoYield, to_worst
from kupon_refdata.refdata import RefData

_Rule = TypeVar("_Rule")
_Found = TypeVar("_Found")
Finding = tuple[bool | None, str, str]
"""Whether the bond passes (None: the data is absent), what was seen, and what was needed."""


@dataclass(frozen=True)
class Screening:
    state: BaseState
    family: str
    formation: dt.date
    effective: dt.date
    spread_points: Decimal | None = None
    """Set by a judgement, for this review alone."""
    _windows: dict[tuple[dt.date, dt.date], list[dt.date]] = field(default_factory=dict)
    _activity: dict[tuple[dt.date, dt.date, bool], Activity] = field(default_factory=dict)
    _worst: dict[str, Analytics | NoYield] = field(default_factory=dict)
    _once: dict[object, Any] = field(default_factory=dict)

    def once(self, work_out: Callable[[_Rule], _Found], screen: _Rule) -> _Found:
        """What is the same for every bond of the review."""
        if work_out not in self._once:
            self._once[work_out] = work_out(screen)
        found: _Found = self._once[work_out]
        return found

    @property
    def refdata(self) -> RefData:
        return self.state.refdata

    def schedule(self, bond: str) -> Schedule:
        return self.refdata.schedule(bond, self.formation)

    def outstanding(self, bond: str) -> Decimal:
        return self.schedule(bond).face(self.formation) * self.refdata.quantity(bond, self.formation)

    def worst(self, bond: str) -> Analytics | NoYield:
        if bond not in self._worst:
            price = Valuation(self.state, self.family, self.formation).price_pct(bond)
            settlement = self.refdata.calendar.next_working(self.formation)
            found = NoYield("no price") if price is None else to_worst(self.schedule(bond), price, settlement)
            self._worst[bond] = found
        return self._worst[bond]

    def working_days(self, start: dt.date, end: dt.date | None = None) -> list[dt.date]:
        """From `start`, and before `end` or else before the formation date."""
        window = (start, end or self.formation)
        if window not in self._windows:
            self._windows[window] = self.refdata.calendar.working_days(*window)
        return self._windows[window]

    def last_days(self, count: int) -> list[dt.date]:
        """So many working days before the formation date."""
        if count not in self._once:
            self._once[count] = self.working_days(self.refdata.calendar.shift(self.formation, -count))
        days: list[dt.date] = self._once[count]
        return days

    def activity(self, start: dt.date, end: dt.date | None = None, *, money: bool = False) -> Activity:
        key = (start, end or self.formation, money)
        if key not in self._activity:
            days = self.working_days(start, end)
            self._activity[key] = self.state.history.activity(self.family, days, money=money)
        return self._activity[key]

    @cached_property
    def previous_quarter(self) -> tuple[dt.date, dt.date]:
        end = dt.date(self.formation.year, (self.formation.month - 1) // 3 * 3 + 1, 1)
        return add_months(end, -3), end

    def unless_history_is_short(self, finding: Finding, start: dt.date) -> Finding:
        """A bond that fails on a window that the log does not cover has not been shown to fail."""
        passes, seen, needed = finding
        first = self.state.first_day
        if passes or (first and first <= self.refdata.calendar.roll(start)):
            return finding
        history = f"history begins on {first}" if first else "no history is recorded"
        return None, f"{seen}; {history}, and the screen looks back to {start}", needed


def to_places(number: Decimal, places: int) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
