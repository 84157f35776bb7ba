"""A bond's terms and what has happened to it, as dated payments."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter, itemgetter
from typing import NamedTuple

from kupon_bonds._contexts import EXACT
from kupon_bonds.coupons import NOTHING, SLACK, accrue, periods_of
from kupon_bonds.discounting import Flows
from kupon_contracts.facts import Action, Bond, Cashflow
from kupon_contracts.sentences import (
    Sentence,
    say,
    verbatim,
)

_NEVER = dt.date.max
_ZERO = Decimal(0)
_RESIDUE_PER_INSTALMENT = Decimal("0.01")
_LARGEST_RESIDUE_PCT = Decimal("0.2")


class Payments(NamedTuple):
    """Money per bond."""

    coupon: Decimal | None
    """None if a coupon fell due whose amount is not known."""
    principal: Decimal


_NO_PAYMENTS = Payments(_ZERO, _ZERO)


class Schedule:
    """What one bond pays and when, as known on one day. Immutable.

    `cashflows` has one current row for each payment, in any order. `actions` has those on the bond
    itself, and the cures of its issuer.
    """

    def __init__(self, bond: Bond, cashflows: Sequence[Cashflow], actions: Sequence[Action]) -> None:
        self.bond = bond
        rows: dict[str, list[Cashflow]] = {"coupon": [], "principal": [], "put": [], "call": []}
        for row in sorted(cashflows, key=attrgetter("date")):
            rows[row.kind].append(row)
        instalments = [(row.date, row.amount or _ZERO) for row in rows["principal"]]
        if not instalments and bond.maturity is not None:
            instalments = [(bond.maturity, bond.face)]
        whole, fault = _check_principal(bond, instalments)

        self.fault = verbatim(bond.schedule_note) if bond.schedule_note else fault
        """Why no yield can be calculated from this schedule, if so."""
        self._end = instalments[-1][0] if whole and bond.maturity else bond.maturity
        repaid = [day for day, amount in instalments if amount]
        self.first_amortisation = repaid[0] if repaid and (len(repaid) > 1 or not whole) else None
        """The first date on which only a part of the face is due. None if it is all repaid at once."""
        self._puts = self._offers(rows["put"])
        self._put_days = tuple(self._puts)
        self._calls = self._offers(rows["call"])
        self._call_days = tuple(self._calls)
        self._periods = periods_of(bond, rows["coupon"])
        self._period_ends = [period.end for period in self._periods]
        self._unknown = [period.end for period in self._periods if period.amount is None]
        self._known_until = self._coupons_stop()

        made_on = _missed_dates(bond, actions)
        coupons = [(made_on.get(period.end, period.end), period.amount) for period in self._periods]
        principal = sorted(
            ((made_on.get(day, day), amount) for day, amount in instalments), key=itemgetter(0)
        )
        closes = whole or (bond.maturity is not None and instalments[-1][0] >= bond.maturity)
        self._redeemed_on = principal[-1][0] if closes else _NEVER
        self._record(coupons, principal)
        self._redeem_early(actions, coupons, principal)
        self._accrued: dict[dt.date, Decimal | None] = {}
        self._flows: dict[tuple[dt.date, bool], Flows] = {}

    def face(self, day: dt.date) -> Decimal:
        """The initial face less the principal paid up to `day`."""
        if day >= self._redeemed_on:
            return _ZERO
        return self._faces[bisect_right(self._principal_days, day)]

    def accrued(self, day: dt.date) -> Decimal | None:
        """Interest per bond on that day's face, to 0.01. None is unknown."""
        # An index asks for each day three times: as settlement, as the day, and as the day before.
        known = self._accrued
        if day not in known:
            # Threads share a schedule, so the cache is replaced and never cleared in place.
            if len(known) > 15:
                known = self._accrued = {}
            known[day] = self._accrue(day)
        return known[day]

    def _accrue(self, day: dt.date) -> Decimal | None:
        if day >= self._redeemed_on:
            return NOTHING
        at = bisect_right(self._period_ends, day)
        if at == len(self._periods):
            return None if day > self._known_until else NOTHING
        face = self._faces[bisect_right(self._principal_days, day)]
        return accrue(self._periods[at], self.bond.day_count, face, day)

    def paid(self, after: dt.date, through: dt.date) -> Payments:
        """What was paid after one day, up to and including another."""
        first, last = bisect_right(self._pay_days, after), bisect_right(self._pay_days, through)
        known = through <= self._known_until or after >= self._redeemed_on
        if first >= last and known:
            return _NO_PAYMENTS
        total = _NO_PAYMENTS if known else Payments(None, _ZERO)
        for payments in self._payments[first:last]:
            total = _add(total, payments)
        return total

    def is_redeemed(self, day: dt.date) -> bool:
        return day >= self._redeemed_on

    def horizon(self, day: dt.date) -> dt.date | None:
        """The nearest put after `day`, else maturity. A perpetual with no put has none."""
        at = bisect_right(self._put_days, day)
        return self._put_days[at] if at < len(self._put_days) else self._end

    def calls(self, day: dt.date) -> tuple[dt.date, ...]:
        """The call dates on or after `day`."""
        return self._call_days[bisect_left(self._call_days, day) :]

    def first_unknown_coupon(self, day: dt.date, until: dt.date) -> dt.date | None:
        """The first coupon after `day`, up to `until`, with no amount; else where the rows stop short."""
        at = bisect_right(self._unknown, day)
        if at < len(self._unknown) and self._unknown[at] <= until:
            return self._unknown[at]
        return max(self._known_until, day) if until > self._known_until else None

    def flows(self, after: dt.date, until: dt.date, *, called: bool = False) -> Flows | Sentence:
        """What a holder gets after one day if the bond ends on a horizon or call; or why that is unknown."""
        flows = self._flows.get((until, called))
        if flows is not None and flows.since <= after < flows.first_day:
            return flows
        unknown = self.first_unknown_coupon(after, until)
        if unknown in self._unknown and unknown > after:
            return say("coupon_not_known", "the coupon of {date} is not known", date=unknown)
        if unknown is not None and self._periods:
            return say(
                "coupons_stop",
                "the schedule is cut off: coupons stop at {last}, and the bond runs to {until}",
                last=self._period_ends[-1],
                until=until,
            )
        if unknown is not None:
            return say(
                "coupons_absent",
                "the schedule is cut off: coupons are not given, and the bond runs to {until}",
                until=until,
            )
        first, last_paid = bisect_right(self._pay_days, after), bisect_right(self._pay_days, until)
        amounts = {
            day: EXACT.add(payments.coupon or _ZERO, payments.principal)
            for day, payments in zip(
                self._pay_days[first:last_paid], self._payments[first:last_paid], strict=True
            )
        }
        price_pct = (self._calls if called else self._puts).get(until)
        if price_pct is not None:
            interest = self.accrued(until)
            if interest is None:
                return accrued_unknown(until)
            bought = EXACT.add(_share(self.face(until), price_pct), interest)
            amounts[until] = EXACT.add(amounts.get(until, _ZERO), bought)
        if not any(amounts.values()):
            return say("no_payment_due", "no payment is due after {date}", date=after)
        flows = self._flows[until, called] = Flows(after, amounts)
        return flows

    def _offers(self, rows: list[Cashflow]) -> dict[dt.date, Decimal]:
        return {row.date: row.amount or _ZERO for row in rows if row.date < (self._end or _NEVER)}

    def _coupons_stop(self) -> dt.date:
        """The day after which coupons fall due that no row describes."""
        if not self._periods:
            return dt.date.min if self.bond.coupon_type == "floating" else _NEVER
        last = self._period_ends[-1]
        return _NEVER if self._end is not None and self._end - last <= SLACK else last

    def _record(
        self, coupons: Sequence[tuple[dt.date, Decimal | None]], principal: Sequence[tuple[dt.date, Decimal]]
    ) -> None:
        self._principal_days = [day for day, _ in principal]
        self._faces = [self.bond.face]
        for day, amount in principal:
            self._faces.append(max(EXACT.subtract(self._faces[-1], amount), _ZERO))
            if not self._faces[-1]:
                self._redeemed_on = min(self._redeemed_on, day)
        by_day: dict[dt.date, Payments] = {}
        for day, payments in [
            *((day, Payments(amount, _ZERO)) for day, amount in coupons),
            *((day, Payments(_ZERO, amount)) for day, amount in principal if day <= self._redeemed_on),
        ]:
            by_day[day] = _add(by_day[day], payments) if day in by_day else payments
        self._pay_days = sorted(day for day in by_day if day <= self._redeemed_on and day != _NEVER)
        self._payments = [by_day[day] for day in self._pay_days]

    def _redeem_early(
        self,
        actions: Sequence[Action],
        coupons: Sequence[tuple[dt.date, Decimal | None]],
        principal: Sequence[tuple[dt.date, Decimal]],
    ) -> None:
        """Books an early redemption: its price as principal, and the accrued interest as a last coupon."""
        early = [act for act in actions if act.action == "redeemed" and act.subject == self.bond.bond]
        action = min(early, key=attrgetter("date"), default=None)
        if action is None or action.date >= self._redeemed_on:
            return
        day = action.date
        interest, price = self._accrue(day), _share(self.face(day), action.value or _ZERO)
        self._redeemed_on = day
        if day <= self._known_until:
            self._known_until = _NEVER
        self._record([*coupons, (day, interest)], [*(p for p in principal if p[0] <= day), (day, price)])


