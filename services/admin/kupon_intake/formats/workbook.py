"""XLSX: each visible sheet is a table, read by the values that the workbook stores."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl

from kupon_intake.formats.grid import Grid
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.problems import UnreadableError, quoted

_SHEET_ROWS = 2**20
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def chunks(source: Source) -> Iterator[Chunk]:
    source.format = "xlsx"
    with _as_damage():
        _inspect(source)
        workbook = openpyxl.load_workbook(source.stream, read_only=True, data_only=True, keep_links=False)
    with closing(workbook):
        for sheet in workbook.worksheets:
            if sheet.sheet_state != "visible":
                source.note(f"the hidden sheet {quoted(sheet.title)} is not read")
                continue
            grid = Grid(source, sheet.title)
            for number, cells in enumerate(_rows(sheet), 1):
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


def _inspect(source: Source) -> None:
    limit = source.options.limits.unpacked_workbook_bytes
    with zipfile.ZipFile(source.stream) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise UnreadableError("this archive is not an XLSX workbook; unpack it, or save it as XLSX")
        if (size := sum(part.file_size for part in archive.infolist())) > limit:
            raise UnreadableError(
                f"the workbook unpacks to {size:,} bytes, and the limit is {limit:,}; use CSV"
            )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                _refuse_uncalculated(archive, name)


def _refuse_uncalculated(archive: zipfile.ZipFile, name: str) -> None:
    """A formula with no stored result would read as an empty cell, which may mean "unknown"."""
    with archive.open(name) as part:
        tail = b""
        while block := part.read(2**20):
            if b"<f" in tail + block and (found := _UNCALCULATED.search(tail + block)):
                cell = found[1].decode()
                raise UnreadableError(
                    f"the formula in {cell} has no result; open the workbook and save it again"
                )
            tail = block[-(2**14) :]


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs state a wrong size for the sheet, and rows beyond it would be lost.
    sheet.reset_dimensions()
    rows = sheet.iter_rows()
    while True:
        with _as_damage():
            some = [[_text(cell) for cell in row] for row in islice(rows, 200)]
        if not some:
            return
        yield from some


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
