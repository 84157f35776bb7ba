"""A bond's terms and what has happened to it: its face, its interest and the payments ahead."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from kupon_bonds._contexts import EXACT, share, total
from kupon_bonds.calendar import Calendar
from kupon_bonds.coupons import LONGEST_STUB, NOTHING, SLACK, Period, accrue, at_the_rate_of, periods_of
from kupon_bonds.discounting import Flows
from kupon_bonds.history import NEVER, History, nearest_due
from kupon_bonds.ledger import Ledger, Movements, Promise
from kupon_bonds.versions import adds_up
from kupon_contracts.facts import Action, Bond, Cashflow, Payment
from kupon_contracts.sentences import Sentence, say, verbatim

_ZERO = Decimal(0)
_WEEKDAYS = Calendar({})

_Instalments = list[tuple[dt.date, Decimal]]


class Payments(NamedTuple):
    """Money per bond."""

    coupon: Decimal | None
    """None if a coupon fell due whose amount is not known."""
    principal: Decimal


class Schedule:
    """What one bond pays and when, as known on one day. Immutable.

    `cashflows` has one current row for each payment, in any order. `actions` has those on the bond
    and on its issuer, and `records` the money that is known to have been paid.
    """

    def __init__(
        self,
        bond: Bond,
        cashflows: Sequence[Cashflow],
        actions: Sequence[Action],
        records: Sequence[Payment] = (),
        calendar: Calendar = _WEEKDAYS,
    ) -> None:
        self.bond = bond
        rows: dict[str, list[Cashflow]] = {"coupon": [], "principal": [], "put": [], "call": []}
        for row in sorted(cashflows, key=attrgetter("date")):
            rows[row.kind].append(row)
        history = History(bond.bond, actions, records, calendar)
        instalments = _instalments(bond, rows["principal"], actions, records)
        amounts = [amount for _, amount in instalments]
        nominal = adds_up(amounts, bond.face)
        whole = nominal or _repay_a_changed_face(instalments, bond, history)
        self._principal_fault = None if whole else _principal_fault(bond, total(amounts))
        self.fault = verbatim(bond.schedule_note) if bond.schedule_note else self._principal_fault
        """Why no yield can be calculated from this schedule, if so."""
        self.is_absent = bool(bond.schedule_note) and not rows["coupon"]
        """Whether the source gave no coupons, so that even the interest accrued would be a guess."""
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

        closes = whole or (bond.maturity is not None and instalments[-1][0] >= bond.maturity)
        coupons = [(period.end, period.amount) for period in self._periods]
        promise = Promise(bond.face, coupons, instalments, closes, nominal, self._interest)
        self.ledger = Ledger(promise, history)
        self.written_off_on = self.ledger.written_off_on
        if self.ledger.accrues_until <= self._known_until:
            self._known_until = NEVER
        self._accrued: dict[dt.date, Decimal | None] = {}
        self._flows: dict[tuple[dt.date, bool], Flows] = {}

    def face(self, day: dt.date) -> Decimal:
        """The face as indexed, less the principal paid and written off up to `day`."""
        return self.ledger.face(day)

    def accrued(self, day: dt.date) -> Decimal | None:
        """Interest per bond on that day's face, to 0.01. None is unknown."""
        # An index asks for each day three times: as settlement, as the day, and as the day before.
        known = self._accrued
        if day not in known:
            # Threads share a schedule, so the cache is replaced and never cleared in place.
            if len(known) > 15:
                known = self._accrued = {}
            known[day] = self._interest(day, self.face(day)) if day < self.ledger.accrues_until else NOTHING
        return known[day]

    def accrued_for_yield(self, day: dt.date) -> Decimal | None:
        """The same, but up to a put soon after the last coupon that is set, at the last known rate."""
        accrued, put = self.accrued(day), self.horizon(day)
        stub = self._stub(put) if accrued is None and put else None
        if stub and stub.start and stub.start < day:
            return accrue(stub, self.bond.day_count, self.face(day), day)
        return accrued

    def _interest(self, day: dt.date, face: Decimal) -> Decimal | None:
        at = bisect_right(self._period_ends, day)
        if at == len(self._periods):
            return None if day > self._known_until else NOTHING
        return accrue(self._periods[at], self.bond.day_count, face, day)

    def moved(self, after: dt.date, through: dt.date) -> Movements:
        """What was paid, written off and indexed after one day, up to and including another."""
        found = self.ledger.moved(after, through)
        is_known = through <= self._known_until or after >= self.ledger.accrues_until
        return found if is_known else found._replace(coupon=None)

    def paid(self, after: dt.date, through: dt.date) -> Payments:
        found = self.moved(after, through)
        return Payments(found.coupon, found.principal)

    def is_redeemed(self, day: dt.date) -> bool:
        """Whether no face is left, because it was repaid or written off."""
        return day >= self.ledger.ended_on

    def principal_in_doubt(self, after: dt.date, through: dt.date) -> Sentence | None:
        """Why the face would be a guess: its end has come, and the instalments do not add up to it."""
        ledger, maturity = self.ledger, self.bond.maturity or NEVER
        if self._principal_fault is None or not self.face(after):
            return None
        if self.is_redeemed(through):
            return None if ledger.redemption or ledger.written_off_on else self._principal_fault
        return self._principal_fault if through >= maturity and not ledger.overdue(through) else None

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
        unknown = self._unknown[at] if at < len(self._unknown) else None
        if unknown and unknown <= until:
            return unknown
        if self._stub(until):
            return None
        if until > self._known_until:
            return max(self._known_until, day)
        return unknown if until in self._puts and self._interest(until, self.bond.face) is None else None

    def _stub(self, put: dt.date) -> Period | None:
        """The days from the last coupon that is set to a put soon after it, at that coupon's rate."""
        at = bisect_right(self._period_ends, put)
        if put not in self._puts or not at or self._interest(put, self.bond.face) is not None:
            return None
        last = self._periods[at - 1]
        start = (self._periods[at].start if at < len(self._periods) else None) or last.end
        if put - start > LONGEST_STUB or last.start is None:
            return None
        return at_the_rate_of(last, self.face(last.start), start, self.face(start))

    def flows(self, after: dt.date, until: dt.date, *, called: bool = False) -> Flows | Sentence:
        """What is promised after one day if the bond ends on a horizon or call; or why that is unknown."""
        flows = self._flows.get((until, called))
        if flows is not None and flows.since <= after < flows.first_day:
            return flows
        if (unknown := self.first_unknown_coupon(after, until)) is not None:
            return self._why_unknown(unknown, after, until)
        amounts: dict[dt.date, Decimal] = {}
        face = self.face(after)
        for due in self.ledger.dues:
            if after < due.date <= until:
                amount = (due.unpaid(after) if due.recorded else due.amount) or _ZERO
                amounts[due.date] = EXACT.add(amounts.get(due.date, _ZERO), amount)
                face = max(EXACT.subtract(face, amount), _ZERO) if due.kind == "principal" else face
        price_pct = (self._calls if called else self._puts).get(until)
        if price_pct is not None:
            stub = None if called else self._stub(until)
            interest = accrue(stub, self.bond.day_count, face, until) if stub else self._interest(until, face)
            if interest is None:
                return accrued_unknown(until)
            amounts[until] = total([amounts.get(until, _ZERO), share(face, price_pct), interest])
        if not any(amounts.values()):
            return say("no_payment_due", "no payment is due after {date}", date=after)
        flows = self._flows[until, called] = Flows(after, amounts)
        return flows

    def _why_unknown(self, unknown: dt.date, after: dt.date, until: dt.date) -> Sentence:
        if unknown in self._unknown and unknown > after:
            return say("coupon_not_known", "the coupon of {date} is not known", date=unknown)
        if self._periods:
            return say(
                "coupons_stop",
                "the schedule is cut off: coupons stop at {last}, and the bond runs to {until}",
                last=self._period_ends[-1],
                until=until,
            )
        return say(
            "coupons_absent",
            "the schedule is cut off: coupons are not given, and the bond runs to {until}",
            until=until,
        )

    def _offers(self, rows: list[Cashflow]) -> dict[dt.date, Decimal]:
        return {row.date: row.amount or _ZERO for row in rows if row.date < (self._end or NEVER)}

    def _coupons_stop(self) -> dt.date:
        """The day after which coupons fall due that no row describes."""
        if not self._periods:
            return dt.date.min if self.bond.coupon_type == "floating" else NEVER
        last = self._period_ends[-1]
        return NEVER if self._end is not None and self._end - last <= SLACK else last


