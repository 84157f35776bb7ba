"""Blank workbooks, one for each of Kupon's native tables."""

from pathlib import Path
from typing import get_args

from openpyxl import Workbook
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from kupon_contracts.rules import Agency
from kupon_intake.layouts import native
from kupon_intake.layouts.layout import Column, Layout
from kupon_intake.parsing import cells, dates

_NEEDS = {
    "value": "Required.",
    "column": "The column is required; a cell may be empty.",
    "nothing": "Optional.",
}
_FORMATS: dict[cells.Parser, str] = {
    dates.day: "yyyy-mm-dd",
    dates.moment: "yyyy-mm-dd hh:mm:ss",
    dates.time_of_day: "hh:mm",
    cells.whole: "0",
    **dict.fromkeys((cells.number, cells.percent, cells.money_or_percent), "General"),
}
_PRICE = "In % of face."
_MEANINGS = {
    "face": "The initial face, before any repayment.",
    "maturity": "Empty for a perpetual.",
    "amount": "Money per bond; for a put or call, % of face. An empty coupon is unknown, not zero.",
    "rate": "% a year.",
    "known": "The date from which the row is known.",
    "subject": "The code of an issuer or a bond.",
    "grade": "As the agency spells it, or withdrawn.",
    "time": "Date and time, in Moscow.",
    "due": "The date of the payment in the schedule.",
    "paid": "The day on which the money came. Empty if none did.",
    "into": "The issuer that takes the subject over, for the action merged.",
    "since": "The first day of these hours.",
    **dict.fromkeys(("opens", "closes"), "Moscow time."),
    "weight": "In %, in place of the quantity.",
    "turnover": "Clean value traded, in the currency of the face.",
    **dict.fromkeys(("price", "bid", "ask", "price_step"), _PRICE),
}
# Read where a file has them, but of no use to someone who starts from a blank sheet.
_LEFT_OUT = {
    *(("deals", "date"), ("deals", "board"), ("quotes", "date"), ("prices", "board")),
    *(("opening", "session"), ("curve", "tradetime")),
}


def write_templates(folder: Path) -> list[Path]:
    """Raises FileExistsError, with nothing written, if one of the workbooks is already there."""
    paths = {layout: folder / f"{layout.name}.xlsx" for layout in native.NATIVE}
    if taken := [path for path in paths.values() if path.exists()]:
        raise FileExistsError(f"{taken[0]} is already there, and a template would overwrite it")
    folder.mkdir(parents=True, exist_ok=True)
    for layout, path in paths.items():
        _workbook(layout).save(path)
    return list(paths.values())


def _workbook(layout: Layout) -> Workbook:
    workbook = Workbook()
    sheet = workbook.worksheets[0]
    sheet.title, sheet.freeze_panes = layout.name, "A2"
    columns = [column for column in layout.columns if (layout.name, column.name) not in _LEFT_OUT]
    for number, column in enumerate(columns, 1):
        letter, required = get_column_letter(number), column.need != "nothing"
        head = sheet.cell(1, number, column.name)
        head.font = Font(bold=required, italic=not required)
        head.fill = PatternFill("solid", fgColor="D9E1F2" if required else "F2F2F2")
        head.comment = Comment(
            f"{_NEEDS[column.need]} {_MEANINGS.get(column.name, '')}".strip(), "Kupon", 90, 260
        )
        sheet.column_dimensions[letter].width = 21
        # As text, a code keeps its leading zeros and a deal's number all its digits.
        sheet.column_dimensions[letter].number_format = _FORMATS.get(column.parse, "@")
        if allowed := _allowed(layout, column):
            rule = DataValidation(type="list", formula1=f'"{",".join(allowed)}"', allow_blank=True)
            rule.add(f"{letter}2:{letter}1048576")
            sheet.add_data_validation(rule)
    return workbook


def _allowed(layout: Layout, column: Column) -> list[str]:
    if column.parse is cells.flag:
        return ["true", "false"]
    everywhere = {"agency": get_args(Agency), "session": native.SESSIONS, "status": ["cancelled"]}
    return list(native.CHOICES.get(layout.name, {}).get(column.name) or everywhere.get(column.name, ()))
