"""The daily files that a fund tracking an index needs: the close, the next opening and what is coming."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal, localcontext
from functools import lru_cache, partial
from typing import Literal, NamedTuple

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
from kupon_base.facade import WHOLE_BASES, BaseState, Valuation, as_reached, base_on, holdings_of, outlook
from kupon_bonds.dates import add_months
from kupon_contracts.core import EXACT, Origin
from kupon_contracts.events import BaseTookEffect, ClosePublished, SessionClosed, SessionOpened
from kupon_contracts.model import Code
from kupon_contracts.reviews import Base, Constituent, Draft
from kupon_contracts.values import Line
from kupon_index.facade import dirty_value
from kupon_log.tables import EventRow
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
COLUMNS = {
    "close": ("base", "date", *_HOLDING, "coupon", "principal", "price_basis", "priced_on"),
    "opening": ("base", "date", *_HOLDING),
    "pro-forma": ("base", "effective", *_HOLDING, "review", "state"),
}
Row = tuple[object, ...]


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
    files = Constituents(app, moment, first_published=request.first_published)
    rows_of = {"close": files.close, "opening": files.opening, "pro-forma": files.pro_forma}[request.kind]
    rows = [row for code in codes for row in rows_of(code, day)]
    return csv_file(f"constituents-{request.kind}-{day}.csv", COLUMNS[request.kind], rows)


class ComingBase(NamedTuple):
    review: str
    family: str
    effective: dt.date
    standing: Literal["approved", "proposed", "refused"]
    draft: Draft


class Constituents:
    """The bases' constituents as known at one moment. It is quick for many days of one base, in order."""

    def __init__(
        self, app: App, moment: int, *, first_published: bool = False, decided_only: bool = False
    ) -> None:
        """`decided_only` keeps out of the next opening what an unattended run has yet to approve."""
        self._app, self._moment, self._refdata = app, moment, app.refdata(moment)
        self._first_published, self._decided_only = first_published, decided_only
        self._lines = lru_cache(maxsize=4)(self._read_lines)
        self._closes = lru_cache(maxsize=2)(self._find_closes)
        self._state_at = lru_cache(maxsize=2)(partial(app.store.state_at, BASE))
        self._opening_of = lru_cache(maxsize=2)(self._bases_at_opening)

    @property
    def today(self) -> dt.date | None:
        """The last day whose session has opened."""
        return self._state_at(self._moment).today

    def in_force(self, code: str) -> Base | None:
        return base_on(self._state_at(self._moment), code, self.today or dt.date.min)

    def announced(self, code: str) -> list[ComingBase]:
        """The approved bases that are still to take effect, earliest first."""
        coming = _coming(self._state_at(self._moment), code)
        return sorted((base for base in coming if base.standing == "approved"), key=lambda b: b.effective)

    def close(self, code: str, day: dt.date) -> list[Row]:
        lines, rows = self._lines(code, day), []
        for line, weight in zip(lines, _weights(lines), strict=True):
            paid = (line.coupon, line.principal)
            rows.append((code, day, *self._holding(line, weight), *paid, line.basis, line.priced_on))
        return rows

    def opening(self, code: str, day: dt.date) -> list[Row]:
        """The next working day's base, at this day's close. Once that day has closed, as it was counted."""
        following = self._refdata.calendar.next_working(day)
        if not self._first_published and (counted := self._lines(code, following)):
            lines = [
                line._replace(
                    price_pct=line.opening_price_pct, face=line.opening_face, accrued=line.opening_accrued
                )
                for line in counted
            ]
            weighed = zip(lines, _weights(lines), strict=True)
            return [(code, following, *self._holding(line, weight)) for line, weight in weighed]
        state, bases = self._opening_of(day)
        if bases is None:
            bases = {base.base: base for base in bases_of(self._app, code, self._moment, until=following)}
        if (base := bases.get(code)) is None:
            return []
        return [(code, following, *row) for row in _priced(state, base.family, base.constituents, day)]

    def pro_forma(self, code: str, day: dt.date) -> list[Row]:
        state = self._state_at(self._before_opening(day) or self._moment)
        return [
            (code, base.effective, *row, base.review, base.standing)
            for base in _coming(state, code)
            for row in _priced(state, base.family, base.draft.constituents, day)
        ]

    def _holding(self, line: Line, weight: Decimal | None) -> Row:
        numbers = (line.quantity, line.factor, line.price_pct, line.face, line.accrued, weight)
        return (*_names(self._refdata, line.bond), *numbers)

    def _read_lines(self, code: str, day: dt.date) -> tuple[Line, ...]:
        for row in self._closes(code, day.replace(day=1)).get(day, ()):
            event = self._app.store.cache.load(row)
            if isinstance(event, ClosePublished) and event.close.session == "main":
                return event.close.lines
        return ()

    def _find_closes(self, code: str, month: dt.date) -> dict[dt.date | None, list[EventRow]]:
        """A month's in one query, by day, with the revision that is wanted first."""
        found, end = defaultdict(list), add_months(month, 1) - dt.timedelta(1)
        rows = self._app.store.cache.find(
            ClosePublished, subject=code, since=month, until=end, as_of=self._moment
        )
        for row in rows if self._first_published else reversed(rows):
            found[row.day].append(row)
        return found

    def _before_opening(self, day: dt.date) -> int | None:
        """The last moment between the day's close and the next working day's opening, if that has come."""
        cache, following = self._app.store.cache, self._refdata.calendar.next_working(day)
        if not (opened := cache.find(SessionOpened, since=following, as_of=self._moment, limit=1)):
            return None
        closed = cache.find(SessionClosed, subject="main", day=day, limit=1)
        return max([opened[0].moment - 1, *(row.moment for row in closed)])

    def _bases_at_opening(self, day: dt.date) -> tuple[BaseState, dict[str, Base] | None]:
        """The state that prices the next opening, and its bases if the log does not have them yet."""
        if before := self._before_opening(day):
            return self._state_at(before), None
        state = self._app.store.state_at(BASE, self._moment)  # Its own copy, as the step changes it.
        state.unattended &= not self._decided_only
        bases = {code: formed.base for code, formed in state.in_force.items()}
        opened = SessionOpened(date=state.refdata.calendar.next_working(day), session="morning")
        events = BASE.step(state, opened, Origin(self._moment, PLATFORM))
        return state, bases | {e.base.base: e.base for e in events if isinstance(e, BaseTookEffect)}