def accrued_unknown(day: dt.date) -> Sentence:
    return say("accrued_not_known", "the interest accrued to {date} is not known", date=day)


def _instalments(
    bond: Bond, rows: Sequence[Cashflow], actions: Sequence[Action], records: Sequence[Payment]
) -> _Instalments:
    """The principal rows, and whatever was paid against a row that has since been replaced."""
    instalments = [(row.date, row.amount or _ZERO) for row in rows]
    at_maturity = [bond.maturity] if bond.maturity and not rows else []
    dates = [*(row.date for row in rows), *at_maturity, *(a.date for a in actions if a.action == "redeemed")]
    paid = [record for record in records if record.kind == "principal" and record.amount]
    strays = [record for record in paid if record.due not in dates]
    # A record near a row's date is about that row, unless the face adds up only with both.
    both = [*(amount for _, amount in instalments), *(record.amount for record in strays)]
    if strays and not (rows and adds_up(both, bond.face)):
        strays = [record for record in strays if nearest_due(record, dates) is None]
    replaced: dict[dt.date, Decimal] = {}
    for record in strays:
        replaced[record.due] = EXACT.add(replaced.get(record.due, _ZERO), record.amount)
    rest = max(EXACT.subtract(bond.face, total(replaced.values())), _ZERO)
    return sorted([*instalments, *replaced.items(), *((day, rest) for day in at_maturity)])


def _repay_a_changed_face(instalments: _Instalments, bond: Bond, history: History) -> bool:
    """The instalments of a face that was indexed or cut may be stated in the money of their own days."""
    if history.faces and total(amount for _, amount in instalments) > bond.face:
        return True
    return any(
        adds_up([amount for day, amount in instalments if day > since or day == instalments[-1][0]], face)
        for since, face in reversed(history.faces)
    )


def _principal_fault(bond: Bond, principal: Decimal) -> Sentence | None:
    if principal > bond.face:
        return say(
            "principal_above_face",
            "the principal adds up to {total:f}, more than the face of {face:f}",
            total=principal,
            face=bond.face,
        )
    if bond.maturity is None:
        return None
    return say(
        "principal_below_face",
        "the schedule is cut off: the principal adds up to {total:f} of a face of {face:f}",
        total=principal,
        face=bond.face,
    )
