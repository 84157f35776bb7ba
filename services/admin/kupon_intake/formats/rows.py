"""Parses a chunk's cells, each different text once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from kupon_intake import arrays
from kupon_intake.accounts import TableId
from kupon_intake.formats.source import Chunk
from kupon_intake.layouts.layout import Column, Match
from kupon_intake.parsing import cells, dates
from kupon_intake.parsing.cells import CellError
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import Place, visible

_NUMBERS = (cells.number, cells.percent, cells.money_or_percent, cells.whole)
DATES = (dates.day, dates.day_of_a_bar, dates.maturity, dates.stamp, dates.moment)


class Row(NamedTuple):
    place: Place
    match: Match
    values: dict[str, Any]
    """By column, for the columns that the file has. An empty cell is None."""
    errors: dict[str, CellError]

    @property
    def table(self) -> TableId:
        return TableId(self.place.file, self.place.block, self.match.layout.name)


def offer_samples(chunk: Chunk, spelling: Spelling) -> None:
    """Gives `spelling` lazy access to this chunk's numbers and dates, to settle ambiguous cells."""

    def texts(*parsers: cells.Parser) -> Iterator[tuple[str, bool]]:
        for name, column in chunk.columns.items():
            if (parse := chunk.match.layout.by_name[name].parse) in parsers:
                yield from ((text, parse is cells.percent) for text in column.unique().to_pylist())

    spelling.look_at(lambda: texts(*_NUMBERS), lambda: (text for text, _ in texts(*DATES)))


def parsed(column: Column, text: str, spelling: Spelling) -> Any:
    """The cell's value, None, or the CellError that says why it has none."""
    if text.startswith(cells.UNCALCULATED):
        address = visible(text.removeprefix(cells.UNCALCULATED)[:12])
        return cells.FileFaultError(
            f"the formula in {address} was never calculated; open the workbook, recalculate it and save it"
        )
    if text.startswith(cells.NOT_A_CELL):
        return CellError(
            f"{visible(text.removeprefix(cells.NOT_A_CELL)[:60])} stands where one value is expected"
        )
    # Any other parser refuses such a word. As a code it would put all issuers with none in one sector.
    if column.need == "nothing" and column.parse in (cells.code, cells.upper_code) and cells.is_blank(text):
        return None
    try:
        value = column.parse(text, spelling) if (text := cells.trimmed(text)) else None
    except CellError as error:
        return error.with_traceback(None)
    return CellError("a value is needed here") if value is None and column.need == "value" else value


def rows(chunk: Chunk, spelling: Spelling) -> Iterator[Row]:
    columns = []
    flawed = []
    for name, texts in chunk.columns.items():
        different, positions = arrays.distinct(texts)
        if chunk.match.layout.exchange:
            different = ["" if cells.is_blank(text) else text for text in different]
        values = [parsed(chunk.match.layout.by_name[name], text, spelling) for text in different]
        columns.append([values[at] for at in positions.tolist()])
        if any(isinstance(value, CellError) for value in values):
            flawed.append(name)
    for number, *found in zip(chunk.rows.tolist(), *columns, strict=True):
        row = dict(zip(chunk.columns, found, strict=True))
        errors = {name: row.pop(name) for name in flawed if isinstance(row[name], CellError)}
        yield Row(chunk.place.at(number), chunk.match, row, errors)
