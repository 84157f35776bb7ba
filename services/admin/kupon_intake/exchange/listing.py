"""Everything that the exchange's files say about one bond, gathered before it is checked."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

from kupon_intake.accounts import TableId
from kupon_intake.formats.rows import Row
from kupon_intake.problems import Place

UNKNOWN = "its terms are neither recorded nor in these files"


class UnusableError(Exception):
    """Why a bond is set aside."""


@dataclass
class Listing:
    place: Place
    """The first row that names the bond."""
    snapshots: list[tuple[dt.date | None, Row]] = field(default_factory=list)
    """Rows of `securities`, with their day if known. The latest order-book row comes first."""
    descriptions: list[Row] = field(default_factory=list)
    coupons: list[Row] = field(default_factory=list)
    amortizations: list[Row] = field(default_factory=list)
    offers: list[Row] = field(default_factory=list)
    fault: str | None = None
    has_bad_terms: bool = False
    """The fault is in its terms or schedule, and not only in a row of prices."""
    faces: dict[dt.date, Decimal] = field(default_factory=dict)
    """The face as the history gives it, on the days when it may have changed."""
    is_indexed: bool = False
    has_no_coupons: bool = False
    """A reply gave its repayments beside an empty block of coupons."""
    rows: Counter[TableId] = field(default_factory=Counter)
    """How many rows of each table share the bond's fate."""

    def absorb(self, other: "Listing") -> None:
        self.snapshots += other.snapshots
        self.descriptions += other.descriptions
        self.coupons += other.coupons
        self.amortizations += other.amortizations
        self.offers += other.offers
        self.fault = self.fault or other.fault
        self.has_no_coupons |= other.has_no_coupons
        self.has_bad_terms |= other.has_bad_terms
        self.rows += other.rows

    def value(self, column: str) -> Any:
        """The column's value from the first row that has one. Snapshots are tried first."""
        return next((row.values[column] for row in self._giving(column)), None)

    def _giving(self, column: str) -> Iterator[Row]:
        rows = chain((row for _, row in self.snapshots), self.descriptions, self.amortizations, self.coupons)
        return (row for row in rows if row.values.get(column) is not None)

    def disagreements(self) -> Iterator[str]:
        """A warning for each term on which the rows differ, since `value` takes one and drops the other."""
        for column in ("matdate", "faceunit", "initialfacevalue"):
            taken = self.value(column)
            if other := next((row for row in self._giving(column) if row.values[column] != taken), None):
                given = f"{Path(other.place.file).name} gives {other.values[column]}"
                yield f"its {column.upper()} is taken as {taken}, though {given}"

    def has_column(self, column: str) -> bool:
        return any(
            column in row.values for row in chain((row for _, row in self.snapshots), self.descriptions)
        )

    def dated(self, column: str) -> list[tuple[dt.date, Any]]:
        """Each day's value, oldest first."""
        by_day = {
            day: row.values[column] for day, row in reversed(self.snapshots) if day and row.values.get(column)
        }
        return sorted(by_day.items())

    @property
    def day(self) -> dt.date | None:
        return self.snapshots[0][0] if self.snapshots else None
