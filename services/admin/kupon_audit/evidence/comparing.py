"""Where a workbook differs from the one that the entries give."""

import io
from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import ParseError, canonicalize

from openpyxl import load_workbook
from openpyxl.utils import get_column_letter

from kupon_audit.evidence.bundle import WORKBOOK, BadEvidenceError, unpack

_CELLS_NAMED = 5


def workbook_differences(given: bytes | None, due: bytes) -> Iterator[str]:
    """Every part is compared, since a format, a hidden row or a stored result could mislead as well."""
    if given is None:
        yield f"{WORKBOOK} is missing"
        return
    try:
        has, should = unpack(given, WORKBOOK), unpack(due, WORKBOOK)
    except BadEvidenceError as error:
        yield str(error)
        return
    differing = [
        name for name in sorted(has.keys() | should.keys()) if not _is_same(has.get(name), should.get(name))
    ]
    if differing and all(_is_plain(part, max(map(len, should.values()))) for part in has.values()):
        yield from islice(_cell_differences(given, due), _CELLS_NAMED)
    if differing:
        yield f"{WORKBOOK} differs in {', '.join(differing)}"


def _is_plain(part: bytes, longest: int) -> bool:
    """Whether it is safe to hand to an XML parser."""
    return len(part) <= 2 * longest + 2**16 and b"<!" not in part and b"\0" not in part


def _is_same(has: bytes | None, should: bytes | None) -> bool:
    """openpyxl spells the same XML differently where lxml is installed."""
    if has is None or should is None or has == should:
        return has == should
    try:
        return _is_plain(has, len(should)) and canonicalize(has.decode()) == canonicalize(should.decode())
    except (ParseError, ValueError):
        return False


def _cell_differences(given: bytes, due: bytes) -> Iterator[str]:
    try:
        has, should = (load_workbook(io.BytesIO(content), read_only=True) for content in (given, due))
        for sheet in should.worksheets:
            size = {"min_row": 1, "max_row": sheet.max_row, "min_col": 1, "max_col": sheet.max_column}
            sides = (side.iter_rows(values_only=True, **size) for side in (has[sheet.title], sheet))
            for row, cells in enumerate(zip(*sides, strict=False), 1):
                for column, (seen, wanted) in enumerate(zip(*cells, strict=False), 1):
                    if seen != wanted:
                        cell = f"{sheet.title}!{get_column_letter(column)}{row}"
                        yield f"{WORKBOOK}, {cell}: it has {seen!r}, and the entries give {wanted!r}"
    except Exception:  # openpyxl has no one error for a malformed file; the differing parts are named anyway.
        return
