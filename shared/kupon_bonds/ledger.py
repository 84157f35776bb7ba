"""One bond's ledger: what fell due, what was paid and when, and what was written off.

A schedule is a promise. A payment counts on its date unless a default is uncured when it falls due, and
then at the cure. Once a payment has a record, only its records count.
"""

import datetime as dt
from bisect import bisect_right
from collections.abc import Callable, Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import partial
from heapq import heappop, heappush
from itertools import count
from operator import attrgetter
from typing import Literal, NamedTuple

from kupon_bonds._contexts import EXACT, share, total
from kupon_bonds.coupons import SLACK
from kupon_bonds.history import NEVER, History, nearest_due
from kupon_contracts.facts import Action, Payment

_DAY = dt.timedelta(1)
_ZERO, _CENT, _PAR = Decimal(0), Decimal("0.01"), Decimal(100)
# The order of one day's steps. A face stated for the last day is what is repaid; any other is what is left.
_LAST_FACE, _FALL_DUE, _PAY, _FACE, _REDEEM, _WRITE_OFF = range(6)

Kind = Literal["coupon", "principal"]


class Part(NamedTuple):
    day: dt.date
    amount: Decimal | None


class Due(NamedTuple):
    """One promised payment, per bond, and what came of it."""

    kind: Kind
    date: dt.date
    amount: Decimal | None
    """None for a coupon that is not known."""
    parts: tuple[Part, ...]
    default: Action | None = None
    """The default that was uncured when it fell due."""
    recorded: bool = False
    """Whether its parts come from the record of payments."""

    @property
    def paid(self) -> Decimal:
        return total(part.amount or _ZERO for part in self.parts)

    def unpaid(self, day: dt.date) -> Decimal | None:
        parts = [part.amount for part in self.parts if part.day <= day]
        if self.amount is None:
            return _ZERO if parts else None
        return max(EXACT.subtract(self.amount, total(part or _ZERO for part in parts)), _ZERO)


class Movements(NamedTuple):
    """Per bond. Face before − principal + premium − written off + indexation = face after."""

    coupon: Decimal | None = _ZERO
    """None if a coupon was paid whose amount is not known."""
    principal: Decimal = _ZERO
    premium: Decimal = _ZERO
    """Principal above the face that it retired: a call above par, a recovery, a rounded instalment."""
    written_off: Decimal = _ZERO
    indexation: Decimal = _ZERO


NO_MOVEMENTS = Movements()


class Promise(NamedTuple):
    """What the terms say that a bond pays."""

    face: Decimal
    coupons: Sequence[tuple[dt.date, Decimal | None]]
    instalments: Sequence[tuple[dt.date, Decimal]]
    closes: bool
    """Whether the last instalment ends the bond."""
    nominal: bool
    """Whether the instalments add up to the initial face, and so grow with an indexed one."""
    interest: Callable[[dt.date, Decimal], Decimal | None]
    """The interest accrued by a day on a face."""


class Ledger:
    """Immutable once made."""

    def __init__(self, promise: Promise, history: History) -> None:
        with localcontext(EXACT):
            books = _Bookkeeper(promise, history)
        self.dues = sorted(books.dues, key=attrgetter("date", "kind"))
        self.irregular = [due for due in self.dues if due.default or due.recorded]
        """The payments that were not simply made on their dates."""
        self.ended_on = books.ended_on
        """The day from which no face is left."""
        self.accrues_until = min(books.last_due, books.ended_on)
        self.written_off_on = books.written_off_on
        self.redemption = books.redemption
        """The principal of an early redemption."""
        self._claims_end = books.claims_end
        self._days = sorted(books.movements)
        self._movements = [books.movements[day] for day in self._days]
        self._face_days, self._faces = list(books.faces), [promise.face, *books.faces.values()]
        self._sums: dict[tuple[int, int], Movements] = {}

    def face(self, day: dt.date) -> Decimal:
        return self._faces[bisect_right(self._face_days, day)]

    def moved(self, after: dt.date, through: dt.date) -> Movements:
        span = bisect_right(self._days, after), bisect_right(self._days, through)
        if span[0] >= span[1]:
            return NO_MOVEMENTS
        if span not in self._sums:
            found = NO_MOVEMENTS
            for movements in self._movements[span[0] : span[1]]:
                found = _added(found, movements)
            self._sums[span] = found
        return self._sums[span]

    def days(self) -> list[tuple[dt.date, Movements]]:
        return list(zip(self._days, self._movements, strict=True))

    def overdue(self, day: dt.date) -> list[Due]:
        """The payments that are due and not paid in full. A write-off or a settlement ends every claim."""
        owing = [due for due in self.irregular if due.date <= day and due.unpaid(day) != 0]
        if self.redemption and day >= self.redemption.date:
            owing = [due for due in owing if due.kind == "coupon" or due is self.redemption]
        if day >= self._claims_end:
            owing = [due for due in owing if due.date >= self._claims_end and not self.written_off_on]
        return owing


