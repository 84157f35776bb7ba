"""The days on which the made-up market trades."""

import csv
import datetime as dt
from dataclasses import dataclass
from importlib.resources import files
from typing import cast

from kupon.demo.spec import MarketSpec
from kupon_bonds.calendar import Calendar
from kupon_bonds.dates import add_months
from kupon_contracts.sessions import DayKind

_FIRST_WEEKEND_SESSION = dt.date(2025, 3, 1)


@dataclass(frozen=True)
class Timeline:
    days: list[dt.date]
    """Every working day, the history included."""
    first: int
    """Where in `days` the values begin."""
    exceptions: dict[dt.date, DayKind]
    """The departures from Monday to Friday."""

    @property
    def valued(self) -> list[dt.date]:
        return self.days[self.first :]


def plan_days(spec: MarketSpec) -> Timeline:
    table = files("kupon_reference").joinpath("calendar.csv").read_text(encoding="utf-8")
    built_in = {
        dt.date.fromisoformat(row["date"]): cast(DayKind, row["day"])
        for row in csv.DictReader(table.splitlines())
    }
    calendar = Calendar(built_in)
    first = calendar.roll(spec.first_day)
    last = calendar.shift(first, spec.days - 1)
    start = _history_start(first)
    days = [*calendar.working_days(start, last), last]
    exceptions = {day: kind for day, kind in built_in.items() if start <= day <= last}
    for day in days[days.index(first) : -1]:
        saturday = day + dt.timedelta(days=1)
        second_of_month = saturday.weekday() == 5 and 8 <= saturday.day <= 14
        if second_of_month and saturday >= _FIRST_WEEKEND_SESSION:
            exceptions.setdefault(saturday, "weekend_session")
    return Timeline(days, days.index(first), dict(sorted(exceptions.items())))


def _history_start(first: dt.date) -> dt.date:
    """Each first base was formed the month before it took effect, and looked back a quarter from there."""
    month = first.replace(day=1)
    high_yield_since = add_months(month, -(month.month % 3))
    corporate_since = add_months(month, -((month.month + 1) % 3))
    return add_months(min(high_yield_since, corporate_since), -4)
