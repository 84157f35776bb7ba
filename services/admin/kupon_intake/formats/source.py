"""A file being read, and the chunks that come out of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from kupon_intake import arrays
from kupon_intake.layouts import recognition
from kupon_intake.layouts.layout import Match
from kupon_intake.options import Options
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import Place, Problems, UnreadableError, visible

CHUNK_ROWS = 30_000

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

    @classmethod
    def of(cls, place: Place, found: Match, numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> "Chunk":
        columns = {name: arrays.texts([row[at] for row in rows]) for name, at in found.positions.items()}
        return cls(place, found, arrays.ints(numbers), columns)


@dataclass
class Source:
    path: Path
    stream: BinaryIO
    options: Options
    problems: Problems
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)
    """Tables that were recognised but could not be read."""

    def spelling(self) -> Spelling:
        return Spelling(self.options, typed=self.separator is None, comma_separated=self.separator == ",")

    def place(self, block: str | None = None, row: int | None = None) -> Place:
        return Place(str(self.path), block, row)

    def note(self, text: str) -> None:
        if len(self.notes) < 50 and (text := visible(text)) not in self.notes:
            self.notes.append(text)

    def check_width(self, columns: int, row: int | None) -> None:
        if columns > (limit := self.options.limits.columns):
            raise UnreadableError(f"the table has more than {limit} columns, which is the limit", row)

    def recognise(self, header: Sequence[str], place: Place) -> Match | None:
        """Matches the header to a table. If none fits, reports why and returns None."""
        self.check_width(len(header), place.row)
        if place.block in _COMPANIONS:
            self.note(f"the block {place.block} holds nothing to record")
            return None
        found = recognition.closest(header)
        causes = recognition.objections(header, found)
        for cause in causes:
            self.problems.add(place, cause)
        if found and causes:
            self.unread.add(found.layout.name)
        return None if causes else found
