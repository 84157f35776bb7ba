"""The times at which the clock has to move: each opening, close and publication instant."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from kupon_contracts.sessions import SESSIONS_OF, Session, closes_at, opens_at
from kupon_refdata.refdata import RefData

_SECONDS_BETWEEN_AT_MOST = 60
"""In an open session: silence is noticed, and decisions are timed, by the log's clock."""


class Sitting(NamedTuple):
    """One session of one day."""

    day: dt.date
    session: Session

    @property
    def opens(self) -> dt.datetime:
        return opens_at(*self)

    @property
    def closes(self) -> dt.datetime:
        return closes_at(*self)


class Timetable(NamedTuple):
    refdata: RefData
    first_day: dt.date
    """The log's first: it decides which families are dormant."""

    def closing(self, after: dt.datetime, through: dt.datetime) -> list[Sitting]:
        return [s for s in self._sittings(after.date(), through.date()) if after < s.closes <= through]

    def open_at(self, time: dt.datetime) -> Sitting | None:
        return next((s for s in self._sittings(time.date(), time.date()) if s.opens <= time < s.closes), None)

    def last_instant(self, time: dt.datetime) -> dt.datetime | None:
        """The latest, up to this time, in the session that is open then."""
        sitting = self.open_at(time)
        return sitting and max(_floor(time, sitting, step) for step in self._steps(sitting))

    def next_due(self, time: dt.datetime) -> dt.datetime | None:
        """None if the day has no more."""
        if sitting := self.open_at(time):
            instants = (_floor(time, sitting, step) + step for step in self._steps(sitting))
            return min(sitting.closes, *instants)
        return next((s.opens for s in self._sittings(time.date(), time.date()) if s.opens > time), None)

    def _sittings(self, first: dt.date, last: dt.date) -> Iterator[Sitting]:
        for day in map(dt.date.fromordinal, range(first.toordinal(), last.toordinal() + 1)):
            yield from (Sitting(day, session) for session in SESSIONS_OF[self.refdata.calendar.kind(day)])

    def _steps(self, sitting: Sitting) -> list[dt.timedelta]:
        steps = {_SECONDS_BETWEEN_AT_MOST}
        for definition in self.refdata.definitions(sitting.day) if sitting.session == "main" else ():
            step, start_dates = (
                definition.publication.every_seconds,
                self.refdata.start_dates(definition, self.first_day),
            )
            if step and min(start_dates.values(), default=sitting.day) < sitting.day:
                steps.add(step)
        return [dt.timedelta(seconds=step) for step in steps]


def _floor(time: dt.datetime, sitting: Sitting, step: dt.timedelta) -> dt.datetime:
    return time - (time - sitting.opens) % step
