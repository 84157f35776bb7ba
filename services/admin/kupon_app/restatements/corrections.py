"""Corrections: who changed what, why, and which published values it may change."""

import datetime as dt
from itertools import islice

from kupon_app.app import App
from kupon_app.as_of import AsOf, moscow_time
from kupon_app.errors import NotFoundError
from kupon_app.operation import STAFF, Moment, Page, Paged, Reply, Request, operation
from kupon_app.restatements.open_corrections import TouchedValues, touched_by
from kupon_audit.log_view import LogView
from kupon_audit.restate import corrections as audit
from kupon_audit.restate.amendments import amendments

_ROWS_IN_A_LIST = 5
_ROWS_OF_ONE = 10_000


class CorrectionsRequest(Paged):
    state: audit.CorrectionState | None = None
    as_of: AsOf = None


class CorrectionRequest(Request):
    correction: Moment


class CorrectedRow(Reply):
    subject: str
    before: str | None
    """Absent for a row that came late."""
    after: str


class CorrectionView(Reply):
    correction: int
    """The moment at which it was recorded."""
    author: str
    recorded: dt.datetime
    reason: str
    state: audit.CorrectionState
    restatement: str | None
    rows: tuple[CorrectedRow, ...]
    has_more_rows: bool
    touched: tuple[TouchedValues, ...]


def correction_view(view: LogView, found: audit.Correction, most: int = _ROWS_IN_A_LIST) -> CorrectionView:
    rows = [CorrectedRow(**row._asdict()) for row in islice(amendments(view, found), most + 1)]
    return CorrectionView(
        correction=found.moment,
        author=found.author,
        recorded=moscow_time(found.recorded),
        reason=found.reason,
        state=found.state,
        restatement=found.restatement,
        rows=tuple(rows[:most]),
        has_more_rows=len(rows) > most,
        touched=touched_by(found),
    )


@operation("GET", "/corrections", STAFF)
def corrections(app: App, request: CorrectionsRequest) -> Page[CorrectionView]:
    """Corrections, newest first, each with its first rows."""
    view = app.view(app.moment(request.as_of))
    found = [one for one in reversed(audit.corrections(view)) if request.state in (None, one.state)]
    rows = tuple(correction_view(view, one) for one in found[request.offset :][: request.limit])
    return Page[CorrectionView](rows=rows, total=len(found), offset=request.offset)


@operation("GET", "/corrections/{correction}", STAFF)
def correction(app: App, request: CorrectionRequest) -> CorrectionView:
    """One correction, with its rows before and after."""
    view = app.view()
    for found in audit.corrections(view):
        if found.moment == request.correction:
            return correction_view(view, found, _ROWS_OF_ONE)
    raise NotFoundError(f"Moment {request.correction} is not a correction.")
