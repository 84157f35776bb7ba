"""The user's options for reading files, and the limits on their size."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from kupon_contracts.tape import Mode

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]

_BOARDS_BY_MODE: Mapping[Mode, str] = {
    "main": "TQOB TQCB TQIR TQRD TQOD TQOE TQOY TQUD TQIU TQIY EQOB EQNB",
    "negotiated": "PSOB PSIR PSDB PSEU PSEO PSYO",
    "negotiated_ccp": "PTOB PTIR PTDB PTOD PTOE PTOY",
}
BOARDS: Mapping[str, Mode] = {
    board: mode for mode, boards in _BOARDS_BY_MODE.items() for board in boards.split()
}


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 8 * 2**30
    tape_rows: int = 200_000_000
    """Deals, quotes and prices in one delivery. They wait on disk."""
    reference_rows: int = 1_000_000
    """All other rows in one delivery. They are held in memory."""
    json_cells: int = 3_000_000
    """Values of a JSON file that is laid out by columns. They are held in memory."""
    line_bytes: int = 2**20
    columns: int = 1000
    nesting: int = 16
    unpacked_workbook_bytes: int = 2**30
    unpacked_parquet_bytes: int = 2**30
    """Of one row group, which is unpacked whole."""
    definition_bytes: int = 2**20
    problems: int = 200
    """At most this many problems are listed, though all are counted."""


@dataclass(frozen=True)
class Options:
    """The first three apply only where a file is ambiguous, so that one folder can mix conventions."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    boards: Mapping[str, Mode] = field(default_factory=dict)
    """Added to `BOARDS`."""
    date: dt.date | None = None
    """The day of an exchange snapshot that names none."""
    published: bool = False
    """Reads `index,date,value` as a published series rather than as openings."""
    index: str | None = None
    """The index of a published series that names none."""
    next_day: dt.date | None = None
    """The first day that the log has not closed. News in an undated file of the exchange is known from it."""
    limits: Limits = Limits()

    def mode_of(self, board: str) -> Mode | None:
        return self._modes.get(board.upper())

    @cached_property
    def _modes(self) -> Mapping[str, Mode]:
        return {**BOARDS, **{code.upper(): mode for code, mode in self.boards.items()}}
