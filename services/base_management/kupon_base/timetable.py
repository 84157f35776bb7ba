"""The dates of scheduled reviews."""

import datetime as dt
from functools import lru_cache
from typing import NamedTuple

from kupon_bonds.calendar import Calendar
from kupon_bonds.dates import add_months
from kupon_contracts.definition import Timetable


class Slot(NamedTuple):
    month: dt.date
    """The first of the month in which the review falls."""
    formation: dt.date
    review_day: dt.date
    effective: dt.date


def slots_around(timetable: Timetable, day: dt.date, calendar: Calendar) -> tuple[Slot, ...]:
    """The reviews of the day's year and of the years on either side, in order."""
    return _slots(timetable, day.year, calendar)


@lru_cache(maxsize=32)  # Every recorded fact makes a new calendar.
def _slots(timetable: Timetable, around: int, calendar: Calendar) -> tuple[Slot, ...]:
    slots = []
    for year in (around - 1, around, around + 1):
        for month in (dt.date(year, number, 1) for number in sorted(set(timetable.months))):
            formation = month.replace(day=timetable.formation_day)
            slots.append(
                Slot(
                    month,
                    calendar.roll(formation) if timetable.formation_rolls else formation,
                    calendar.roll(month.replace(day=timetable.review_day)),
                    calendar.roll(add_months(month, 1)),
                )
            )
    return tuple(slots)


def last_day_in_force(timetable: Timetable, effective: dt.date, calendar: Calendar) -> dt.date:
    """The working day before the next scheduled base."""
    following = next(s for s in slots_around(timetable, effective, calendar) if s.effective > effective)
    return calendar.previous_working(following.effective)
