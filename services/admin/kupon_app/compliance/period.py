"""A span of days in Moscow, as the times at which entries were recorded."""

import datetime as dt
from typing import NamedTuple

from kupon_app.as_of import MOSCOW
from kupon_app.errors import BadInputError

_FIRST, _LAST = dt.date(1900, 1, 1), dt.date(2199, 12, 31)


class Period(NamedTuple):
    since: dt.date
    until: dt.date

    @classmethod
    def of(cls, since: dt.date | None, until: dt.date | None) -> "Period":
        if since and until and until < since:
            raise BadInputError(f"The range ends on {until}, before it begins on {since}.")
        return cls(since or _FIRST, until or _LAST)

    @classmethod
    def quarter_of(cls, day: dt.date) -> "Period":
        first = day.replace(month=day.month - (day.month - 1) % 3, day=1)
        return cls(first, (first + dt.timedelta(93)).replace(day=1) - dt.timedelta(1))

    @property
    def start(self) -> dt.datetime:
        return dt.datetime.combine(self.since, dt.time.min, MOSCOW)

    @property
    def end(self) -> dt.datetime:
        return dt.datetime.combine(self.until, dt.time.max, MOSCOW)

    def holds(self, time: dt.datetime) -> bool:
        """A time with no offset is Moscow time."""
        return self.start <= (time if time.tzinfo else time.replace(tzinfo=MOSCOW)) <= self.end
