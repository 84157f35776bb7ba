"""The first and last days of the recorded history."""

import datetime as dt

from kupon_app.app import App
from kupon_app.errors import NotFoundError
from kupon_contracts.events import SessionClosed, SessionOpened


def first_day(app: App) -> dt.date | None:
    """The day of the first session: where the history begins."""
    return next((row.day for row in app.store.cache.find(SessionOpened, limit=1)), None)


def last_close(app: App, as_of: int | None = None) -> dt.date | None:
    """The day of the last main close."""
    rows = app.store.cache.find(SessionClosed, subject="main", as_of=as_of, newest_first=True, limit=1)
    return rows[0].day if rows else None


def day_or_last_close(app: App, day: dt.date | None, as_of: int | None = None) -> dt.date:
    if found := day or last_close(app, as_of):
        return found
    raise NotFoundError("No main session has closed yet. Name a date, or close one with `kupon close`.")
