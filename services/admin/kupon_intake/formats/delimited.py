"""CSV and TSV. Arrow parses each regular segment of a tape; the `csv` module takes all the rest."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from kupon_intake.formats.grid import TITLE_ROWS, TOTALS, Grid
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.layouts.layout import Match
from kupon_intake.problems import UnreadableError

_SEPARATORS = ",;\t|"
_SEGMENT = 2**22


class _Lines:
    """The file's lines. A segment that Arrow could not parse is put back in `waiting`, and read first."""

    def __init__(self, text: TextIO, longest: int) -> None:
        self._text = text
        self._longest = longest
        self.waiting: deque[str] = deque()
        self.ended = False
        self.last = ""
        self.tail: deque[str] = deque(maxlen=20)
        """The last lines that were read from the file."""

    def __iter__(self) -> Iterator[str]:
        while line := self.waiting.popleft() if self.waiting else self._line():
            self.last = line
            yield line
        self.ended = True

    def segment(self) -> str:
        segment = self._text.read(_SEGMENT) + self._rest_of_line()
        self.tail.extend(io.StringIO(segment[segment.rfind("\n", 0, max(len(segment) - 4000, 0)) + 1 :]))
        return segment

    def _line(self) -> str:
        if line := self._rest_of_line():
            self.tail.append(line)
        return line

    def _rest_of_line(self) -> str:
        line = self._text.readline(self._longest + 1)
        if len(line) > self._longest:
            raise UnreadableError(f"a line is longer than {self._longest:,} characters, which is the limit")
        return line


def chunks(source: Source, text: TextIO) -> Iterator[Chunk]:
    source.separator = separator = _separator(source, text.read(2**16))
    source.format = "tsv" if separator == "\t" else "csv"
    text.seek(0)
    lines, grid, number = _Lines(text, source.options.limits.line_bytes), Grid(source), 0
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            number += 1
            _check_whole(cells, lines, separator, grid.match, number)
            yield from grid.take(number, cells)
            while (
                grid.match and grid.match.layout.tape and not lines.waiting and (segment := lines.segment())
            ):
                yield from grid.flush()
                if (columns := _regular(segment, separator, grid.match)) is None:
                    lines.waiting.extend(io.StringIO(segment))
                    break
                first, number = number + 1, number + len(next(iter(columns.values())))
                rows = np.arange(first, number + 1)
                yield Chunk.of_columns(source.place(grid.block), grid.match, rows, columns.__getitem__)
    except csv.Error:
        raise UnreadableError(
            "a cell is too long, or its opening quote is never closed", number + 1
        ) from None
    if grid.match and _seems_cut(lines.tail, separator, grid.match):
        cause = "the file has no last line end, and its last cell is shorter than those above: is it cut off?"
        source.accounts.doubt(source.place(grid.block, number), cause)
    yield from grid.finish()


def _seems_cut(tail: deque[str], separator: str, found: Match) -> bool:
    """A download that broke off in a row's last cell leaves a row that still reads: 99.55 as 9."""
    if len(tail) < 5 or tail[-1].endswith("\n") or len(found.header) - 1 not in found.used:
        return False
    *above, last = (line.strip("\n").rpartition(separator)[2] for line in list(tail)[1:])
    return separator in tail[-1] and not last.isalpha() and len(last) < min(map(len, above)) - 1


def _check_whole(cells: list[str], lines: _Lines, separator: str, found: Match | None, number: int) -> None:
    """Refuses a row that has swallowed others, or that a broken download has cut."""
    width = len(found.header) if found else 0
    if lines.ended or (width and any("\n" in cell and cell.count(separator) >= width - 1 for cell in cells)):
        raise UnreadableError("a quote opens in this row and is not closed in it", number)
    if len(cells) < width and not lines.last.endswith("\n") and lines.last.strip():
        raise UnreadableError(f"the file ends inside this row: it has {len(cells)} of {width} cells", number)


def _separator(source: Source, head: str) -> str:
    if told := re.match(r'"?sep=([,;\t|])', head, re.IGNORECASE):
        return told[1]
    lines = [line for line in head.split("\n") if line.strip()][: TITLE_ROWS + 1]
    for line in lines:
        for separator in _SEPARATORS:
            if separator in line:
                found = source.closest(line.replace('"', "").split(separator)[:1000])
                if found and not found.missing:
                    return separator
    # Commas also stand in numbers and names, so any other mark that is in most lines comes first.
    return next((mark for mark in ";\t|" if 2 * sum(mark in line for line in lines) > len(lines)), ",")


def _regular(segment: str, separator: str, found: Match) -> dict[int, pa.StringArray] | None:
    """The segment's columns, if each of its lines is one full row of data."""
    if '"' in segment and (segment.count('"') % 2 or f'{separator} "' in segment):
        return None
    data = segment.encode()
    names = [str(at) for at in range(len(found.header))]
    wanted = [str(at) for at in found.used]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != np.count_nonzero(np.frombuffer(data, np.uint8) == 10) + (data[-1] != 10):
        return None
    columns = {at: table[str(at)].combine_chunks() for at in found.used}
    key = columns[found.positions.get("bond", found.used[0])]
    return (
        None
        if {cell.strip() for cell in key.unique().to_pylist()} & {"", *TOTALS, *found.header}
        else columns
    )
