"""Closing sessions, for people who load by hand."""

import datetime as dt
from itertools import pairwise

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest.deliveries import LONGEST_SILENCE
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.operation import OPERATORS, Request, operation
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.events import TapeRecorded
from kupon_contracts.sessions import SESSIONS_OF, Session


class CloseRequest(Request):
    date: Day
    session: Session | None = None
    """The main session, or a weekend day's only one, if absent."""
    unattended: bool = False
    """Approves, as automatic, what follows from the rules alone."""
    without_data: bool = False
    """Closes a day for which no market data is recorded, at carried prices."""
    trust_dates: bool = False
    """Closes a day that has not come, or after many sessions with no data."""


@operation("POST", "/closes", OPERATORS)
def close(app: App, request: CloseRequest) -> Outcome:
    """Advances the clock to a session's close, through every session before it. It never goes back."""
    before, refdata, clock = app.reference(app.store.wait())
    day = request.date
    sessions = SESSIONS_OF[refdata.calendar.kind(day)]
    session = request.session or ("main" if "main" in sessions else "weekend")
    if session not in sessions:
        held = f"Its sessions: {', '.join(sessions)}." if sessions else "The exchange is closed."
        raise BadInputError(f"The calendar has no {request.session or 'trading'} session on {day}. {held}")
    if clock is None or clock < refdata.calendar.closes_at(day, session):
        _require_data(app, request)
        if not request.trust_dates and (doubt := _doubt(app, day, clock)):
            raise BadInputError(f"{doubt} Nothing was closed. If the date is right, add --trust-dates.")
        app.progress(f"Closing {day}", 0, 0)
        app.ask(AdvanceClock(to=refdata.calendar.closes_at(day, session), unattended=request.unattended))
    return outcome_since(app, before)


def _require_data(app: App, request: CloseRequest) -> None:
    if not (request.without_data or app.store.cache.count(TapeRecorded, day=request.date)):
        raise RefusedError(
            f"No market data is recorded for {request.date}, and the clock never goes back. "
            "Load it first, or add --without-data to close at carried prices."
        )


def _doubt(app: App, day: dt.date, clock: dt.datetime | None) -> str | None:
    if day > (today := moscow_time().date()):
        return f"{day} has not come: in Moscow it is {today}. The clock never goes back."
    loaded = (row.day for row in app.store.cache.find(TapeRecorded, since=clock and clock.date(), until=day))
    calendar = app.refdata().calendar
    for before, after in pairwise(sorted(filter(None, {clock and clock.date(), *loaded, day}))):
        if (silent := len(calendar.working_days(before + dt.timedelta(1), after))) > LONGEST_SILENCE:
            return (
                f"The {silent:,} working days between {before} and {after} have no market data. "
                "They would all be closed at carried prices, and the clock never goes back."
            )
    return None
