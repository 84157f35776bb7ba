"""Turns entries into the cache's rows, and commits them in one transaction with the checkpoint."""

import json
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

import sqlalchemy as sa
from sqlmodel import col

from kupon_contracts.core import COMMANDS
from kupon_contracts.events import ClosePublished, CloseWithdrawn
from kupon_contracts.message import Event
from kupon_log.database import Database, checkpoints
from kupon_log.entry import Entry, Head
from kupon_log.tables import CacheTable, CheckpointRow, EventRow, RefDataRow, SnapshotRow, ValueRow
from kupon_log.writers import Writer

Row = dict[str, Any]


class CacheLostError(Exception):
    """The cache was emptied under a running service, which must fill it again from the start."""


class Projection:
    """One writer's part of the cache. A second copy may write the same rows at the same time."""

    def __init__(self, database: Database, writer: Writer) -> None:
        self._database = database
        self._writer = writer
        self._events: list[Row] = []
        self._values: list[Row] = []
        with database.transaction() as connection:
            self.through = writer.through(checkpoints(connection))

    def add(self, entry: Entry) -> None:
        if entry.moment <= self.through:
            return
        event = None if entry.stream == COMMANDS else entry.message
        subject, day, body = None, None, None
        if isinstance(event, Event):
            subject, day = event.filed_under()
            body = None if event.bulky else entry.payload.decode()
            self._values += (_place(entry) | row for row in _value_rows(event))
        envelope = {
            "type": entry.type,
            "version": entry.version,
            "engine": entry.engine,
            "recorded": entry.recorded,
        }
        self._events.append(
            _place(entry) | envelope | {"actor": entry.actor, "subject": subject, "day": day, "body": body}
        )

    def commit(
        self,
        moment: int,
        heads: dict[str, Head],
        snapshot: tuple[SnapshotRow, RefDataRow | None] | None = None,
    ) -> None:
        with self._database.transaction() as connection:
            dialect = connection.dialect.name
            checkpoint = {"writer": self._writer.name, "moment": moment, "heads": json.dumps(heads)}
            self.require_intact(connection)
            # The checkpoint goes first: its row lock makes two copies take turns instead of deadlocking.
            connection.execute(_advance(dialect), checkpoint)
            for table, rows in ((EventRow, self._events), (ValueRow, self._values)):
                if rows:
                    connection.execute(_insert_new(dialect, table), rows)
            if snapshot:
                _store_snapshot(connection, *snapshot)
        self._events, self._values = [], []
        self.through = max(self.through, moment)

    def require_intact(self, connection: sa.Connection) -> None:
        if self._writer.through(checkpoints(connection)) < self.through:
            raise CacheLostError


def _store_snapshot(connection: sa.Connection, snapshot: SnapshotRow, refdata: RefDataRow | None) -> None:
    replaced = ~col(SnapshotRow.regular) | (col(SnapshotRow.moment) == snapshot.moment)
    delete = sa.delete(SnapshotRow).where(col(SnapshotRow.writer) == snapshot.writer, replaced)
    freed = [digest for digest in connection.scalars(delete.returning(col(SnapshotRow.refdata))) if digest]
    connection.execute(_insert_new(connection.dialect.name, SnapshotRow), snapshot.model_dump())
    stored = sa.select(col(RefDataRow.digest))
    if refdata and not connection.scalar(stored.where(col(RefDataRow.digest) == refdata.digest)):
        connection.execute(_insert_new(connection.dialect.name, RefDataRow), refdata.model_dump())
    if freed:
        # A race may delete a snapshot's reference data. That snapshot is then skipped as damaged.
        in_use = sa.exists().where(col(SnapshotRow.refdata) == col(RefDataRow.digest))
        connection.execute(sa.delete(RefDataRow).where(col(RefDataRow.digest).in_(freed), ~in_use))


def _place(entry: Entry) -> Row:
    return {"stream": entry.stream, "seq": entry.seq, "moment": entry.moment}


def _value_rows(event: Event) -> Iterator[Row]:
    blank = dict.fromkeys(
        ("base", "kind", "value", "yield_pct", "duration_days", "duration_weighted_yield_pct")
    )
    if isinstance(event, CloseWithdrawn):
        named = event.change.model_dump(include={"family", "index", "date", "session", "revision"})
        yield blank | named | {"state": "withdrawn", "withdrawn": True, "restatement": event.restatement}
    elif isinstance(event, ClosePublished):
        close = event.close
        shared = blank | close.model_dump(include={"family", "base", "date", "session", "state"})
        shared |= {"withdrawn": False, "restatement": event.restatement}
        indicators = close.indicators.model_dump(exclude={"without_yield"}) if close.indicators else {}
        for value in close.values:
            revision = 1 if event.revisions is None else event.revisions.get(value.index)
            if revision is not None:
                row = shared | {
                    "index": value.index,
                    "kind": value.kind,
                    "value": value.value,
                    "revision": revision,
                }
                yield row | indicators if value.kind == "total_return" else row


def _insert(dialect: str, table: type[CacheTable]) -> Any:
    return import_module(f"sqlalchemy.dialects.{dialect}").insert(table)


@cache
def _insert_new(dialect: str, table: type[CacheTable]) -> Any:
    return _insert(dialect, table).on_conflict_do_nothing()


@cache
def _advance(dialect: str) -> Any:
    insert = _insert(dialect, CheckpointRow)
    return insert.on_conflict_do_update(
        index_elements=["writer"],
        set_={"moment": insert.excluded.moment, "heads": insert.excluded.heads},
        where=col(CheckpointRow.moment) < insert.excluded.moment,
    )
