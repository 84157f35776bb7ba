"""The cache's tables. All of them can be rebuilt from the log."""

import datetime as dt
from decimal import Decimal
from typing import Any

from sqlalchemy import BigInteger, DateTime, Index, LargeBinary, Text, TypeDecorator
from sqlalchemy.orm import registry
from sqlmodel import Field, SQLModel

FORMAT = 2
"""Raise it when a table, or what goes into one, changes: a cache of another format is rebuilt."""


class _DecimalText(TypeDecorator[Decimal]):
    """SQLite would keep a Decimal as a float."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Decimal | None, dialect: Any) -> str | None:
        return None if value is None else format(value, "f")

    def process_result_value(self, value: str | None, dialect: Any) -> Decimal | None:
        return None if value is None else Decimal(value)


class _Utc(TypeDecorator[dt.datetime]):
    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: dt.datetime | None, dialect: Any) -> dt.datetime | None:
        return value and value.astimezone(dt.UTC).replace(tzinfo=None)

    def process_result_value(self, value: dt.datetime | None, dialect: Any) -> dt.datetime | None:
        return value and value.replace(tzinfo=dt.UTC)


class CacheTable(SQLModel, registry=registry()):
    """A registry of its own, so that a rebuild drops nobody else's tables."""


class FormatRow(CacheTable, table=True):
    __tablename__ = "cache_format"

    format: int = Field(primary_key=True)


class EventRow(CacheTable, table=True):
    """The event index: every command and event."""

    __tablename__ = "events"
    __table_args__ = (
        Index("events_by_subject", "type", "subject", "day", "moment"),
        Index("events_by_day", "type", "day"),
        Index("events_by_moment", "moment", "stream", "seq"),
        Index("events_by_time", "stream", "recorded", "seq"),
    )

    stream: str = Field(primary_key=True)
    seq: int = Field(primary_key=True, sa_type=BigInteger)
    moment: int = Field(sa_type=BigInteger)
    type: str
    version: int
    recorded: dt.datetime = Field(sa_type=_Utc)
    engine: int
    actor: str
    subject: str | None
    day: dt.date | None
    body: str | None
    """None for a command or a bulky event: the log has it."""


class ValueRow(CacheTable, table=True):
    """One revision of one close of one index."""

    __tablename__ = "index_values"
    __table_args__ = (
        Index("values_by_index", "index", "date", "session", "moment"),
        Index("values_by_date", "date"),
    )

    stream: str = Field(primary_key=True)
    seq: int = Field(primary_key=True, sa_type=BigInteger)
    index: str = Field(primary_key=True)
    date: dt.date
    session: str
    revision: int
    family: str
    base: str | None
    kind: str | None
    value: Decimal | None = Field(sa_type=_DecimalText)
    yield_pct: Decimal | None = Field(sa_type=_DecimalText)
    duration_days: int | None = Field(sa_type=BigInteger)
    duration_weighted_yield_pct: Decimal | None = Field(sa_type=_DecimalText)
    state: str
    withdrawn: bool
    restatement: str | None
    moment: int = Field(sa_type=BigInteger)


class CheckpointRow(CacheTable, table=True):
    """How far a writer's streams are in the cache, and the hashes that they had there."""

    __tablename__ = "checkpoints"

    writer: str = Field(primary_key=True)
    moment: int = Field(sa_type=BigInteger)
    heads: str


class SnapshotRow(CacheTable, table=True):
    """A writer's state after a moment."""

    __tablename__ = "snapshots"

    writer: str = Field(primary_key=True)
    moment: int = Field(primary_key=True, sa_type=BigInteger)
    regular: bool
    """True if every service takes one at this moment. False if taken at a stop: the next replaces it."""
    fingerprint: str
    heads: str
    policy: str
    state: bytes = Field(sa_type=LargeBinary)
    refdata: str | None = None
    """The digest of the state's reference data, which `state` leaves out."""


class RefDataRow(CacheTable, table=True):
    """Reference data, stored once: all services hold the same, and it seldom changes between snapshots."""

    __tablename__ = "refdata"

    digest: str = Field(primary_key=True)
    content: bytes = Field(sa_type=LargeBinary)
