"""Our closes beside a published series, which is read and never recorded."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal
from typing import Annotated

from pydantic import Field

import kupon_intake.reconcile
from kupon_app.app import App
from kupon_app.errors import BadInputError
from kupon_app.ingest import deliveries
from kupon_app.lookup import named
from kupon_app.operation import STAFF, Reply, operation
from kupon_app.shadow.happenings import BaseHistory, Happening
from kupon_contracts.model import Amount, Code
from kupon_intake.reports import PublishedValue


class ReconcileRequest(deliveries.Files):
    tolerance_bp: Annotated[Amount, Field(le=10**6)] = Decimal(0)
    returns: bool = False
    """The tolerance judges each day's return, and not the level."""
    index: Code | None = None
    """Our index. It picks one of the files' series, or stands for their only one, named or not."""


class ReconciledClose(Reply):
    index: str
    date: dt.date
    ours: Decimal | None = None
    published: Decimal | None = None
    difference_bp: Decimal | None = None
    """Of the levels."""
    within_tolerance: bool = False
    since: dt.date | None = None
    """The day before that both sides have, from whose close the returns are taken."""
    our_return_bp: Decimal | None = None
    published_return_bp: Decimal | None = None
    return_difference_bp: Decimal | None = None
    happened: tuple[Happening, ...] = ()
    """What happened in our base, on a day whose return differs."""


class Reconciled(Reply):
    ok: bool
    """Something was compared, all of it is within the tolerance, and we lack no published day."""
    tolerance_bp: Decimal
    closes: tuple[ReconciledClose, ...]
    """Those that both sides have, and the published ones that we lack: in between, or since ours stopped."""
    only_ours: int
    only_published: int
    returns: bool = False
    notes: tuple[str, ...] = ()


@operation("POST", "/reconciliations", STAFF, need="read")
def reconcile(app: App, request: ReconcileRequest) -> Reconciled:
    """Our main closes beside a published series, with the differences in basis points."""
    theirs, notes = _published(app, request)
    rows = {
        index: [row for row in app.store.cache.values(index, session="main") if row.value is not None]
        for index in sorted({value.index for value in theirs})
    }
    ours = {
        (row.index, row.date): row.value for kept in rows.values() for row in kept if row.value is not None
    }
    found = kupon_intake.reconcile.reconcile(ours, theirs, request.tolerance_bp, returns=request.returns)
    published = {(value.index, value.date): value.value for value in theirs}
    # An index that is held has no later closes, and must not seem to agree on the few that it has.
    ends, today = dict(sorted(ours)), (app.clock() or dt.datetime.min).date()
    later = [(index, day) for index, day in found.only_published if day > ends.get(index, dt.date.max)]
    missing = [*(gap for gap in found.gaps if gap in published), *(c for c in later if c[1] < today)]
    closes = [
        ReconciledClose(index=index, date=day, published=published[index, day]) for index, day in missing
    ]
    histories = {index: BaseHistory(app, kept) for index, kept in rows.items()}
    for line in found.lines:
        explained = request.returns and not line.within_tolerance
        happened = histories[line.index].between(line.since, line.date) if explained and line.since else ()
        closes.append(ReconciledClose(**vars(line), happened=happened))
    notes += [
        f"Our {index} ends on {ends[index]}, before the published one. `kupon status` says if it is held."
        for index in dict(later)
    ]
    known = app.refdata().indices()
    notes += [
        f"We have no close of {index}. `kupon status` says why."
        if index in known
        else f"We have no close of {index}. To compare one of ours with it, add --index CODE."
        for index, kept in rows.items()
        if not kept
    ]
    compared = not request.returns or any(line.since for line in found.lines)
    closes = [
        close.model_copy(update={"published": _padded(close.published, close.ours)}) for close in closes
    ]
    return Reconciled(
        ok=found.agrees and compared and not missing,
        tolerance_bp=request.tolerance_bp,
        closes=tuple(sorted(closes, key=lambda close: (close.index, close.date))),
        only_ours=len(found.only_ours),
        only_published=len(found.only_published),
        returns=request.returns,
        notes=tuple(notes),
    )


def _padded(published: Decimal | None, ours: Decimal | None) -> Decimal | None:
    """Reading drops trailing zeros, and 1002.4 is hard to compare with 1002.40."""
    return published if published is None or ours is None else published + (ours - ours)


def _published(app: App, request: ReconcileRequest) -> tuple[list[PublishedValue], list[str]]:
    refdata = app.refdata()
    index = request.index and named("index", request.index, refdata.indices())
    with deliveries.read_files(request, refdata, app.progress, published=True, index=index) as delivery:
        deliveries.require_no_problems(delivery)
        values, notes = list(delivery.published), list(map(str, delivery.doubts))
    codes = sorted({value.index for value in values})
    if not values:
        raise BadInputError("The files hold no published series: it has the columns index, date and value.")
    if negative := next((value for value in values if value.value <= 0), None):
        raise BadInputError(
            f"{negative.index} of {negative.date} is {negative.value}, which is no index's level."
        )
    if not index or index in codes:
        return [value for value in values if value.index == (index or value.index)], notes
    # pandas calls its column of row numbers `index` too.
    if all(map(str.isdigit, codes)) and len({value.date for value in values}) == len(values):
        return [replace(value, index=index) for value in values], notes
    if len(codes) > 1:
        raise BadInputError(
            f"The files hold {', '.join(codes[:20])}, and none is {index}. Give a file with one series."
        )
    return [replace(value, index=index) for value in values], [
        *notes,
        f"Our {index} is compared with the published {codes[0]}.",
    ]
