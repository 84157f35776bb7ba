"""One bond's payments, accrued interest and yield."""

import calendar
import math
from datetime import date
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

day = date.fromisoformat


def number(text):
    return Fraction(text) if text else None


def half_up(value, step=Fraction(1, 100)):
    return math.floor(value / step + Fraction(1, 2)) * step


def add_months(start, months):
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))


def days_360(start, end):
    first = min(start.day, 30)
    last = 30 if end.day == 31 and first == 30 else end.day
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first


class Flow(NamedTuple):
    date: date
    amount: Fraction | None
    start: date | None
    rate: Fraction | None
    known: date


class Bond:
    def __init__(self, row, issuer, cashflows, folder):
        self.row, self.id, self.issuer = row, row["bond"], row["issuer"]
        self.issuer_kind, self.sector = issuer["kind"], issuer.get("sector")
        self.listed = day(row["listed"])
        self.maturity = day(row["maturity"]) if row["maturity"] else None
        self.step = Fraction(row.get("price_step") or "0.01")
        self.actions, self.roll = folder.actions[self.id], folder.roll
        self.troubles = self.actions + folder.actions[self.issuer]
        self.records = folder.payments[self.id]
        # A coupon that is fixed later has two rows: the one known last stands.
        in_order = sorted(cashflows, key=lambda flow: (flow["date"], flow.get("known", "")))
        cashflows = {(flow["kind"], flow["date"]): flow for flow in in_order}.values()
        self.coupons, self.principals, self.puts, self.calls = (
            [
                Flow(
                    day(flow["date"]),
                    number(flow["amount"]),
                    day(flow["start"]) if flow.get("start") else None,
                    number(flow.get("rate")),
                    day(flow["known"]) if flow.get("known") else date.min,
                )
                for flow in cashflows
                if flow["kind"] == kind
            ]
            for kind in ("coupon", "principal", "put", "call")
        )
        self.face, self.accrued = cache(self.face), cache(self.accrued)
        self.redeemed = min(self.dates_of("redeemed"), default=date.max)
        self.written_off = min((on for on, act, _ in self.troubles if act == "written_off"), default=date.max)

    def flag(self, name):
        return self.row.get(name) == "true"

    def dates_of(self, *kinds):
        return [on for on, action, _ in self.actions if action in kinds]

    def last_value(self, kind, on):
        values = [value for dated, action, value in self.actions if action == kind and dated <= on]
        return Fraction(values[-1]) if values else None

    def quantity(self, on):
        return int(self.last_value("quantity", on) or self.row["quantity"])

    def admitted(self, on):
        return self.listed <= on < min(self.dates_of("delisted"), default=date.max) and self.face(on) > 0

    def suspended(self, on):
        halts = [
            action for dated, action, _ in self.actions if dated <= on and action in ("suspended", "resumed")
        ]
        return halts[-1:] == ["suspended"]

    def parts(self, kind, flow, on):
        """The days and amounts in which a payment came, as far as is known on a day."""
        rows = [row for row in self.records if (row["kind"], day(row["due"])) == (kind, flow.date)]
        if rows:
            return [(day(row["paid"]), Fraction(row["amount"])) for row in rows if row["paid"]]
        due, made = self.roll(flow.date), flow.date
        known = sorted((dated, action) for dated, action, _ in self.troubles if dated <= on)
        so_far = [
            (dated, action == "cured") for dated, action in known if "default" in action or action == "cured"
        ]
        if so_far := sorted(pair for pair in so_far if pair[0] <= due):
            cures = (dated for dated, action in known if action == "cured" and dated > due)
            made = made if so_far[-1][1] else min(cures, default=date.max)
        return [(made, flow.amount)] if max(made, due) < self.written_off or on < self.written_off else []

    def sum_made(self, kind, after, on):
        due = (
            f
            for f in (self.coupons if kind == "coupon" else self.principals)
            if f.date <= min(on, self.redeemed)
        )
        return sum(
            amount for flow in due for made, amount in self.parts(kind, flow, on) if after < made <= on
        )

    def unredeemed_face(self, on):
        stated = max((dated for dated in self.dates_of("face") if dated <= on), default=date.min)
        return (self.last_value("face", on) or Fraction(self.row["face"])) - self.sum_made(
            "principal", stated, on
        )

    def face(self, on):
        return 0 if on >= min(self.redeemed, self.written_off) else self.unredeemed_face(on)

    def stub(self, coupon, end, known_on):
        """Whether a put lies at most 31 days into this period, whose coupon is not set."""
        is_put = any(put.date == end for put in self.puts)
        is_unset = coupon.amount is None or coupon.known > known_on
        return is_put and is_unset and end < coupon.date and 0 < (end - coupon.start).days <= 31

    def interest(self, on, face):
        for coupon in self.coupons:
            if coupon.start <= on < coupon.date:
                days, count = (on - coupon.start).days, self.row["day_count"]
                if days == 0 or coupon.amount == 0:
                    return 0
                if count == "act/period" or coupon.rate is None:
                    return half_up(coupon.amount * days / (coupon.date - coupon.start).days)
                years = (
                    Fraction(days_360(coupon.start, on), 360) if count == "30/360" else Fraction(days, 365)
                )
                return half_up(face * coupon.rate / 100 * years)
        return 0

    def interest_to_put(self, end, face, on):
        for last, coupon in pairwise(self.coupons):
            if self.stub(coupon, end, on):
                days = (end - coupon.start).days
                if last.rate is None:
                    return half_up(last.amount * days / (last.date - last.start).days)
                return half_up(face * last.rate / 100 * Fraction(days, 365))
        return self.interest(end, face)

    def accrued(self, on):
        return self.interest(on, self.face(on)) if self.face(on) else 0

    def paid(self, after, on):
        """C and Am."""
        coupon, principal = self.sum_made("coupon", after, on), self.sum_made("principal", after, on)
        if after < self.redeemed <= on:
            face = self.unredeemed_face(self.redeemed)
            coupon += self.interest(self.redeemed, face) if self.last_value("redeemed", on) else 0
            principal += face * self.last_value("redeemed", on) / 100
        return coupon, principal

    def horizon(self, after):
        return min(
            (put.date for put in self.puts if put.date > after and put.known <= after), default=self.maturity
        )

    def coupons_known(self, on, until):
        ahead = [coupon for coupon in self.coupons if coupon.date > on and coupon.start < until]
        return all((c.amount is not None and c.known <= on) or self.stub(c, until, on) for c in ahead)

    def yield_to(self, end, price, on, settlement):
        """Yield in % and Macaulay duration in days, or None."""
        if price is None or end is None or end <= settlement:
            return None
        flows = [(f.date, f.amount) for f in self.coupons + self.principals if settlement < f.date <= end]
        if any(amount is None for _, amount in flows):
            return None
        face = self.face(on) - sum(flow.amount for flow in self.principals if on < flow.date <= settlement)
        if end != self.maturity:
            left = face - sum(flow.amount for flow in self.principals if settlement < flow.date <= end)
            strike = next(option.amount for option in self.puts + self.calls if option.date == end)
            flows.append((end, left * strike / 100 + self.interest_to_put(end, left, on)))
        cost = float(price / 100 * face + self.interest(settlement, face))
        flows = [((due - settlement).days / 365, float(amount)) for due, amount in flows]
        force = 0.0
        for _ in range(200):
            present = [(years, amount * math.exp(-force * years)) for years, amount in flows]
            worth = sum(value for _, value in present)
            duration = sum(years * value for years, value in present) / worth
            step = math.log(worth / cost) / duration
            force += step
            if abs(step) < 1e-12:
                break
        return 100 * math.expm1(force), 365 * duration