class _Bookkeeper:
    """Walks through the principal in time order, since each step depends on the face; then the coupons."""

    def __init__(self, promise: Promise, history: History) -> None:
        self.dues: list[Due] = []
        self.movements: dict[dt.date, Movements] = {}
        self.faces: dict[dt.date, Decimal] = {}
        self.ended_on = self.last_due = self.claims_end = NEVER
        self.written_off_on: dt.date | None = None
        self.redemption: Due | None = None
        self._promise, self._history = promise, history
        self._face = self._nominal = self._last_face = promise.face
        self._is_indexed = False
        self._steps: list[tuple[dt.date, int, int, Callable[[dt.date], None]]] = []
        self._serial = count()
        self._early = next((a for a in history.actions if a.action == "redeemed"), None)
        write_off = next((a for a in history.actions if a.action == "written_off"), None)
        self._before_write_off = history.calendar.previous_working(write_off.date) if write_off else NEVER
        self._records = self._matched(history.records)

        self._plan(write_off)
        while self._steps:
            day, _, _, step = heappop(self._steps)
            step(day)
        self._pay_coupons()

    def _matched(self, records: Sequence[Payment]) -> dict[tuple[Kind, dt.date], list[Part]]:
        found: dict[tuple[Kind, dt.date], list[Part]] = {}
        for record in records:
            rows = self._promise.coupons if record.kind == "coupon" else self._promise.instalments
            dates = [day for day, _ in rows] + ([self._early.date] if self._early else [])
            parts = found.setdefault((record.kind, nearest_due(record, dates) or record.due), [])
            if record.paid and record.amount:
                parts.append(Part(record.paid, record.amount))
        return {key: sorted(parts) for key, parts in found.items()}

    def _at(self, day: dt.date, order: int, step: Callable[[dt.date], None]) -> None:
        heappush(self._steps, (day, order, next(self._serial), step))

    def _plan(self, write_off: Action | None) -> None:
        instalments, early = self._promise.instalments, self._early
        redeemed_on, along = early.date if early else None, _ZERO
        for at, (day, amount) in enumerate(instalments, 1):
            is_last = self._promise.closes and at == len(instalments)
            if day != redeemed_on:
                self._at(day, _FALL_DUE, partial(self._fall_due, amount, is_last))
            elif not is_last:
                along = amount
        for (kind, due), parts in self._records.items():
            for part in parts if kind == "principal" and due != redeemed_on else ():
                self._at(part.day, _PAY, partial(self._repay, part.amount or _ZERO, part.amount or _ZERO))
        last_days = {redeemed_on, instalments[-1][0] if self._promise.closes else None}
        for day, face in self._history.faces:
            self._at(day, _LAST_FACE if day in last_days else _FACE, partial(self._index, face))
        if early:
            self._at(early.date, _REDEEM, partial(self._redeem, early.value or _ZERO, along))
        if write_off:
            self._at(write_off.date, _WRITE_OFF, self._write_off)

    def _outcome(self, kind: Kind, day: dt.date, amount: Decimal | None, *, agreed: bool = False) -> Due:
        default, made_on = (None, day) if agreed else self._history.default_over(day)
        if self._records and (parts := self._records.pop((kind, day), None)) is not None:
            return Due(kind, day, amount, tuple(parts), default, recorded=True)
        is_made = made_on != NEVER and made_on <= self.claims_end
        return Due(kind, day, amount, (Part(made_on, amount),) if is_made else (), default)

    def _fall_due(self, stated: Decimal, is_last: bool, day: dt.date) -> None:
        if day > min(self.last_due, self._before_write_off):
            return
        amount = self._indexed(stated, is_last, day) if self._is_indexed else stated
        self._nominal -= stated
        due = self._outcome("principal", day, amount)
        if not (self._face or due.recorded):
            return
        self.dues.append(due)
        if is_last:
            self.last_due, self._last_face = day, self._face or amount
            self._at(day, _PAY, partial(self._repay, _ZERO, _ZERO))
        for part in () if due.recorded else due.parts:
            self._at(part.day, _PAY, partial(self._repay_as_promised, amount))

    def _indexed(self, stated: Decimal, is_last: bool, day: dt.date) -> Decimal:
        overdue = total(due.unpaid(day - _DAY) or _ZERO for due in self.dues)
        prepaid = total(p.amount or _ZERO for p in self._records.get(("principal", day), ()) if p.day < day)
        not_yet_due = max(self._face - overdue + prepaid, _ZERO)
        if is_last:
            return not_yet_due if self._promise.nominal else max(stated, not_yet_due)
        if self._promise.nominal and self._nominal > 0:
            return (stated * not_yet_due / self._nominal).quantize(_CENT, ROUND_HALF_UP)
        return stated

    def _redeem(self, price_pct: Decimal, instalment: Decimal, day: dt.date) -> None:
        """The day's instalment and the price of all the face left, overdue or not, are one payment."""
        if not self._face or day > self._before_write_off:
            return
        face, instalment = self._face, min(instalment, self._face)
        # Holders who get nothing for the face get no interest either.
        earns = price_pct and day < self.last_due
        interest = self._promise.interest(day, face - instalment) if earns else _ZERO
        # A price below par after a default is what the holders settled for, and not one more promise.
        eve = self._history.calendar.previous_working(day)
        agreed = price_pct < _PAR and not any(eve < default.date <= day for default in self._history.defaults)
        amount = instalment + share(face - instalment, price_pct)
        self.last_due = min(self.last_due, day)
        self.dues = [_closed(due, day) for due in self.dues]
        self.redemption = self._outcome("principal", day, amount, agreed=agreed)
        self.dues.append(self.redemption)
        if interest != 0:
            self.dues.append(self._outcome("coupon", day, interest, agreed=agreed))
        if agreed:
            self.claims_end = day
        for paid_on, paid in self.redemption.parts:
            retired = (face * (paid or _ZERO) / amount).quantize(_CENT, ROUND_HALF_UP) if amount else face
            self._at(max(paid_on, day), _PAY, partial(self._repay, paid or _ZERO, retired))

    def _repay_as_promised(self, amount: Decimal, day: dt.date) -> None:
        if self.redemption is None and self.written_off_on is None:
            self._repay(amount, amount, day)

    def _repay(self, amount: Decimal, retired: Decimal, day: dt.date) -> None:
        if day >= self.last_due:
            owing = [self.redemption] if self.redemption else self.dues
            retired = retired if any(due.unpaid(day) for due in owing) else self._face
        retired = min(retired, self._face)
        if amount or retired:
            self._move(day, Movements(principal=amount, premium=amount - retired), self._face - retired)

    def _index(self, face: Decimal, day: dt.date) -> None:
        if self._face:
            self._is_indexed = True
            self._move(day, Movements(indexation=face - self._face), face)

    def _write_off(self, day: dt.date) -> None:
        self.dues = [_closed(due, day) for due in self.dues]
        self.claims_end = min(self.claims_end, day)
        if self._face:
            self.written_off_on = day
            self._move(day, Movements(written_off=self._face), _ZERO)

    def _move(self, day: dt.date, movements: Movements, face: Decimal) -> None:
        self._enter(day, movements)
        self._face = self.faces[day] = face
        if not face:
            self.ended_on = min(self.ended_on, day)

    def _enter(self, day: dt.date, movements: Movements) -> None:
        earlier = self.movements.get(day)
        self.movements[day] = _added(earlier, movements) if earlier else movements

    def _pay_coupons(self) -> None:
        last = min(self.ended_on if self.last_due == NEVER else self.last_due, self._before_write_off)
        coupons = [self._outcome("coupon", day, due) for day, due in self._promise.coupons if day <= last]
        if self.last_due == last != NEVER and self.redemption is None:
            coupons += self._last_interest()
        self.dues += map(self._as_counted, coupons) if self._history.records else coupons
        # Money that was paid stays paid, though its promise has since been replaced or written off.
        for (kind, day), parts in self._records.items():
            if parts and (kind == "coupon" or not (self._early and self._early.date == day)):
                amount = total(part.amount or _ZERO for part in parts)
                self.dues.append(Due(kind, day, amount, tuple(parts), recorded=True))
        for due in self.dues:
            for part in due.parts if due.kind == "coupon" else ():
                self._enter(part.day, Movements(part.amount))

    def _last_interest(self) -> list[Due]:
        """A bond that ends inside a coupon period pays that period's interest with its principal."""
        end, coupons = self.last_due, self._promise.coupons
        if not coupons or coupons[-1][0] <= end:
            return []
        interest, (last_day, whole) = self._promise.interest(end, self._last_face), coupons[-1]
        if interest == 0:
            return []
        # The last coupon's row may bear the working day on which it is paid, and the principal's not.
        is_last_coupon = last_day - end <= SLACK and (len(coupons) == 1 or coupons[-2][0] < end - SLACK)
        if is_last_coupon and ("coupon", last_day) in self._records:
            self._records["coupon", end] = self._records.pop(("coupon", last_day))
        return [self._outcome("coupon", end, whole if is_last_coupon else interest)]

    def _as_counted(self, coupon: Due) -> Due:
        """A coupon is in the accrued interest until its date, or until a prepaid bond ends."""
        first = min(coupon.date, self.ended_on)
        if coupon.recorded:
            return coupon._replace(parts=tuple(Part(max(day, first), paid) for day, paid in coupon.parts))
        if coupon.parts and coupon.default is None and coupon.date - first <= SLACK:
            return coupon._replace(parts=(Part(first, coupon.amount),))
        return coupon


def _closed(due: Due, day: dt.date) -> Due:
    """Without what a cure after that day would have paid."""
    return due if due.recorded else due._replace(parts=tuple(part for part in due.parts if part.day <= day))


def _added(one: Movements, other: Movements) -> Movements:
    coupon = None if one.coupon is None or other.coupon is None else EXACT.add(one.coupon, other.coupon)
    return Movements(coupon, *map(EXACT.add, one[1:], other[1:]))
