"""A file being read, and the chunks that come out of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from kupon_intake import arrays
from kupon_intake.accounts import Accounts, TableId
from kupon_intake.layouts import header_doubts, recognition
from kupon_intake.layouts.layout import Match
from kupon_intake.layouts.lookalikes import BOND_CODE
from kupon_intake.options import Options
from kupon_intake.parsing import cells
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import Place, Problems, UnreadableError, quoted

CHUNK_ROWS = 30_000
LONGEST_CELL = 4000
OVERLONG = f"{cells.NOT_A_CELL}an overlong text"

_DATA_BLOCKS = frozenset({"securities", "history", "trades", "coupons", "amortizations", "offers"})
# Blocks that ISS sends beside the data, and that hold nothing to record.
_COMPANIONS = frozenset(
    {
        "marketdata_yields",
        "trades_yields",
        "yearyields",
        "boards",
        "maxdates",
        "params.dates",
        "history.dates",
    }
)


@dataclass(frozen=True)
class Chunk:
    place: Place
    match: Match
    rows: arrays.Ints
    """Each row's number, as the user sees it."""
    columns: dict[str, pa.StringArray]
    also: tuple["Chunk", ...] = ()
    """The same rows, as each of the other tables that the header holds."""

    @classmethod
    def of(cls, place: Place, found: Match, numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> "Chunk":
        @cache
        def column(at: int) -> pa.StringArray:
            return arrays.texts([row[at] if len(row[at]) <= LONGEST_CELL else OVERLONG for row in rows])

        return cls.of_columns(place, found, arrays.ints(numbers), column)

    @classmethod
    def of_columns(
        cls, place: Place, found: Match, rows: arrays.Ints, column: Callable[[int], pa.StringArray]
    ) -> "Chunk":
        """`column` gives the cells at a position of the header."""
        columns = {name: column(at) for name, at in found.positions.items()}
        columns |= {name: arrays.texts([text] * len(rows)) for name, text in found.implied.items()}
        return cls(
            place, found, rows, columns, tuple(cls.of_columns(place, m, rows, column) for m in found.also)
        )

    @property
    def table(self) -> TableId:
        return TableId(self.place.file, self.place.block, self.match.layout.name)

    def parts(self) -> Iterator["Chunk"]:
        """Each table with the rows that belong to it. A row that none claims goes to the first."""
        if not self.also:
            yield self
            return
        claims = [part._claims() for part in (self, *self.also)]
        claims[0] |= ~np.any(claims, axis=0)
        for part, claimed in zip((self, *self.also), claims, strict=True):
            yield part.only(claimed)

    def only(self, kept: arrays.Mask) -> "Chunk":
        which = arrays.to_arrow(np.flatnonzero(kept))
        columns = {name: column.take(which) for name, column in self.columns.items()}
        return Chunk(self.place, self.match, self.rows[kept], columns)

    def _claims(self) -> arrays.Mask:
        marks = self.match.layout.marks
        claimed = np.full(len(self.rows), not marks)
        for mark in self.columns.keys() & marks:
            different, positions = arrays.distinct(self.columns[mark])
            claimed |= np.array([not cells.is_blank(text) for text in different], dtype=bool)[positions]
        return claimed


@dataclass
class Source:
    path: Path
    stream: BinaryIO
    options: Options
    problems: Problems
    accounts: Accounts
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    from_1904: bool = False
    unread: set[str] = field(default_factory=set)
    """Tables that were recognised but could not be read."""
    empty: set[str | None] = field(default_factory=set)
    """Blocks that are there and have no rows."""
    _unknown: dict[str, tuple[Place, list[str], Match | None]] = field(default_factory=dict)

    def spelling(self) -> Spelling:
        typed, commas = self.separator is None, self.separator == ","
        return Spelling(self.options, typed=typed, comma_separated=commas, from_1904=self.from_1904)

    def place(self, block: str | None = None, row: int | None = None) -> Place:
        return Place(str(self.path), block, row)

    def note(self, text: str) -> None:
        self.accounts.note(str(self.path), text)

    def check_width(self, columns: int, row: int | None) -> None:
        if columns > (limit := self.options.limits.columns):
            raise UnreadableError(f"the table has more than {limit} columns, which is the limit", row)

    def closest(self, header: Sequence[str], block: str | None = None) -> Match | None:
        named = BOND_CODE.findall(block or "") or BOND_CODE.findall(self.path.stem)
        bond = named[0] if len(named) == 1 else None
        return recognition.closest(
            header, recognition.Context(bond, self.options.published, self.options.index)
        )

    def recognise(self, header: Sequence[str], place: Place) -> Match | None:
        """Matches the header to a table. If none fits, says why, now or in `finish`, and returns None."""
        self.check_width(len(header), place.row)
        if place.block in _COMPANIONS:
            self.note(f"the block {place.block} holds nothing to record")
            return None
        found = self.closest(header, place.block)
        causes = recognition.objections(header, found)
        if found and not causes:
            self._remark_on(found, place)
            return found
        if place.row and place.row > 1 and found is None:
            causes = [f"the header is in row {place.row}, and {cause}" for cause in causes]
        if place.block is None or (found and _must_be_mended(found, place.block)):
            self._refuse(place, causes, found)
        else:
            self._unknown.setdefault(place.block, (place, causes, found))
            if len(self._unknown) > self.options.limits.columns:
                raise UnreadableError(
                    f"more than {self.options.limits.columns} of its blocks are no known table"
                )
        return None

    def finish(self, *, gave_data: bool) -> None:
        """An unknown block or sheet is passed over by name, unless the file has nothing else to give."""
        part = "sheet" if self.format == "xlsx" else "block"
        for block, (place, causes, found) in self._unknown.items():
            if not (gave_data or self.empty & _DATA_BLOCKS):
                self._refuse(place, causes, found)
            elif block in _DATA_BLOCKS or (found and len(found.missing) == 1 and place.row):
                self.accounts.doubt(place, f"this {part} is passed over: {causes[0]}")
            else:
                self.note(f"the {part} {quoted(block)} is passed over: it is no table that Kupon reads")

    def _refuse(self, place: Place, causes: list[str], found: Match | None) -> None:
        for cause in causes:
            self.problems.add(place, cause)
        if found:
            self.unread.add(found.layout.name)

    def _remark_on(self, found: Match, place: Place) -> None:
        if bond := found.implied.get("bond"):
            self.note(f"no column names the bond, so the rows are taken as {bond}'s, which the name has")
        for warning in header_doubts.of(found):
            self.accounts.doubt(place, warning)


def _must_be_mended(found: Match, block: str) -> bool:
    """One of the user's own tables with a slip in its header. Passing it over would lose its facts."""
    if found.layout.exchange:
        return not found.missing
    return recognition.is_near_miss(found) or cells.keyword(block) == found.layout.name
