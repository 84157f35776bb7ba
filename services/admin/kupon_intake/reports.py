"""What a delivery reports about its files, besides facts and problems."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from kupon_intake.problems import Place

Fate = Literal["recorded", "repeated", "set_aside", "passed_over", "used"]
"""`recorded` rows go to the log, unless it has them. `used` rows serve the reading, as a date does."""


@dataclass(frozen=True)
class RowCount:
    fate: Fate
    rows: int
    why: str | None = None


@dataclass(frozen=True)
class Doubt:
    """A warning about input that was taken."""

    file: str
    block: str | None
    row: int | None
    text: str

    def __str__(self) -> str:
        return f"{Place(self.file, self.block, self.row)}: {self.text}"


@dataclass(frozen=True)
class TableReport:
    table: str
    block: str | None
    rows: int
    ignored_columns: tuple[str, ...] = ()
    fates: tuple[RowCount, ...] = ()
    """What became of the rows. The counts add up to `rows`."""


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
