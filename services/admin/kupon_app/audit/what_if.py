"""What if: a changed definition over the recorded history, beside the published series."""

import datetime as dt
from decimal import Decimal

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.operation import STAFF, Page, Reply, Upload, operation
from kupon_audit.restate import what_if as audit
from kupon_audit.restate.published import basis_points
from kupon_contracts.events import SessionOpened
from kupon_contracts.sessions import HOURS
from kupon_intake import BadInputError as BadFileError
from kupon_intake.editions import read_edition
from kupon_reference.facade import first_fault


class WhatIfRequest(Upload):
    since: Day | None = None
    """The first day shown. The run always sets out from the beginning."""
    until: Day | None = None


class ComparedValue(Reply):
    index: str
    date: dt.date
    session: str
    published: Decimal | None
    what_if: Decimal | None
    basis_points: Decimal | None


@operation("POST", "/what-if", STAFF, need="read")
def what_if(app: App, request: WhatIfRequest) -> Page[ComparedValue]:
    """Runs one definition as if it had always stood, with bases formed afresh. Nothing is recorded."""
    if len(request.files) > 1:
        raise BadInputError("Give one definition, as a TOML file.")
    try:
        edition = read_edition(request.files[0])
    except BadFileError as error:
        first, *others = map(str, error.problems)
        raise BadInputError(first, others) from None
    moment, refdata, clock = app.reference()
    view, definition = app.view(moment), edition.definition
    if clock is None or not view.find(SessionOpened, limit=1):
        raise RefusedError("There is no recorded history to run it over.")
    if fault := first_fault([edition], refdata, None):
        raise BadInputError(f"{request.files[0].name}: {fault}")
    until = min(clock, refdata.calendar.ends_at(request.until)) if request.until else clock
    found = audit.what_if(view, refdata, definition, until, lambda *so_far: app.progress("Running", *so_far))
    ours = {
        (value.index, close.date, str(close.session)): value.value
        for close in found.closes
        for value in close.values
        if close.date >= (request.since or close.date)
    }
    rows = app.store.cache.values(
        family=definition.family, since=request.since, until=request.until, as_of=moment
    )
    published = {(row.index, row.date, row.session): row.value for row in rows}
    compared = tuple(
        _compared(*key, published.get(key), ours.get(key))
        for key in sorted(
            ours.keys() | published.keys(), key=lambda key: (*key[:2], list[str](HOURS).index(key[2]))
        )
    )
    return Page[ComparedValue](rows=compared, total=len(compared), notes=tuple(found.notes))


def _compared(
    index: str, day: dt.date, session: str, old: Decimal | None, new: Decimal | None
) -> ComparedValue:
    moved = basis_points(old, new) if old is not None and new is not None else None
    return ComparedValue(
        index=index, date=day, session=session, published=old, what_if=new, basis_points=moved
    )
