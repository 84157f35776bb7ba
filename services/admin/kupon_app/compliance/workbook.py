"""The register as a workbook. Every text is stored as text, so that none can act as a formula."""

import datetime as dt
import io
from collections.abc import Iterable, Sequence

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from kupon_app.compliance.access import Tenure
from kupon_app.compliance.complaints import Complaint
from kupon_app.compliance.rows import RegisterRow
from kupon_audit.i18n import _, language, pgettext, term

_Columns = Sequence[tuple[str, int]]
_DAY = {"en": "yyyy-mm-dd", "ru": "dd.mm.yyyy"}


def workbook_of(
    about: Sequence[tuple[str, object]],
    rows: Sequence[RegisterRow],
    complaints: Sequence[Complaint],
    access: Sequence[Tenure],
) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    _acts(book, _("Register"), rows)
    _acts(book, _("Judgement"), [row for row in rows if row.section == "judgement"])
    _acts(book, _("Late publications"), [row for row in rows if row.section == "late"])
    _complaints(book, complaints)
    _acts(book, _("Changes of access"), [row for row in rows if row.section == "access"])
    _sheet(
        book,
        _("Who had access"),
        [(_("User"), 24), (_("Roles"), 40), (_("From"), 20), (_("To"), 20), (_("Granted by"), 20)],
        (
            (
                one.user,
                ", ".join(term(role, "role") for role in one.roles),
                one.since,
                one.until,
                one.granted_by,
            )
            for one in access
        ),
    )
    _sheet(book, _("About this file"), [(_("What"), 28), (pgettext("of a setting", "Value"), 80)], about)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _acts(book: Workbook, title: str, rows: Iterable[RegisterRow]) -> None:
    columns = [
        *(
            (_("Time, Moscow"), 20),
            (_("Person"), 16),
            (_("Act"), 28),
            (_("Subject"), 22),
            (_("Particulars"), 52),
        ),
        *((_("Reason"), 44), (_("Approver"), 16), (_("Outcome"), 16), (_("Moment"), 12)),
    ]
    cells = (
        (
            *(row.time, row.person, term(row.act, "act"), row.subject, row.particulars),
            *(row.reason, row.approver, term(row.outcome), row.moment),
        )
        for row in rows
    )
    _sheet(book, title, columns, cells)


def _complaints(book: Workbook, complaints: Iterable[Complaint]) -> None:
    columns = [
        *(
            (_("Complaint"), 12),
            (_("Received"), 13),
            (_("Complainant"), 26),
            (_("Text"), 50),
            (_("Index"), 16),
        ),
        *((_("Date"), 13), (_("Value"), 12), (_("Finding"), 20), (_("Answer"), 50), (_("Answered by"), 16)),
        *((_("Answered"), 20), (_("Restatement"), 14)),
    ]

    def cells(one: Complaint) -> Sequence[object]:
        value = (one.about.index, one.about.date, one.about.value) if one.about else (None,) * 3
        head = (one.complaint, one.received, one.complainant, one.text, *value)
        if not one.answers:
            return (*head, term(one.state))
        last = one.answers[-1]
        return (*head, term(last.finding), last.answer, last.by, last.recorded, last.restatement)

    _sheet(book, _("Complaints"), columns, map(cells, complaints))


def _sheet(book: Workbook, title: str, columns: _Columns, rows: Iterable[Sequence[object]]) -> None:
    sheet, wrapped = book.create_sheet(title), Alignment(horizontal="left", vertical="top", wrap_text=True)
    for at, (heading, width) in enumerate(columns, 1):
        cell = sheet.cell(1, at, heading)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="ECEEF2")
        sheet.column_dimensions[get_column_letter(at)].width = width
    for number, values in enumerate(rows, 2):
        for at, value in enumerate(values, 1):
            cell = sheet.cell(number, at)
            cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) if isinstance(value, str) else value
            cell.alignment = wrapped
            if isinstance(value, str):
                cell.data_type, cell.quotePrefix = "s", True
            elif isinstance(value, dt.date):
                cell.number_format = _DAY[language()] + (
                    " hh:mm:ss" if isinstance(value, dt.datetime) else ""
                )
    sheet.freeze_panes, sheet.auto_filter.ref, sheet.print_title_rows = "A2", sheet.dimensions, "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
