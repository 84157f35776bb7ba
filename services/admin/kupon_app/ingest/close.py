"""Closing sessions, for people who load by hand."""

import datetime as dt

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.operation import OPERATORS, Request, operation
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.events import TapeRecorded
from kupon_contracts.sessions import SESSIONS_OF, Session

_LONGEST_SILENCE = dt.timedelta(31)


class CloseRequest(Request):
    date: Day
    session: Session | None = None
    """The main session, or a weekend day's only one, if absent."""
    unattended: bool = False
    """Approves, as automatic, what follows from the rules alone."""
    without_data: bool = False
    """Closes a day for which no market data is recorded, at carried prices."""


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
        _require_data(app, request, clock)
        app.progress(f"Closing {day}", 0, 0)
        app.ask(AdvanceClock(to=refdata.calendar.closes_at(day, session), unattended=request.unattended))
    return outcome_since(app, before)


def _require_data(app: App, request: CloseRequest, clock: dt.datetime | None) -> None:
    day = request.date
    if app.store.cache.count(TapeRecorded, day=day):
        return
    if not request.without_data:
        raise RefusedError(
            f"No market data is recorded for {day}, and a close cannot be undone. "
            "Load it first, or add --without-data to close at carried prices."
        )
    today = moscow_time().date()
    if day > today and day - (clock.date() if clock else today) > _LONGEST_SILENCE:
        raise BadInputError(f"{day} is in the future, and over a month ahead. The clock never goes back.")
