"""Two bonds in April 2026, of which A gets into trouble and B never moves."""

from fractions import Fraction as F

from kupon_contracts.facts import Payment
from support.markets import PLAIN, Market, bond, cents, coupons, edition, opening, supplied

MON, TUE, WED, THU, FRI, SAT, SUN, NEXT_MON, NEXT_TUE = (f"2026-04-{n:02}" for n in range(6, 15))
COUPON_ON_WED = coupons("A", ["2025-10-08", WED, "2026-10-07", "2027-04-07"], 91)
"""Periods of 182 days, so that it accrues 0.50 a day."""


def market(*facts, rules=PLAIN, **terms):
    """Opens at 1000 on Monday 6 April, with one of each bond."""
    return Market(
        edition(rules),
        bond("A", **{"maturity": "2027-04-07"} | terms),
        bond("B"),
        opening(MON, TR=1000, CP=1000),
        supplied("PLAIN", TUE, {"A": 1, "B": 1}),
        *facts,
    )


def at(price):
    return {"A": price, "B": 80}


def payment(kind, due, paid, amount, code="A"):
    return Payment(bond=code, kind=kind, due=due, paid=paid, amount=amount)


def cancelled(fact):
    return fact.model_copy(update={"cancelled": True})


def chained(m, previous, closing, opened, index="TR"):
    """The next value, from A's worth at both closes."""
    return cents(F(m.value(index, previous)) * (F(str(closing)) + 800) / (F(str(opened)) + 800))


def cash(m, code="A"):
    """Coupon and principal by the day of each main close that counted any."""
    lines = ((close.date, line) for close in m.closes() if close.session == "main" for line in close.lines)
    return {
        str(on): (n.coupon, n.principal) for on, n in lines if n.bond == code and (n.coupon or n.principal)
    }
