"""Short ways to write a bond's terms."""

import datetime as dt

from kupon_bonds.schedule import Schedule
from kupon_contracts.facts import Action, Bond, Cashflow

day = dt.date.fromisoformat


def coupon(start, date, amount, rate=None):
    return Cashflow(bond="B", kind="coupon", start=start, date=date, amount=amount, rate=rate)


def flow(kind, date, amount):
    return Cashflow(bond="B", kind=kind, date=date, amount=amount)


def action(kind, date, value=None, subject="B"):
    return Action(subject=subject, date=date, action=kind, value=value)


def schedule(*rows, **terms):
    """A bond of 1000 that matures on 2027-01-01, unless `terms` say otherwise. Rows include actions."""
    usual = {"face": 1000, "maturity": "2027-01-01", "day_count": "act/365"}
    bond = Bond(bond="B", issuer="E", currency="RUB", quantity=1, **usual | terms)
    cashflows = [row for row in rows if isinstance(row, Cashflow)]
    return Schedule(bond, cashflows, [row for row in rows if isinstance(row, Action)])


# Two years of 365 days each, so that a yield can be worked out by hand.
YEARLY = (coupon("2025-01-01", "2026-01-01", 180, 18), coupon("2026-01-01", "2027-01-01", 180, 18))
