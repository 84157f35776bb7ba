"""One bond's payments, accrued interest and yield."""

import calendar
import math
from datetime import date
from fractions import Fraction
from functools import cache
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
    def __init__(self, row, issuer, cashflows, actions):
        self.row, self.id, self.issuer = row, row["bond"], row["issuer"]
        self.issuer_kind, self.sector = issuer["kind"], issuer.get("sector")
        self.listed = day(row["listed"])
        self.maturity = day(row["maturity"]) if row["maturity"] else None
        self.step = Fraction(row.get("price_step") or "0.01")
        self.actions = actions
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

    def made_on(self, due):
        if due in self.dates_of("default", "technical_default"):
            return min((on for on in self.dates_of("cured") if on >= due), default=date.max)
        return due

    def sum_made(self, flows, after, on):
        due = (flow for flow in flows if flow.date <= min(on, self.redeemed))
        return sum(flow.amount for flow in due if after < self.made_on(flow.date) <= on)

    def unredeemed_face(self, on):
        return Fraction(self.row["face"]) - self.sum_made(self.principals, date.min, on)

    def face(self, on):
        return 0 if on >= self.redeemed else self.unredeemed_face(on)

    def interest(self, on, face):
        for coupon in self.coupons:
            if coupon.start <= on < coupon.date:
                days, count = (on - coupon.start).days, self.row["day_count"]
                if days == 0:
                    return 0
                if count == "act/period" or coupon.rate is None:
                    return half_up(coupon.amount * days / (coupon.date - coupon.start).days)
                years = (
                    Fraction(days_360(coupon.start, on), 360) if count == "30/360" else Fraction(days, 365)
                )
                return half_up(face * coupon.rate / 100 * years)
        return 0

    def accrued(self, on):
        return self.interest(on, self.face(on)) if self.face(on) else 0

    def paid(self, after, on):
        """C and Am."""
        coupon, principal = self.sum_made(self.coupons, after, on), self.sum_made(self.principals, after, on)
        if after < self.redeemed <= on:
            face = self.unredeemed_face(self.redeemed)
            coupon += self.interest(self.redeemed, face)
            principal += face * self.last_value("redeemed", on) / 100
        return coupon, principal

    def horizon(self, after):
        return min(
            (put.date for put in self.puts if put.date > after and put.known <= after), default=self.maturity
        )

    def coupons_known(self, on, until):
        ahead = [coupon for coupon in self.coupons if coupon.date > on and coupon.start < until]
        return all(coupon.amount is not None and coupon.known <= on for coupon in ahead)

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
            flows.append((end, left * strike / 100 + self.interest(end, left)))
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
