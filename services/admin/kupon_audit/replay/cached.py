"""Compares the cache with the replay: its snapshots, its event index and its table of values."""

import json
from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sa
import zstandard
from sqlmodel import col

from kupon_audit.replay.differences import Difference, Mismatch, first_mismatch
from kupon_contracts.core import Core
from kupon_contracts.events import ClosePublished, CloseWithdrawn
from kupon_contracts.message import Event
from kupon_log.entry import Entry
from kupon_log.snapshots import fingerprint, save
from kupon_log.store import Store
from kupon_log.tables import EventRow, SnapshotRow, ValueRow
from kupon_log.writers import Writer, stage_of

_FILED = ("moment", "type", "engine", "actor", "recorded", "subject", "day", "body")
_VALUED = (
    *("moment", "date", "session", "revision", "withdrawn", "restatement"),
    *("value", "yield_pct", "duration_days", "duration_weighted_yield_pct"),
)
_Rows = dict[tuple[Any, ...], tuple[Any, ...]]


def snapshots_of(store: Store, core: Core[Any]) -> dict[Writer, set[int]]:
    """By writer, the moments of the snapshots that this release would load."""
    query = sa.select(col(SnapshotRow.writer), col(SnapshotRow.moment))
    found: dict[Writer, set[int]] = {}
    with store.cache.database.transaction() as connection:
        for name, moment in connection.execute(
            query.where(col(SnapshotRow.fingerprint) == fingerprint(core))
        ):
            found.setdefault(Writer.named(name), set()).add(moment)
    return found


def check_snapshot(store: Store, writer: Writer, moment: int, state: object) -> Difference | None:
    """Reference data is compared by digest, since it is checked against that digest when it is loaded."""
    query = sa.select(col(SnapshotRow.state), col(SnapshotRow.refdata))
    with store.cache.database.transaction() as connection:
        row = connection.execute(
            query.where(col(SnapshotRow.writer) == writer.name, col(SnapshotRow.moment) == moment)
        ).first()
    if row is None:  # A service that stops replaces its last snapshot.
        return None
    replayed, refdata = save(state)
    try:
        stored = zstandard.decompress(row.state)
        mismatch = None if stored == replayed else first_mismatch(json.loads(stored), json.loads(replayed))
    except (zstandard.ZstdError, ValueError):
        mismatch = Mismatch("its bytes", "what cannot be read", "a state")
    mismatch = mismatch or first_mismatch(
        {"its reference data": row.refdata}, {"its reference data": refdata.digest if refdata else None}
    )
    return Difference("snapshot", moment, writer.name, "snapshot", **vars(mismatch)) if mismatch else None


class RowCheck:
    """Checks the table of values and the event index, on which exports and recalculations rely."""

    def __init__(self, store: Store, stages: Collection[str], after: int) -> None:
        self._store, self._stages, self._after = store, stages, after
        self._filed: _Rows = {}
        self._valued: _Rows = {}

    def __len__(self) -> int:
        return len(self._filed)

    def expect(self, entry: Entry, event: Event | None) -> None:
        subject, day = event.filed_under() if event else (None, None)
        body = entry.payload.decode() if event and not event.bulky else None
        row = (entry.moment, entry.type, entry.engine, entry.actor, entry.recorded, subject, day, body)
        self._filed[entry.stream, entry.seq] = row
        for index, *figures in _values(event):
            self._valued[entry.stream, entry.seq, index] = (entry.moment, *figures)

    def check(self, through: int) -> Difference | None:
        """Compares the rows expected since the last check with all that the cache has for those moments."""
        for table, key, columns, expected in (
            (EventRow, ("stream", "seq"), _FILED, self._filed),
            (ValueRow, ("stream", "seq", "index"), _VALUED, self._valued),
        ):
            query = sa.select(*(getattr(table, name) for name in (*key, *columns)))
            query = query.where(col(table.moment) > self._after, col(table.moment) <= through)
            with self._store.cache.database.transaction() as connection:
                rows = [tuple(row) for row in connection.execute(query) if stage_of(row[0]) in self._stages]
            stored = {row[: len(key)]: row[len(key) :] for row in rows}
            if stored != expected:
                return _row_difference(columns, stored, expected)
            expected.clear()
        self._after = through
        return None


def _values(event: Event | None) -> Iterator[tuple[Any, ...]]:
    if isinstance(event, CloseWithdrawn):
        change = event.change
        yield change.index, change.date, change.session, change.revision, True, event.restatement, *[None] * 4
    elif isinstance(event, ClosePublished):
        close = event.close
        for value in close.values:
            found = close.indicators if value.kind == "total_return" else None
            indicators = [getattr(found, name, None) for name in _VALUED[-3:]]
            if revision := 1 if event.revisions is None else event.revisions.get(value.index):
                place = (value.index, close.date, close.session, revision)
                yield *place, False, event.restatement, value.value, *indicators


def _row_difference(columns: tuple[str, ...], stored: _Rows, expected: _Rows) -> Difference:
    either = stored | expected
    key = min(
        (key for key in either if stored.get(key) != expected.get(key)), key=lambda k: (either[k][0], k)
    )
    if key in stored and key in expected:
        mismatch = first_mismatch(
            *(dict(zip(columns, rows[key], strict=True)) for rows in (stored, expected))
        )
    else:
        mismatch = Mismatch("its presence", *(("a row", "none") if key in stored else ("none", "a row")))
    assert mismatch
    stream, seq, *index = key
    subject = f"a value of {index[0]}" if index else either[key][1]
    return Difference("cache", either[key][0], f"{stream}:{seq}", subject, **vars(mismatch))
