"""XLSX: each visible sheet is a table, read by the values that the workbook stores."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal
from itertools import islice, repeat
from typing import Any, NamedTuple

import openpyxl

from kupon_intake.formats import merged_cells
from kupon_intake.formats.grid import Grid
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.parsing.cells import UNCALCULATED
from kupon_intake.problems import UnreadableError, quoted

_SHEET_ROWS = 2**20
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# Real sheets shrink some tens of times. A large part that shrank more is one thing repeated.
_LARGE_PART, _MOST_SHRUNK = 2**23, 150
_LARGEST_HELD_PART = 2**27
"""Of a part that is not a sheet. Sheets are streamed, but the others are held in memory."""


class _Formulas(NamedTuple):
    present: bool
    stale: bool
    """The program that wrote the workbook asks for a recalculation, and stored 0 for what it did not know."""


def chunks(source: Source) -> Iterator[Chunk]:
    source.format = "xlsx"
    with ExitStack() as opened:

        def load(*, results: bool) -> openpyxl.Workbook:
            book = openpyxl.load_workbook(source.stream, read_only=True, data_only=results, keep_links=False)
            return opened.enter_context(closing(book))

        with _as_damage():
            formulas = _inspect(source)
            workbook = load(results=True)
            # A cell is read either as its formula or as its result, so telling them apart takes two readings.
            twins = load(results=False).worksheets if formulas.present else repeat(None)
        source.from_1904 = workbook.epoch.year == 1904
        for sheet, twin in zip(workbook.worksheets, twins, strict=False):
            if sheet.sheet_state != "visible":
                source.note(f"the hidden sheet {quoted(sheet.title)} is not read")
                continue
            grid = Grid(source, sheet.title)
            stored = _rows(sheet, twin, source, stale=formulas.stale)
            rows = merged_cells.filled_down(stored, _merges(sheet, source))
            for number, cells in enumerate(rows, 1):
                if number > _SHEET_ROWS:
                    raise UnreadableError(
                        f"the sheet {quoted(sheet.title)} has more rows than a workbook can"
                    )
                yield from grid.take(number, cells)
            yield from grid.finish()


@contextmanager
def _as_damage() -> Iterator[None]:
    """openpyxl may raise any exception on a damaged workbook."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except UnreadableError:
        raise
    except Exception as error:
        raise UnreadableError(
            f"the workbook is damaged: {quoted(str(error) or type(error).__name__)}"
        ) from None


def _inspect(source: Source) -> _Formulas:
    limit = source.options.limits.unpacked_workbook_bytes
    with zipfile.ZipFile(source.stream) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise UnreadableError("this archive is not an XLSX workbook; unpack it, or save it as XLSX")
        if (size := sum(part.file_size for part in archive.infolist())) > limit:
            raise UnreadableError(
                f"the workbook unpacks to {size:,} bytes, and the limit is {limit:,}; use CSV"
            )
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        for part in archive.infolist():
            held = part.filename.endswith(".xml") and part.filename not in sheets
            if part.file_size > max(_LARGE_PART, part.compress_size * _MOST_SHRUNK) or (
                held and part.file_size > _LARGEST_HELD_PART
            ):
                raise UnreadableError(
                    f"{quoted(part.filename)} in the workbook unpacks from {part.compress_size:,} bytes to "
                    f"{part.file_size:,}, which is past the limit; use CSV"
                )
        books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        return _Formulas(
            present=any(_holds(archive, name, _FORMULA) for name in sheets),
            stale=any(_holds(archive, name, _NEVER_CALCULATED) for name in books),
        )


def _holds(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(name) as part:
        tail = b""
        while block := part.read(2**20):
            if pattern.search(tail + block):
                return True
            tail = block[-100:]
    return False


def _merges(sheet: Any, source: Source) -> merged_cells.Merges:
    # openpyxl does not give the merged cells of a sheet that it streams.
    with _as_damage(), sheet._get_source() as part:
        return merged_cells.find(part, source.options.limits.columns)


def _rows(sheet: Any, twin: Any, source: Source, *, stale: bool) -> Iterator[list[str]]:
    """`twin` is the same sheet with its formulas, if the workbook has any."""
    # Some programs state a wrong size for the sheet, and rows beyond it would be lost.
    sheet.reset_dimensions()
    if twin:
        twin.reset_dimensions()
    rows = zip(_warning_of_struck(sheet, source), twin.iter_rows() if twin else repeat(()), strict=False)
    while True:
        with _as_damage():
            some = [_texts(row, written, stale=stale) for row, written in islice(rows, 200)]
        if not some:
            return
        yield from some


def _warning_of_struck(sheet: Any, source: Source) -> Iterator[Any]:
    """The sheet's rows. People strike a row out to withdraw it, and it would stay in force."""
    looks = any(font.strike for font in sheet.parent._fonts)
    for number, row in enumerate(sheet.iter_rows(), 1):
        if looks and any(cell.value is not None and cell.font.strike for cell in row):
            cause = "struck-out cells are read too; delete the row, or give it the status 'cancelled'"
            source.accounts.doubt(source.place(sheet.title, number), cause)
            looks = False
        yield row


def _texts(row: Any, written: Any, *, stale: bool) -> list[str]:
    """A formula with no result would read as an empty cell or as 0, and either may be taken for a fact."""
    texts = [_text(cell) for cell in row]
    for at, formula in enumerate(written):
        if formula.data_type == "f":
            result = row[at]
            absent = result.value is None and result.data_type != "str"
            if absent or (stale and result.value in (None, 0, dt.time())):
                texts[at] = UNCALCULATED + formula.coordinate
    return texts


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, dt.datetime):
        is_day = value.time() == dt.time() and "h" not in cell.number_format.lower()
        return value.date().isoformat() if is_day else value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A spreadsheet keeps 15 digits; any more are the noise of binary fractions.
    number = Decimal(value if isinstance(value, int) else f"{value:.15g}")
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{(number * 100).normalize():f}%"
    return f"{number:f}"
