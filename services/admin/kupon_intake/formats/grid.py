"""Finds the tables in rows of cells, under titles and among empty rows. CSV and workbooks share it."""

import re
from collections.abc import Iterator

from kupon_intake.formats.rows import DATES, parsed
from kupon_intake.formats.source import CHUNK_ROWS, Chunk, Source
from kupon_intake.layouts import recognition
from kupon_intake.layouts.layout import Match
from kupon_intake.parsing.cells import CellError, trimmed
from kupon_intake.problems import quoted

TITLE_ROWS = 30
TOTALS = ("Итого", "Всего", "Total", "ИТОГО", "ВСЕГО", "TOTAL")
_FOOTER = re.compile(rf"({'|'.join(TOTALS)}|Источник|Примечание|Source)(:.*| по .*)?", re.DOTALL)
_CHUNK_CHARACTERS = 2**24
_BLOCK_NAME = re.compile(r"[a-z][a-z_]*(\.[a-z]+)?")


class Grid:
    """Takes rows one by one, and yields chunks as they fill."""

    def __init__(self, source: Source, sheet: str | None = None) -> None:
        self._source = source
        self._sheet = self.block = sheet
        self.match: Match | None = None
        self._seeking = True
        self._after_gap = True
        self._in_reply = False
        self._above: list[tuple[int, list[str]]] = []
        self._numbers: list[int] = []
        self._rows: list[list[str]] = []
        self._characters = 0
        self._has_rows = False

    def take(self, number: int, cells: list[str]) -> Iterator[Chunk]:
        filled = len(cells)
        while filled and not trimmed(cells[filled - 1]):
            filled -= 1
        after_gap, self._after_gap = self._after_gap, not filled
        if not filled:
            return
        if filled == 1 and after_gap and self._starts_block(cells[0]):
            yield from self.finish()
            self.block, self.match, self._seeking, self._in_reply = cells[0], None, True, True
        elif self._seeking:
            yield from self._seek(number, cells[:filled])
        elif self.match and self._is_another_header(self.match, cells[:filled]):
            yield from self.flush()
            yield from self._seek(number, cells[:filled])
        elif self.match:
            self._keep(self.match, number, cells, filled)
            if len(self._rows) >= CHUNK_ROWS or self._characters > _CHUNK_CHARACTERS:
                yield from self.flush()

    def flush(self) -> Iterator[Chunk]:
        if self.match and self._rows:
            yield Chunk.of(self._source.place(self.block), self.match, self._numbers, self._rows)
        self._numbers, self._rows, self._characters = [], [], 0

    def finish(self) -> Iterator[Chunk]:
        if self._above:
            self._refuse_header()
        elif not self._has_rows and self.match and not self.match.layout.tape:
            self._source.empty.add(self.block)
        self._has_rows = False
        yield from self.flush()

    def _starts_block(self, cell: str) -> bool:
        """ISS puts each block's name alone on a line. Elsewhere such a line is a broken row."""
        at_top = self._seeking and not self._above and not recognition.is_known_header(cell)
        return (self._in_reply or at_top) and bool(_BLOCK_NAME.fullmatch(cell))

    def _is_another_header(self, found: Match, cells: list[str]) -> bool:
        """Files joined end to end repeat their header, and a later one may have other columns."""
        if not any(found.header[at] in cells for at in found.positions.values()):
            return False
        if sum(map(recognition.is_known_header, cells)) < 2:
            return False
        other = self._source.closest(cells, self.block)
        return other is not None and not other.missing and other.header != found.header

    def _seek(self, number: int, cells: list[str]) -> Iterator[Chunk]:
        self._source.check_width(len(cells), number)
        found = self._source.closest(cells, self.block)
        if found is None or found.missing:
            self._above.append((number, cells))
            if len(self._above) > TITLE_ROWS:
                self._refuse_header()
            return
        if data := next((n for n, above in self._above if self._reads_as_data(found, above)), None):
            cause = f"this row is data, but the header stands below it, in row {number}; move the header up"
            self._source.problems.add(self._source.place(self.block, data), cause)
        elif self._above:
            title = quoted(" ".join(self._above[0][1]))
            self._source.note(f"the header is in row {number}; what stands above it is not read: {title}")
        self._above, self._seeking = [], False
        self.match = self._source.recognise(cells, self._source.place(self.block, number))
        if self.match:
            yield Chunk.of(self._source.place(self.block), self.match, [], [])

    def _reads_as_data(self, found: Match, cells: list[str]) -> bool:
        """Sorting a sheet with its header moves the header down among the rows."""
        needed = [(found.layout.by_name[name], at) for name, at in found.positions.items()]
        needed = [(column, at) for column, at in needed if column.need == "value"]
        if len(needed) < 2 or _lacks_a_value(found, cells) or all(c.parse not in DATES for c, _ in needed):
            return False
        values = (parsed(column, cells[at], self._source.spelling()) for column, at in needed)
        return not any(isinstance(value, CellError) for value in values)

    def _refuse_header(self) -> None:
        def promise(row: tuple[int, list[str]]) -> tuple[int, int]:
            found = self._source.closest(row[1], self.block)
            filled = sum(map(bool, row[1]))
            return len(found.positions) if found and filled > 1 else 0, filled

        number, cells = max(self._above, key=promise)
        if self._sheet and all(len(row) == 1 for _, row in self._above) and len(self._above) <= TITLE_ROWS:
            self._source.note(f"the sheet {quoted(self._sheet)} holds text but no table")
        else:
            self._source.recognise(cells, self._source.place(self.block, number))
        self._above, self._seeking = [], False

    def _keep(self, found: Match, number: int, cells: list[str], filled: int) -> None:
        width = len(found.header)
        if filled == width and all(trimmed(a) == b for a, b in zip(cells, found.header, strict=False)):
            return  # Files joined end to end repeat their header.
        if not self._has_rows and recognition.is_stacked(found.header) and cells[0] in ("Ticker", "Date"):
            return
        if _FOOTER.fullmatch(first := next(filter(None, cells))) and _lacks_a_value(found, cells):
            self._source.note(f"row {number} is a total or a footnote, and is not read: {quoted(first)}")
            return
        if filled > width and not self._sheet:
            hint = "; a decimal comma needs quotes here" if self._source.separator == "," else ""
            cause = f"the row has {filled} cells, but the header has {width}{hint}"
            self._source.problems.add(self._source.place(self.block, number), cause)
            return
        self._numbers.append(number)
        self._rows.append(cells[:width] + [""] * (width - len(cells)))
        self._characters += width + sum(map(len, cells))
        self._has_rows = True


def _lacks_a_value(found: Match, cells: list[str]) -> bool:
    needed = (at for name, at in found.positions.items() if found.layout.by_name[name].need == "value")
    return any(at >= len(cells) or not trimmed(cells[at]) for at in needed)
