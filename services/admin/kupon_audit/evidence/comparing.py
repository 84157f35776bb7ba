"""Where a report or a workbook differs from the one that the entries give."""

import io
import re
from collections.abc import Iterator
from decimal import Decimal
from html import unescape
from itertools import islice, zip_longest

from openpyxl import Workbook, load_workbook
from openpyxl.cell.cell import Cell
from openpyxl.worksheet.worksheet import Worksheet

from kupon_audit.evidence.bundle import REPORT, WORKBOOK, BadEvidenceError, unpack
from kupon_audit.i18n import Language

_CELLS_NAMED = 5
_HARMLESS_PARTS = re.compile(r"docProps/\w+\.xml|xl/(sharedStrings|styles|theme/theme1)\.xml")
_FIGURE = re.compile(r"(?<![\w.:])\d[\d,]*\.\d+(?![\w.]\w)")


def report_differences(given: bytes, due: bytes) -> Iterator[str]:
    for number, (has, should) in enumerate(zip_longest(given.split(b"\n"), due.split(b"\n")), 1):
        if has != should:
            has, should = has or b"", should or b""
            at = next((at for at, pair in enumerate(zip_longest(has, should)) if pair[0] != pair[1]), 0)
            near = (
                line[max(0, at - 30) : at + 40].decode(errors="replace").strip() for line in (has, should)
            )
            yield f"{REPORT}, line {number}: it has “{next(near)}”; the entries give “{next(near)}”"
            return


def workbook_differences(given: bytes, due: bytes) -> Iterator[str]:
    """Compares what a reader sees, not the XML, which each version of the library spells in its own way.

    A format, a hidden row, a stored result or an added picture could mislead as well as a changed cell.
    """
    try:
        has, should = unpack(given, WORKBOOK), unpack(due, WORKBOOK)
        if has == should:
            return
        for name in sorted(has.keys() - should.keys()):
            if not _HARMLESS_PARTS.fullmatch(name):
                yield f"{WORKBOOK} has a part that Kupon did not put there: {name}"
        for data_only in (False, True):
            books = (_opened(content, due, data_only=data_only) for content in (given, due))
            yield from islice(_book_differences(*books), _CELLS_NAMED)
    except BadEvidenceError as error:
        yield str(error)


def report_figures(report: bytes, language: Language = "en") -> set[Decimal]:
    """The numbers with a fraction that it shows, without their signs."""
    text = re.sub(r"<style.*?</style>|<[^<>]*>", " ", report.decode(errors="replace"), flags=re.DOTALL)
    text = unescape(text)
    if language == "ru":
        text = re.sub(r"(?<=\d),(?=\d)", ".", re.sub(r"\d\d\.\d\d\.\d{4}", " ", text))
        text = re.sub(r"(?<=\d)[\u00a0\u202f](?=\d{3})", ",", text)
    return {Decimal(found.replace(",", "")) for found in _FIGURE.findall(text)}


def workbook_figures(workbook: bytes, due: bytes) -> set[Decimal]:
    cells = (cell for sheet in _opened(workbook, due).worksheets for cell in _cells(sheet).values())
    return {abs(Decimal(str(cell.value))) for cell in cells if isinstance(cell.value, int | float)}


def _opened(content: bytes, due: bytes, *, data_only: bool = False) -> Workbook:
    longest = 2 * max(map(len, unpack(due, WORKBOOK).values())) + 2**16
    for name, part in unpack(content, WORKBOOK).items():
        # A merged or linked range makes the library build every cell in it, however many.
        if len(part) > longest or re.search(rb"<!|\0|<(\w+:)?(mergeCell|hyperlink)", part):
            raise BadEvidenceError(f"{WORKBOOK} differs in {name}, which is not safe to read")
    try:
        return load_workbook(io.BytesIO(content), data_only=data_only)
    except Exception as error:  # openpyxl has no one error for a malformed file.
        raise BadEvidenceError(f"{WORKBOOK} cannot be read: {error}") from error


def _book_differences(has: Workbook, should: Workbook) -> Iterator[str]:
    if has.sheetnames != should.sheetnames or _calculation(has) != _calculation(should):
        yield f"{WORKBOOK} differs in its sheets, or in how it calculates"
        return
    for given, due in zip(has.worksheets, should.worksheets, strict=False):
        if _appearance(given) != _appearance(due):
            yield f"{WORKBOOK}, {due.title}: its rows or columns are hidden, sized or coloured otherwise"
        seen, wanted = _cells(given), _cells(due)
        for place in sorted(seen.keys() | wanted.keys()):
            one, other = seen.get(place), wanted.get(place)
            values = [cell.value if cell else None for cell in (one, other)]
            where = f"{WORKBOOK}, {due.title}!{(one or other or due['A1']).coordinate}"
            if values[0] != values[1]:
                yield f"{where}: it has {values[0]!r}, and the entries give {values[1]!r}"
            elif one and other and _format(one) != _format(other):
                yield f"{where}: it is formatted otherwise"


def _cells(sheet: Worksheet) -> dict[tuple[int, int], Cell]:
    # `iter_rows` would fill the whole rectangle, which one stray cell can make enormous.
    stored: dict[tuple[int, int], Cell] = vars(sheet)["_cells"]
    return {place: cell for place, cell in stored.items() if cell.value is not None}


def _calculation(book: Workbook) -> object:
    return book.calculation.calcMode, book.calculation.fullPrecision, book.epoch, dict(book.defined_names)


def _appearance(sheet: Worksheet) -> object:
    rows = {
        at: (row.hidden, row.height) for at, row in sheet.row_dimensions.items() if row.hidden or row.height
    }
    columns = {at: (column.hidden, column.width) for at, column in sheet.column_dimensions.items()}
    return sheet.sheet_state, sheet.sheet_format.zeroHeight, rows, columns, len(sheet.conditional_formatting)


def _format(cell: Cell) -> object:
    colours = (cell.font.color, cell.fill.fgColor)
    return cell.data_type, cell.number_format, cell.font.sz, [colour and colour.value for colour in colours]
