"""The times at which the clock has to move: each opening, close and publication instant."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from kupon_contracts.sessions import SESSIONS_OF, Session
from kupon_refdata.refdata import RefData

_SECONDS_BETWEEN_AT_MOST = 60
"""The longest gap in an open session. The log's clock detects a silent feed and dates decisions."""


class DatedSession(NamedTuple):
    """One session of one day."""

    day: dt.date
    session: Session
    opens: dt.datetime
    closes: dt.datetime


class ClockSchedule(NamedTuple):
    refdata: RefData
    first_day: dt.date
    """The log's first day, which decides which families are dormant."""

    def closing(self, after: dt.datetime, through: dt.datetime) -> list[DatedSession]:
        return [s for s in self._sessions(after.date(), through.date()) if after < s.closes <= through]

    def open_at(self, time: dt.datetime) -> DatedSession | None:
        return next((s for s in self._sessions(time.date(), time.date()) if s.opens <= time < s.closes), None)

    def last_instant(self, time: dt.datetime) -> dt.datetime | None:
        """The latest publication instant up to `time`, in the session that is open then."""
        dated = self.open_at(time)
        return dated and max(dated.opens, *(_floor(time, step) for step in self._steps(dated)))

    def next_due(self, time: dt.datetime) -> dt.datetime | None:
        """The next opening, instant or close after `time`. None if the day has no more."""
        if dated := self.open_at(time):
            instants = (_floor(time, step) + step for step in self._steps(dated))
            return min(dated.closes, *instants)
        return next((s.opens for s in self._sessions(time.date(), time.date()) if s.opens > time), None)

    def _sessions(self, first: dt.date, last: dt.date) -> Iterator[DatedSession]:
        calendar = self.refdata.calendar
        for day in map(dt.date.fromordinal, range(first.toordinal(), last.toordinal() + 1)):
            for session in SESSIONS_OF[calendar.kind(day)]:
                yield DatedSession(
                    day, session, calendar.opens_at(day, session), calendar.closes_at(day, session)
                )

    def _steps(self, dated: DatedSession) -> list[dt.timedelta]:
        steps = {_SECONDS_BETWEEN_AT_MOST}
        for definition in self.refdata.definitions(dated.day) if dated.session == "main" else ():
            step = definition.publication.every_seconds
            start_dates = self.refdata.start_dates(definition, self.first_day)
            if step and min(start_dates.values(), default=dated.day) < dated.day:
                steps.add(step)
        return [dt.timedelta(seconds=step) for step in steps]


def _floor(time: dt.datetime, step: dt.timedelta) -> dt.datetime:
    """Instants count from midnight, as they do in market data."""
    return time - (time - dt.datetime.combine(time.date(), dt.time())) % step
