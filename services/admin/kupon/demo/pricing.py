"""Each bond's fair price on each day, from the curve, its issuer's spread and moves of its own."""

import datetime as dt
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kupon.demo.issues import Issue
from kupon.demo.rates import Floats, Rates, random_walks

_LAST_DEAL_BEFORE_MATURITY = dt.timedelta(days=1)


@dataclass(frozen=True)
class PriceTable:
    """A row for each working day and a column for each programme."""

    issues: list[Issue]
    trading: NDArray[np.int32]
    """Which of `issues` trades; -1 if none."""
    price_pct: NDArray[np.float32]
    scatter: NDArray[np.float32]
    """How far, in points, a deal strays from the fair price."""


def price_table(
    issues: list[Issue], days: list[dt.date], rates: Rates, rng: np.random.Generator
) -> PriceTable:
    shape = (len(days), issues[-1].column + 1)
    table = PriceTable(
        issues, np.full(shape, -1, np.int32), np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    )
    bond_moves = random_walks(rng, shape, 0.008)
    ordinals = np.array([day.toordinal() for day in days], np.float64)
    for number, issue in enumerate(issues):
        rows = slice(bisect_left(days, issue.listed), bisect_left(days, _stops_trading(issue)))
        today = ordinals[rows]
        spread = issue.programme.issuer.spread
        spreads = spread * rates.spread_factor[rows] + (1 + spread) * bond_moves[rows, issue.column]
        if issue.event is not None and issue.programme.role == "downgrade":
            spreads += 2.5 * _ramp(today - issue.event.toordinal(), -1, 4)
        price, years = _price(issue, today, rates, rows, spreads)
        if issue.event is not None and issue.programme.role == "default":
            price *= 1 - 0.7 * _ramp(today - issue.event.toordinal(), -6, 8)
        table.trading[rows, issue.column] = number
        table.price_pct[rows, issue.column] = price
        table.scatter[rows, issue.column] = (0.03 + 0.008 * spread) * np.minimum(years, 1)
    return table


def _stops_trading(issue: Issue) -> dt.date:
    if issue.event is not None and issue.programme.role in ("delisting", "redemption", "second_redemption"):
        return issue.event
    return issue.maturity - _LAST_DEAL_BEFORE_MATURITY


def _ramp(days: Floats, start: int, end: int) -> Floats:
    return np.clip((days - start) / (end - start), 0, 1)


def _price(issue: Issue, today: Floats, rates: Rates, rows: slice, spreads: Floats) -> tuple[Floats, Floats]:
    """The clean price that gives the bond its yield, and the years to its horizon."""
    starts, ends, faces, amounts, principals = np.array(
        [(c.start.toordinal(), c.end.toordinal(), c.face, c.amount, c.principal) for c in issue.coupons]
    ).T
    current = np.searchsorted(ends, today, side="right")
    last = np.full(len(today), len(ends) - 1)
    if issue.offer is not None and issue.programme.feature == "put":
        last[today < issue.offer.toordinal()] = np.searchsorted(ends, issue.offer.toordinal())
    years = (ends[last] - today) / 365
    if issue.programme.feature == "floating":
        return 100 - (spreads - issue.programme.issuer.spread) * np.minimum(years, 2), years

    in_dollars = issue.programme.issuer.segment == "EU"
    yields = spreads + (rates.dollar_pct[rows] if in_dollars else rates.rouble_pct(rows, years))
    number = np.arange(len(ends))
    flows = amounts + np.where(number == last[:, None], faces, principals)
    flows *= (current[:, None] <= number) & (number <= last[:, None])
    dirty = (flows * np.exp((today[:, None] - ends) / 365 * np.log1p(yields / 100)[:, None])).sum(axis=1)
    accrued = amounts[current] * (today - starts[current]) / (ends - starts)[current]
    return (dirty - accrued) / faces[current] * 100, years
