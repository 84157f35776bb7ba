"""The record of publication: when each moment of the log first went before the public."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa
from sqlmodel import col

from kupon_app.app import App
from kupon_contracts import events
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import COMMANDS
from kupon_contracts.publications import RecordPublication
from kupon_log.tables import EventRow, ValueRow

PUBLICATION = "publication"
"""The service's name, in Redis keys and in metrics."""

# A live session writes these every second, and none changes the site. Any other event may.
_NO_NEWS = (events.TapeRecorded, events.PricesMoved, events.IntradayPublished, events.AlertRaised)


class Publication(NamedTuple):
    moment: int
    record: RecordPublication
    is_launch: bool
    """The log's first. What came before it was published by other means, at times that Kupon cannot know."""


class Publications:
    """Reads each record from the log once, and only if it is asked for."""

    def __init__(self, app: App) -> None:
        self._cache = app.store.cache
        self._loaded: dict[int, Publication] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def first_showing(self, moment: int) -> Publication | None:
        later = range(bisect_right(self._rows, moment, key=lambda row: row.moment), len(self._rows))
        return next((found for found in map(self._at, later) if found.record.through >= moment), None)

    @cached_property
    def _rows(self) -> list[EventRow]:
        return self._cache.find(RecordPublication)

    def _at(self, place: int) -> Publication:
        if place not in self._loaded:
            record = self._cache.load(self._rows[place])
            assert isinstance(record, RecordPublication)
            self._loaded[place] = Publication(self._rows[place].moment, record, place == 0)
        return self._loaded[place]


def latest_records(app: App, limit: int) -> Iterator[RecordPublication]:
    """Newest first."""
    return (record for _, record in app.store.cache.events(RecordPublication, newest_first=True, limit=limit))


def platform_time(app: App, instant: dt.datetime) -> tuple[dt.datetime | None, bool]:
    """A recent instant by the platform's clock, and whether an unattended run last moved that clock."""
    for tick, advance in app.store.cache.events(AdvanceClock, newest_first=True, limit=1):
        if advance.live:
            return (advance.to + (instant - tick.recorded)).replace(microsecond=0), False
        return app.clock(), advance.unattended
    return None, False


def has_news(app: App, after: int, through: int) -> bool:
    """Whether these moments may have changed what is public. No command does, so a record causes no other."""
    query = sa.select(col(EventRow.moment)).where(
        col(EventRow.moment).between(after + 1, through),
        col(EventRow.stream) != COMMANDS,
        col(EventRow.type).not_in([kind.__name__ for kind in _NO_NEWS]),
    )
    with app.store.cache.database.transaction() as connection:
        return connection.scalar(query.limit(1)) is not None


def closes_after(app: App, after: int, through: int) -> list[ValueRow]:
    """Every close that was published, revised or withdrawn in these moments, in the log's order."""
    cache = app.store.cache
    found = cache.find(events.ClosePublished, events.CloseWithdrawn, after=after, as_of=through)
    if (since := min((row.day for row in found if row.day), default=None)) is None:
        return []
    rows = (
        row
        for index in app.refdata(through).indices()
        for row in cache.values(index, since=since, as_of=through, revision="all")
        if row.moment > after
    )
    return sorted(rows, key=lambda row: (row.moment, row.stream, row.seq, row.index))
