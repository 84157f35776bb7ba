"""A cell that is merged down several rows shows its value in each, though only the first stores it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO

from openpyxl.utils import column_index_from_string

from kupon_intake.problems import UnreadableError

_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_MOST_MERGES = 500_000

Merges = dict[int, dict[int, int]]
"""By the first row and then by column, the last row."""


def find(sheet: IO[bytes], columns: int) -> Merges:
    """Those within so many columns. They stand after a sheet's rows, so it takes a reading of its own."""
    merges: Merges = defaultdict(dict)
    tail, count = b"", 0
    while block := sheet.read(2**20):
        for found in _MERGE.finditer(tail + block):
            count += 1
            if count > _MOST_MERGES:
                raise UnreadableError(f"a sheet has more than {_MOST_MERGES:,} merged cells; use CSV")
            column, first, last = column_index_from_string(found[1].decode()), int(found[2]), int(found[3])
            if last > first and column <= columns:
                merges[first][column - 1] = last
        tail = block[-100:]
    return merges


def filled_down(rows: Iterable[list[str]], merges: Merges) -> Iterator[list[str]]:
    spanning: dict[int, tuple[int, str]] = {}
    for number, cells in enumerate(rows, 1):
        if spanning and any(cells):
            spanning = {at: span for at, span in spanning.items() if span[0] >= number}
            for at, (_, text) in spanning.items():
                cells.extend([""] * (at + 1 - len(cells)))
                cells[at] = text
        for at, last in merges.get(number, {}).items():
            spanning[at] = last, cells[at] if at < len(cells) else ""
        yield cells
