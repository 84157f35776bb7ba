"""Files that are read and never recorded: a trial reading, and a published series to compare with."""

import datetime as dt
from decimal import Decimal
from typing import Annotated

from pydantic import Field

import kupon_intake.reconcile
from kupon_app.app import App, Progress
from kupon_app.as_of import moscow_time
from kupon_app.errors import BadInputError
from kupon_app.history import first_day
from kupon_app.ingest import deliveries
from kupon_app.operation import STAFF, Reply, operation
from kupon_app.state_cache import Reference
from kupon_contracts.model import Amount
from kupon_reference.facade import first_fault


class CheckRequest(deliveries.Files):
    published: bool = False
    """Reads `index,date,value` as a published series, not as opening values."""


class TableRead(Reply):
    table: str
    block: str | None
    rows: int
    ignored_columns: tuple[str, ...]


class FileRead(Reply):
    file: str
    container: str | None
    encoding: str | None
    separator: str | None
    tables: tuple[TableRead, ...]
    notes: tuple[str, ...]
    skipped: str | None


class Checked(Reply):
    ok: bool
    files: tuple[FileRead, ...]
    problem_count: int
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    set_aside: tuple[deliveries.SetAsideBonds, ...]


class ReconcileRequest(deliveries.Files):
    tolerance_bp: Annotated[Amount, Field(le=10**6)] = Decimal(0)


class ReconciledClose(Reply):
    index: str
    date: dt.date
    ours: Decimal | None = None
    published: Decimal | None = None
    difference_bp: Decimal | None = None
    within_tolerance: bool = False


class Reconciled(Reply):
    ok: bool
    """Something was compared, all of it is within the tolerance, and we lack no published day in between."""
    tolerance_bp: Decimal
    closes: tuple[ReconciledClose, ...]
    """Those that both sides have, and the published ones in between that we lack."""
    only_ours: int
    only_published: int


@operation("POST", "/checks", STAFF, need="read")
def check(app: App, request: CheckRequest) -> Checked:
    """Says what each file is read as, and all of its problems at once. Nothing is recorded."""
    return check_against(app.reference(), first_day(app), request, app.progress)


def check_against(
    reference: Reference, first: dt.date | None, request: CheckRequest, progress: Progress
) -> Checked:
    _, refdata, clock = reference
    with deliveries.read_files(request, refdata, progress, published=request.published) as delivery:
        problems, count, stray = deliveries.problems_of(delivery), delivery.problem_count, None
        if not count:
            if fault := first_fault([fact for fact, _ in refdata.diff(delivery.facts)], refdata, clock):
                problems, count = [fault], 1
            recorded = [day for day in (first, clock and clock.date()) if day]
            stray = deliveries.stray_day(delivery.days(), recorded, moscow_time().date())
        return Checked(
            ok=not count,
            files=tuple(FileRead.model_validate(report, from_attributes=True) for report in delivery.files),
            problem_count=count,
            problems=tuple(problems),
            warnings=(stray,) if stray else (),
            set_aside=deliveries.set_aside_by_reason(delivery),
        )


@operation("POST", "/reconciliations", STAFF, need="read")
def reconcile(app: App, request: ReconcileRequest) -> Reconciled:
    """Our main closes beside a published series, with the differences in basis points."""
    with deliveries.read_files(request, app.refdata(), app.progress, published=True) as delivery:
        deliveries.require_no_problems(delivery)
        theirs = delivery.published
    if not theirs:
        raise BadInputError("The files hold no published series: it has the columns index, date and value.")
    ours = {
        (row.index, row.date): row.value
        for index in sorted({value.index for value in theirs})
        for row in app.store.cache.values(index, session="main")
        if row.value is not None
    }
    found = kupon_intake.reconcile.reconcile(ours, theirs, request.tolerance_bp)
    published = {(value.index, value.date): value.value for value in theirs}
    missing = [gap for gap in found.gaps if gap in published]
    closes = [
        *(ReconciledClose.model_validate(line, from_attributes=True) for line in found.lines),
        *(ReconciledClose(index=index, date=day, published=published[index, day]) for index, day in missing),
    ]
    return Reconciled(
        ok=found.agrees and not missing,
        tolerance_bp=request.tolerance_bp,
        closes=tuple(sorted(closes, key=lambda close: (close.index, close.date))),
        only_ours=len(found.only_ours),
        only_published=len(found.only_published),
    )
