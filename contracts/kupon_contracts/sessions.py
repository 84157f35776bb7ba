"""Trading sessions and their hours. Every time in a payload is Moscow wall time, with no offset."""

import datetime as dt
from typing import Literal, NamedTuple

Session = Literal["morning", "main", "evening", "weekend"]
DayKind = Literal["working", "closed", "weekend_session"]


class Hours(NamedTuple):
    opens: dt.time
    closes: dt.time


HOURS: dict[Session, Hours] = {
    "morning": Hours(dt.time(6, 50), dt.time(9, 50)),
    "main": Hours(dt.time(10), dt.time(19)),
    "evening": Hours(dt.time(19), dt.time(23, 50)),
    "weekend": Hours(dt.time(10), dt.time(19)),
}
"""The hours of a log until a `SessionHours` fact says otherwise. A day's own are in its `Calendar`."""

SESSIONS_OF: dict[DayKind, tuple[Session, ...]] = {
    "working": ("morning", "main", "evening"),
    "weekend_session": ("weekend",),
    "closed": (),
}


def opens_at(day: dt.date, session: Session) -> dt.datetime:
    """By the default hours."""
    return dt.datetime.combine(day, HOURS[session].opens)


def closes_at(day: dt.date, session: Session) -> dt.datetime:
    """By the default hours."""
    return dt.datetime.combine(day, HOURS[session].closes)


def session_key(day: dt.date, session: Session) -> dt.datetime:
    """Sorts sessions in the order in which they close. It stays the same when their hours move."""
    return closes_at(day, session)


def session_for(day: DayKind, label: Session) -> Session | None:
    """The session that a row counts in: a weekend day has only one, and a closed day none."""
    if day == "weekend_session":
        return "weekend"
    return label if label in SESSIONS_OF[day] else None


def second_of(time: dt.time) -> int:
    return time.hour * 3600 + time.minute * 60 + time.second
