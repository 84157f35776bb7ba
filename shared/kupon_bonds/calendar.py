"""Working days, and the hours of their sessions."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Mapping

from kupon_contracts.facts import SessionHours
from kupon_contracts.sessions import HOURS, DayKind, Hours, Session

_DAY = dt.timedelta(days=1)


class Calendar:
    """Working days are Monday to Friday, unless `days` says otherwise. `days` is not copied."""

    __slots__ = ("_days", "_hours", "_since")

    def __init__(self, days: Mapping[dt.date, DayKind], hours: Iterable[SessionHours] = ()) -> None:
        self._days = days
        self._since, self._hours = [dt.date.min], [HOURS]
        given = dict(HOURS)
        for row in sorted((row for row in hours if not row.cancelled), key=lambda row: row.since):
            given[row.session] = Hours(row.opens, row.closes)
            self._since.append(row.since)
            self._hours.append(_around_the_main_session(given))

    def hours(self, day: dt.date) -> dict[Session, Hours]:
        return self._hours[bisect_right(self._since, day) - 1]

    def opens_at(self, day: dt.date, session: Session) -> dt.datetime:
        return dt.datetime.combine(day, self.hours(day)[session].opens)

    def closes_at(self, day: dt.date, session: Session) -> dt.datetime:
        return dt.datetime.combine(day, self.hours(day)[session].closes)

    def ends_at(self, day: dt.date) -> dt.datetime:
        """The close of the day's last session. A closed day ends as a working one would."""
        return self.closes_at(day, "weekend" if self.kind(day) == "weekend_session" else "evening")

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


def _around_the_main_session(given: dict[Session, Hours]) -> dict[Session, Hours]:
    """Cuts the morning and the evening to what the main session leaves, which may be no time at all."""
    main = given["main"]
    morning = Hours(*(min(time, main.opens) for time in given["morning"]))
    evening = Hours(*(max(time, main.closes) for time in given["evening"]))
    return given | {"morning": morning, "evening": evening}
