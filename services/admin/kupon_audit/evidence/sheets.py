"""Worksheets in which only Kupon's own formulas are formulas."""

import datetime as dt
import io
import zipfile
from collections.abc import Sequence
from typing import NamedTuple

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.writer.excel import ExcelWriter

MONEY, PRICE, WHOLE, VALUE, LONG, TEXT = "#,##0.00", "0.00######", "#,##0", "0.00", "0.0000000000", "General"

_INK, _GIVEN = "1F2A37", "1D4ED8"
_HEADER = PatternFill("solid", fgColor=_INK)
_PLAIN, _INPUT, _BOLD = (
    Font(name="Arial", size=10, color=c, bold=b) for c, b in ((_INK, False), (_GIVEN, False), (_INK, True))
)
_LEFT, _RIGHT = Alignment(horizontal="left", indent=1), Alignment(horizontal="right")


class Formula(NamedTuple):
    text: str
    """Without the equals sign. Never built from a user's text."""


class Column(NamedTuple):
    title: str
    width: int
    form: str = TEXT


class Sheet:
    def __init__(
        self, workbook: Workbook, title: str, columns: Sequence[Column], notes: Sequence[str] = ()
    ) -> None:
        """The first note is the sheet's headline."""
        self.title, self._columns, self._sheet = title, columns, workbook.create_sheet(title)
        sheet = self._sheet
        for row, note in enumerate(notes, 1):
            _put(sheet.cell(row, 1), note).font = Font(
                name="Arial", size=14 if row == 1 else 10, bold=row == 1, color=_INK
            )
        self.last = len(notes) + 2 if notes else 1
        for at, column in enumerate(columns, 1):
            cell = _put(sheet.cell(self.last, at), column.title)
            cell.font, cell.fill = Font(name="Arial", size=10, bold=True, color="FFFFFF"), _HEADER
            side = "left" if column.form == TEXT else "right"
            cell.alignment = Alignment(
                horizontal=side, vertical="center", wrap_text=True, indent=side == "left"
            )
            sheet.column_dimensions[get_column_letter(at)].width = column.width
        sheet.row_dimensions[self.last].height = 30
        sheet.freeze_panes = f"A{self.last + 1}"
        sheet.print_title_rows = f"{self.last}:{self.last}"
        sheet.sheet_view.showGridLines = not notes
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.page_setup.paperSize = int(sheet.PAPERSIZE_A4)

    @property
    def next(self) -> int:
        return self.last + 1

    def add(self, *values: object, bold: bool = False, form: str | None = None) -> int:
        """Returns the row's number. Numbers that are given, not worked out, are blue."""
        self.last += 1
        for at, (value, column) in enumerate(zip(values, self._columns, strict=False), 1):
            if value is None:
                continue
            cell = _put(self._sheet.cell(self.last, at), value)
            is_given = column.form != TEXT and not isinstance(value, Formula | str)
            cell.font = _BOLD if bold else _INPUT if is_given else _PLAIN
            cell.alignment = _LEFT if column.form == TEXT else _RIGHT
            if column.form != TEXT:
                cell.number_format = form or column.form
        return self.last


def _put(cell: Cell, value: object) -> Cell:
    if isinstance(value, Formula):
        cell.value = f"={value.text}"
    elif isinstance(value, str | dt.date | dt.time):
        text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)).translate(
            {0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD, 13: 32}
        )
        cell.value = text
        cell.data_type = "s"
        # The prefix keeps it text even when somebody edits the cell.
        cell.quotePrefix = text.startswith(("=", "+", "-", "@"))
    else:
        cell.value = value  # type: ignore[assignment]
    return cell


def new_workbook() -> Workbook:
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    workbook.properties.creator = "Kupon"
    workbook.properties.created = workbook.properties.modified = dt.datetime(1980, 1, 1)
    return workbook


def saved(workbook: Workbook) -> bytes:
    """With no stored results and no time of saving: the reader's own program calculates every figure."""
    content = io.BytesIO()
    ExcelWriter(workbook, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED)).save()
    return content.getvalue()
