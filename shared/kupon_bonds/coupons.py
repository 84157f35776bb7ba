"""Coupon periods and the three day counts."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from kupon_bonds._contexts import EXACT
from kupon_contracts.facts import Bond, Cashflow, DayCount

# Dates moved over holidays leave small holes in a schedule. A longer hole is a missing row.
SLACK = dt.timedelta(days=10)
LONGEST_STUB = dt.timedelta(days=31)
"""How far into a period with no coupon set a put may lie, and still earn the last known rate."""
NOTHING = Decimal("0.00")
_CENT = Decimal("0.01")


class Period(NamedTuple):
    start: dt.date | None
    """None if the row has no start, and there is no earlier coupon or listing date."""
    end: dt.date
    amount: Decimal | None
    rate_pct: Decimal | None


def periods_of(bond: Bond, coupons: Iterable[Cashflow]) -> list[Period]:
    """The periods of coupon rows that are in date order. A hole becomes a period with an unknown coupon."""
    periods: list[Period] = []
    for row in coupons:
        previous = periods[-1].end if periods else bond.listed
        if periods and row.start is not None and row.start - periods[-1].end > SLACK:
            periods.append(Period(previous, row.start, None, None))
        periods.append(Period(row.start or previous, row.date, row.amount, row.rate))
    return periods


def accrue(period: Period, day_count: DayCount, face: Decimal, day: dt.date) -> Decimal | None:
    """Interest from the period's start to `day`, to 0.01 half up; None if it cannot be known."""
    start, end, amount, rate_pct = period
    if start is None:
        return None
    if day <= start or amount == 0:
        return NOTHING
    if rate_pct is None or day_count == "act/period":
        if amount is None:
            return None
        cents, days, out_of = EXACT.multiply(amount, 100), (day - start).days, (end - start).days
    elif day_count == "act/365":
        cents, days, out_of = EXACT.multiply(face, rate_pct), (day - start).days, 365
    else:
        cents, days, out_of = EXACT.multiply(face, rate_pct), _days_30_360(start, day), 360
    return EXACT.multiply(EXACT.divide_int(EXACT.fma(cents, 2 * days, out_of), 2 * out_of), _CENT)


def at_the_rate_of(last: Period, its_face: Decimal, start: dt.date, face: Decimal) -> Period | None:
    """A period from `start` that is as long as the last one, and earns the same rate on `face`."""
    if last.start is None or last.start >= last.end or not its_face:
        return None
    amount = None if last.amount is None else EXACT.divide(EXACT.multiply(last.amount, face), its_face)
    return Period(start, start + (last.end - last.start), amount, last.rate_pct)


def _days_30_360(start: dt.date, end: dt.date) -> int:
    """US bond basis."""
    first = min(start.day, 30)
    last = 30 if end.day == 31 and first == 30 else end.day
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first
