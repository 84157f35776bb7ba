"""Working days."""

import datetime as dt
from collections.abc import Mapping

from kupon_contracts.sessions import DayKind

_DAY = dt.timedelta(days=1)


class Calendar:
    """Working days are Monday to Friday, unless `days` says otherwise. `days` is not copied."""

    __slots__ = ("_days",)

    def __init__(self, days: Mapping[dt.date, DayKind]) -> None:
        self._days = days

    def kind(self, day: dt.date) -> DayKind:
        return self._days.get(day) or ("working" if day.weekday() < 5 else "closed")

    def is_working(self, day: dt.date) -> bool:
        """A weekend-session day is not a working day."""
        return self.kind(day) == "working"

    def roll(self, day: dt.date) -> dt.date:
        """The day itself if it is a working day, else the next one."""
        return day if self.is_working(day) else self.next_working(day)

    def next_working(self, day: dt.date) -> dt.date:
        return self._step(day, _DAY)

    def previous_working(self, day: dt.date) -> dt.date:
        return self._step(day, -_DAY)

    def shift(self, day: dt.date, working_days: int) -> dt.date:
        """So many working days later, or earlier if negative. Zero leaves the day as it is."""
        step = _DAY if working_days > 0 else -_DAY
        for _ in range(abs(working_days)):
            day = self._step(day, step)
        return day

    def working_days(self, start: dt.date, end: dt.date) -> list[dt.date]:
        """From `start` up to, but without, `end`."""
        days = map(dt.date.fromordinal, range(start.toordinal(), end.toordinal()))
        return [day for day in days if self.is_working(day)]

    def _step(self, day: dt.date, step: dt.timedelta) -> dt.date:
        # The bound: each listed holiday adds itself and at most a weekend to the search.
        for _ in range(3 * len(self._days) + 3):
            day += step
            if self.is_working(day):
                return day
        raise AssertionError("more days are closed than the calendar lists")
