"""The daily files that a fund tracking an index needs: the close, the next opening and what is coming."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from typing import Literal

from kupon_app.app import PLATFORM, App
from kupon_app.as_of import AsOf
from kupon_app.csv_files import csv_file
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.history import day_or_last_close
from kupon_app.operation import READERS, File, Request, operation
from kupon_app.values.bases import bases_named, bases_of
from kupon_audit.explain.arithmetic import rounded
from kupon_base.facade import CORE as BASE
from kupon_base.facade import BaseState, Valuation, holdings_of
from kupon_contracts.core import EXACT, Origin
from kupon_contracts.events import BaseTookEffect, ClosePublished, SessionClosed, SessionOpened
from kupon_contracts.model import Code
from kupon_contracts.reviews import Constituent
from kupon_index.facade import dirty_value
from kupon_refdata.refdata import RefData

_HOLDING = (
    "bond",
    "isin",
    "issuer",
    "issuer_name",
    "quantity",
    "factor",
    "price",
    "face",
    "accrued",
    "weight",
)
_COLUMNS = {
    "close": ("base", "date", *_HOLDING, "coupon", "principal", "price_basis", "priced_on"),
    "opening": ("base", "date", *_HOLDING),
    "pro-forma": ("base", "effective", *_HOLDING, "review", "state"),
}
_Row = tuple[object, ...]


class ConstituentsRequest(Request):
    kind: Literal["close", "opening", "pro-forma"]
    """`opening` is the next working day's base, and `pro-forma` every base proposed or approved to follow."""
    date: Day | None = None
    """The main close that prices the file; the last, if absent."""
    index: Code | None = None
    first_published: bool = False
    as_of: AsOf = None


@operation("GET", "/exports/constituents/{kind}", READERS)
def export_constituents(app: App, request: ConstituentsRequest) -> File:
    """Constituents with prices and weights, at one main close."""
    moment = app.moment(request.as_of)
    day = day_or_last_close(app, request.date, moment)
    if not app.store.cache.count(SessionClosed, subject="main", day=day, as_of=moment):
        raise NotFoundError(f"No main session closed on {day}.")
    codes = bases_named(app, request.index, moment)
    with localcontext(EXACT):
        if request.kind == "close":
            rows = [row for code in codes for row in _close(app, code, day, moment, request.first_published)]
        else:
            rows = list((_opening if request.kind == "opening" else _pro_forma)(app, codes, day, moment))
    return csv_file(f"constituents-{request.kind}-{day}.csv", _COLUMNS[request.kind], rows)


def _close(app: App, code: str, day: dt.date, moment: int, first: bool) -> Iterator[_Row]:
    published = app.store.cache.events(ClosePublished, subject=code, day=day, as_of=moment)
    closes = [event.close for _, event in published if event.close.session == "main"]
    lines, refdata = closes[0 if first else -1].lines if closes else (), app.refdata(moment)
    total = sum(map(dirty_value, lines), Decimal(0))
    for line in lines:
        weight = rounded(100 * dirty_value(line) / total, 4) if total else None
        numbers = (line.quantity, line.factor, line.price_pct, line.face, line.accrued, weight)
        paid = (line.coupon, line.principal)
        yield (code, day, *_names(refdata, line.bond), *numbers, *paid, line.basis, line.priced_on)


def _opening(app: App, codes: Sequence[str], day: dt.date, moment: int) -> Iterator[_Row]:
    state, has_opened = _state_before_next_opening(app, day, moment)
    following = state.refdata.calendar.next_working(day)
    if has_opened:
        bases = {b.base: b for code in codes for b in bases_of(app, code, moment, until=following)}
    else:
        bases = {code: formed.base for code, formed in state.in_force.items()}
        events = BASE.step(state, SessionOpened(date=following, session="morning"), Origin(moment, PLATFORM))
        bases |= {event.base.base: event.base for event in events if isinstance(event, BaseTookEffect)}
    for code in (code for code in codes if code in bases):
        for row in _priced(state, bases[code].family, bases[code].constituents, day):
            yield (code, following, *row)


def _pro_forma(app: App, codes: Sequence[str], day: dt.date, moment: int) -> Iterator[_Row]:
    state, _ = _state_before_next_opening(app, day, moment)
    for code in codes:
        for name, case in state.cases.items():
            for draft in (draft for draft in case.review.drafts if draft.base == code):
                approved = code in case.approved
                effective = (approved and case.in_force_from) or case.review.effective
                if approved and effective <= day:
                    continue
                standing = "approved" if approved else "refused" if draft.obstacles else "proposed"
                for row in _priced(state, case.review.family, draft.constituents, day):
                    yield (code, effective, *row, name, standing)


def _state_before_next_opening(app: App, day: dt.date, moment: int) -> tuple[BaseState, bool]:
    """A state that the caller may change, and whether the next working day has opened by the moment."""
    cache, following = app.store.cache, app.refdata(moment).calendar.next_working(day)
    if opened := cache.find(SessionOpened, since=following, as_of=moment, limit=1):
        (closed,) = cache.find(SessionClosed, subject="main", day=day, limit=1)
        return app.store.state_at(BASE, max(closed.moment, opened[0].moment - 1)), True
    return app.store.state_at(BASE, moment), False


def _priced(
    state: BaseState, family: str, constituents: Sequence[Constituent], day: dt.date
) -> Iterator[_Row]:
    close = Valuation(state, family, day)
    for bond, quantity, factor, weight in close.weigh(holdings_of(constituents)):
        schedule = state.refdata.schedule(bond, day)
        worth = (close.price_pct(bond), schedule.face(day), schedule.accrued(day))
        yield (*_names(state.refdata, bond), quantity, factor, *worth, weight)


def _names(refdata: RefData, bond: str) -> _Row:
    issuer = refdata.issuer_of(bond)
    return bond, refdata.bonds[bond].isin, issuer and issuer.issuer, issuer and issuer.name