def _coming(state: BaseState, code: str) -> list[ComingBase]:
    """The bases that the approved decisions give, then each that is proposed."""
    family, found = state.refdata.bases().get(code), list[ComingBase]()
    if family is None:
        return found
    with localcontext(EXACT):
        for plan in outlook(state, code):
            review = plan.base.reviews[0 if plan.base.kind in WHOLE_BASES else -1]
            found.append(ComingBase(review, family, plan.base.effective, "approved", plan.draft))
        for case in (case for case in state.cases_of(family) if code not in case.approved):
            proposed = partial(ComingBase, case.review.id, family, case.review.effective)
            drafts = (draft for draft in as_reached(state, case.review).drafts if draft.base == code)
            found += (proposed("refused" if draft.obstacles else "proposed", draft) for draft in drafts)
    return found


def _weights(lines: Sequence[Line]) -> list[Decimal | None]:
    with localcontext(EXACT):
        values = [dirty_value(line) for line in lines]
        total = sum(values, Decimal(0))
        return [rounded(100 * value / total, 4) if total else None for value in values]


def _priced(state: BaseState, family: str, constituents: Sequence[Constituent], day: dt.date) -> list[Row]:
    close, rows = Valuation(state, family, day), []
    with localcontext(EXACT):
        for bond, quantity, factor, weight in close.weigh(holdings_of(constituents)):
            schedule = state.refdata.schedule(bond, day)
            worth = (close.price_pct(bond), schedule.face(day), schedule.accrued(day))
            rows.append((*_names(state.refdata, bond), quantity, factor, *worth, weight))
    return rows


def _names(refdata: RefData, bond: str) -> Row:
    issuer = refdata.issuer_of(bond)
    return bond, refdata.bonds[bond].isin, issuer and issuer.issuer, issuer and issuer.name
