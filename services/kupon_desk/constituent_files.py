"""The daily files that a fund tracking an index needs: the close, the next opening and what is coming."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Literal

from kupon_base.core import CORE as BASE
from kupon_base.state import BaseState
from kupon_base.valuing import Valuation, holdings_of
from kupon_book.book import Book
from kupon_contracts.core import EXACT, Origin
from kupon_contracts.events import BaseTookEffect, ClosePublished, SessionClosed, SessionOpened
from kupon_contracts.model import Code
from kupon_contracts.reviews import Constituent
from kupon_desk.as_of import AsOf
from kupon_desk.bases import base_named, bases_of
from kupon_desk.days import Day
from kupon_desk.desk import PLATFORM, Desk
from kupon_desk.failures import NotFoundError
from kupon_desk.operation import READERS, File, Request, operation
from kupon_desk.sessions import day_or_last_close
from kupon_desk.spreadsheet import csv_file
from kupon_index.formulas import dirty_value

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
def export_constituents(desk: Desk, request: ConstituentsRequest) -> File:
    """Constituents with prices and weights, at one main close."""
    moment = desk.moment(request.as_of)
    day = day_or_last_close(desk, request.date, moment)
    if not desk.store.cache.count(SessionClosed, subject="main", day=day, as_of=moment):
        raise NotFoundError(f"No main session closed on {day}.")
    codes = [base_named(desk, request.index)] if request.index else sorted(desk.book(moment).bases())
    with localcontext(EXACT):
        if request.kind == "close":
            rows = [row for code in codes for row in _close(desk, code, day, moment, request.first_published)]
        else:
            rows = list((_opening if request.kind == "opening" else _pro_forma)(desk, codes, day, moment))
    return csv_file(f"constituents-{request.kind}-{day}.csv", _COLUMNS[request.kind], rows)


def _close(desk: Desk, code: str, day: dt.date, moment: int, first: bool) -> Iterator[_Row]:
    published = desk.store.cache.events(ClosePublished, subject=code, day=day, as_of=moment)
    closes = [event.close for _, event in published if event.close.session == "main"]
    lines, book = closes[0 if first else -1].lines if closes else (), desk.book(moment)
    total = sum(map(dirty_value, lines), Decimal(0))
    for line in lines:
        weight = (
            (100 * dirty_value(line) / total).quantize(Decimal("0.0001"), ROUND_HALF_UP) if total else None
        )
        numbers = (line.quantity, line.factor, line.price_pct, line.face, line.accrued, weight)
        yield (
            code,
            day,
            *_names(book, line.bond),
            *numbers,
            line.coupon,
            line.principal,
            line.basis,
            line.priced_on,
        )


def _opening(desk: Desk, codes: Sequence[str], day: dt.date, moment: int) -> Iterator[_Row]:
    state, has_opened = _state_before_next_opening(desk, day, moment)
    following = state.book.calendar.next_working(day)
    if has_opened:
        bases = {b.base: b for code in codes for b in bases_of(desk, code, moment, until=following)}
    else:
        bases = {code: formed.base for code, formed in state.in_force.items()}
        events = BASE.step(state, SessionOpened(date=following, session="morning"), Origin(moment, PLATFORM))
        bases |= {event.base.base: event.base for event in events if isinstance(event, BaseTookEffect)}
    for code in (code for code in codes if code in bases):
        for row in _priced(state, bases[code].family, bases[code].constituents, day):
            yield (code, following, *row)


def _pro_forma(desk: Desk, codes: Sequence[str], day: dt.date, moment: int) -> Iterator[_Row]:
    state, _ = _state_before_next_opening(desk, day, moment)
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


def _state_before_next_opening(desk: Desk, day: dt.date, moment: int) -> tuple[BaseState, bool]:
    """A state of our own to change, and whether the next working day has opened by the moment."""
    cache, following = desk.store.cache, desk.book(moment).calendar.next_working(day)
    if opened := cache.find(SessionOpened, since=following, as_of=moment, limit=1):
        (closed,) = cache.find(SessionClosed, subject="main", day=day, limit=1)
        return desk.store.state_at(BASE, max(closed.moment, opened[0].moment - 1)), True
    return desk.store.state_at(BASE, moment), False


def _priced(
    state: BaseState, family: str, constituents: Sequence[Constituent], day: dt.date
) -> Iterator[_Row]:
    close = Valuation(state, family, day)
    for bond, quantity, factor, weight in close.weigh(holdings_of(constituents)):
        schedule = state.book.schedule(bond, day)
        worth = (close.price_pct(bond), schedule.face(day), schedule.accrued(day))
        yield (*_names(state.book, bond), quantity, factor, *worth, weight)


def _names(book: Book, bond: str) -> _Row:
    issuer = book.issuer_of(bond)
    return bond, book.bonds[bond].isin, issuer and issuer.issuer, issuer and issuer.name
