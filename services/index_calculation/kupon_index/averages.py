"""A close's average yield and duration, which take most of its time.

Only the rounded averages are published. So they are first estimated in floats, all bonds at once, with an
error far below `_MARGIN`. Wherever that leaves the rounding in doubt, they are calculated exactly instead.
The result is the exact one in either case, on any CPU.
"""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from math import floor

import numpy as np
from numpy.typing import NDArray

from kupon_bonds.discounting import Flows
from kupon_bonds.yields import Analytics, NoYield, purchase, to_horizon
from kupon_contracts.definition import Publication
from kupon_contracts.values import Indicators, Line
from kupon_index import formulas
from kupon_refdata.refdata import RefData

_Floats = NDArray[np.float64]

_MARGIN = 1e-3
"""In the last published digit. Within the next three bounds, an estimate is off by less than 1e-5 of it."""
_LARGEST_MISS = 1e-13
"""Between the logarithms of a bond's price and of its discounted payments."""
_LOWEST_YIELD_PCT, _HIGHEST_YIELD_PCT = -50, 1000
_MAX_STEPS = 12


def indicators_of(
    publication: Publication, lines: Sequence[Line], refdata: RefData, day: dt.date
) -> Indicators | None:
    if publication.indicators == "none":
        return None
    return estimated(publication, lines, refdata, day) or calculated(publication, lines, refdata, day)


def calculated(
    publication: Publication, lines: Sequence[Line], refdata: RefData, day: dt.date
) -> Indicators | None:
    settlement = refdata.calendar.next_working(day)
    figures = (
        (line.bond, to_horizon(refdata.schedule(line.bond, day), line.price_pct, settlement))
        for line in lines
        if line.face
    )
    return formulas.indicators(
        lines,
        {bond: found for bond, found in figures if isinstance(found, Analytics)},
        with_coupon=publication.indicators == "with_coupon",
        by_duration=publication.duration_weighted_yield,
    )


def estimated(
    publication: Publication, lines: Sequence[Line], refdata: RefData, day: dt.date
) -> Indicators | None:
    """What `calculated` gives, or None if floats cannot tell."""
    settlement, with_coupon = refdata.calendar.next_working(day), publication.indicators == "with_coupon"
    flows, prices, weights, without_yield = [], [], [], []
    for line in (line for line in lines if line.face):
        found = purchase(refdata.schedule(line.bond, day), line.price_pct, settlement)
        if isinstance(found, NoYield):
            without_yield.append(line.bond)
        else:
            flows.append(found[0])
            prices.append(float(found[1]))
            weights.append(float(formulas.indicator_weight(line, with_coupon=with_coupon)))
    if not (weights and min(weights) > 0 and (solved := _solved(flows, np.array(prices), settlement))):
        return None
    (yields, durations), shares = solved, np.array(weights) / sum(weights)
    mean_duration = (shares * durations).sum()
    cents, days = _rounded(100 * (shares * yields).sum()), _rounded(mean_duration)
    weighted_cents = _rounded(100 * (shares * durations * yields).sum() / mean_duration)
    if not (cents and days and weighted_cents):
        return None
    return Indicators(
        yield_pct=Decimal(cents).scaleb(-2),
        duration_days=days,
        duration_weighted_yield_pct=(
            Decimal(weighted_cents).scaleb(-2) if publication.duration_weighted_yield else None
        ),
        without_yield=tuple(without_yield),
    )


def _solved(flows: Sequence[Flows], prices: _Floats, settlement: dt.date) -> tuple[_Floats, _Floats] | None:
    """Yields in % and durations in days, by Newton's method on the daily rate. None if any is unusual."""
    days, amounts = np.frombuffer(b"".join([each.in_floats for each in flows])).reshape(-1, 2).T
    counts = np.array([len(each.in_floats) // 2 for each in flows])
    starts, waits, rates = np.cumsum(counts) - counts, days - settlement.toordinal(), np.zeros(len(flows))
    with np.errstate(all="ignore"):  # An overflow ends in NaN, which fails both tests below.
        for _ in range(_MAX_STEPS):
            present = amounts * np.exp(-np.repeat(rates, counts) * waits)
            values = np.add.reduceat(present, starts)
            durations, misses = np.add.reduceat(present * waits, starts) / values, np.log(values / prices)
            if np.abs(misses).max() < _LARGEST_MISS:
                yields = 100 * np.expm1(365 * rates)
                is_usual = yields.min() > _LOWEST_YIELD_PCT and yields.max() < _HIGHEST_YIELD_PCT
                return (yields, durations) if is_usual else None
            rates += misses / durations
    return None


def _rounded(number: float) -> int:
    """The nearest whole number, or 0 for one in doubt. A true 0 is in doubt too: it has a sign."""
    nearest = floor(number + 0.5)
    return nearest if abs(number - nearest) < 0.5 - _MARGIN else 0
