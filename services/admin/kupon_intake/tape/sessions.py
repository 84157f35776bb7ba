"""Gives a session to each deal that names none, by the hours of its day."""

import datetime as dt

import numpy as np

from kupon_bonds.calendar import Calendar
from kupon_contracts.sessions import SESSIONS_OF, second_of
from kupon_intake import arrays
from kupon_intake.arrays import Ints, Mask
from kupon_intake.tape.encoding import PERIODS, SESSIONS, TERM_SHAPE, UNNAMED


def _micros(time: dt.time) -> int:
    return second_of(time) * 10**6


def by_the_hours(calendar: Calendar, day: dt.date, group: Ints, time_us: Ints) -> Ints:
    """The gaps next to the main session are its own: its auctions are held in them."""
    hours = calendar.hours(day)
    morning, evening = time_us < _micros(hours["morning"].closes), time_us > _micros(hours["main"].closes)
    labels = [SESSIONS.index("morning"), SESSIONS.index("evening")]
    return np.where(group == UNNAMED, np.select([morning, evening], labels, SESSIONS.index("main")), group)


def outside_the_hours(calendar: Calendar, day: dt.date, group: Ints, time_us: Ints, term: Ints) -> Mask:
    """The deals that name no session and lie in none. An opening auction may lead its session."""
    hours, sessions = calendar.hours(day), SESSIONS_OF[calendar.kind(day)]
    _, _, period, cancelled = np.unravel_index(term, TERM_SHAPE)
    lead = np.where(period == PERIODS.index("opening"), _micros(dt.time(0, 15)), 0)
    outside: Mask = (group == UNNAMED) & (cancelled == 0)
    for opens, closes in (hours[session] for session in sessions):
        if opens < closes:
            outside &= (time_us < _micros(opens) - lead) | (time_us > _micros(closes))
    return outside


def outside_warning(calendar: Calendar, day: dt.date, time_us: int) -> str:
    """What became of one such deal, and the cure."""
    time = (dt.datetime.min + dt.timedelta(microseconds=time_us)).time()
    sessions = SESSIONS_OF[calendar.kind(day)]
    if not sessions:
        return (
            f"the exchange is closed on {day} by the calendar, so the deal of {time:%H:%M:%S} "
            "counts nowhere; if it traded that day, load calendar.csv"
        )
    label = SESSIONS[by_the_hours(calendar, day, arrays.ints([UNNAMED]), arrays.ints([time_us]))[0]]
    return (
        f"{time:%H:%M:%S} on {day} is in no session, and the deal is put in the "
        f"{label if label in sessions else sessions[0]} one; name its session, or load hours.csv"
    )