def _share(amount: Decimal, pct: Decimal) -> Decimal:
    return EXACT.divide(EXACT.multiply(amount, pct), 100)


def _add(one: Payments, other: Payments) -> Payments:
    coupon = None if one.coupon is None or other.coupon is None else EXACT.add(one.coupon, other.coupon)
    return Payments(coupon, EXACT.add(one.principal, other.principal))


def accrued_unknown(day: dt.date) -> Sentence:
    return say("accrued_not_known", "the interest accrued to {date} is not known", date=day)


def _check_principal(bond: Bond, instalments: list[tuple[dt.date, Decimal]]) -> tuple[bool, Sentence | None]:
    """Whether the instalments add up to the face, within rounding, and the fault to report if not."""
    total = _ZERO
    for _, amount in instalments:
        total = EXACT.add(total, amount)
    residue = min(
        EXACT.multiply(_RESIDUE_PER_INSTALMENT, len(instalments)), _share(bond.face, _LARGEST_RESIDUE_PCT)
    )
    if EXACT.subtract(total, bond.face).copy_abs() <= residue:
        return True, None
    if total > bond.face:
        return False, say(
            "principal_above_face",
            "the principal adds up to {total:f}, more than the face of {face:f}",
            total=total,
            face=bond.face,
        )
    if bond.maturity is None:
        return False, None
    return False, say(
        "principal_below_face",
        "the schedule is cut off: the principal adds up to {total:f} of a face of {face:f}",
        total=total,
        face=bond.face,
    )


def _missed_dates(bond: Bond, actions: Sequence[Action]) -> dict[dt.date, dt.date]:
    """For each date whose payments were missed, the date on which they were made."""
    cures = [action.date for action in actions if action.action == "cured"]
    return {
        action.date: min((cure for cure in cures if cure >= action.date), default=_NEVER)
        for action in actions
        if action.action in ("default", "technical_default") and action.subject == bond.bond
    }
