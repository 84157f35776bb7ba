"""What a delivery reports about its files, besides facts and problems."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class TableReport:
    table: str
    block: str | None
    rows: int
    ignored_columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class FileReport:
    file: str
    container: str | None = None
    encoding: str | None = None
    separator: str | None = None
    tables: tuple[TableReport, ...] = ()
    notes: tuple[str, ...] = ()
    skipped: str | None = None
    """Why the file was skipped."""


@dataclass(frozen=True)
class SetAside:
    bond: str
    reason: str


@dataclass(frozen=True)
class PublishedValue:
    index: str
    date: dt.date
    value: Decimal
