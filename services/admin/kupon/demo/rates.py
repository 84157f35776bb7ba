"""The made-up curve and the moves that all bonds share."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

T1_YEARS = 1.8
_DOLLAR_PCT = 4.0


def trend_pct(day: dt.date, *, dollars: bool = False) -> float:
    """The level that yields move around: a slow cycle for roubles. Coupons are set from it."""
    if dollars:
        return _DOLLAR_PCT
    years = (day - dt.date(2025, 1, 1)).days / 365
    return 12.5 + 3.5 * math.cos(2 * math.pi * years / 9)


def random_walks(rng: np.random.Generator, shape: tuple[int, int], step: float) -> Floats:
    """Columns of daily moves that are slowly drawn back to zero."""
    paths = rng.normal(0, step, shape)
    for day in range(1, shape[0]):
        paths[day] += 0.985 * paths[day - 1]
    return paths


@dataclass(frozen=True)
class Rates:
    """One row a working day."""

    curve: Floats
    """B1, B2 and B3 in basis points."""
    dollar_pct: Floats
    spread_factor: Floats
    """The factor on every credit spread."""

    def rouble_pct(self, days: slice, years: Floats) -> Floats:
        b1, b2, b3 = self.curve[days].T
        decay = np.exp(-years / T1_YEARS)
        points = b1 + (b2 + b3) * T1_YEARS / years * (1 - decay) - b3 * decay
        return np.asarray(np.expm1(points / 10_000) * 100)


def plan_rates(days: list[dt.date], rng: np.random.Generator) -> Rates:
    level, slope, hump, dollar, spread_factor = random_walks(rng, (len(days), 5), 1.0).T
    trend = np.array([math.log1p(trend_pct(day) / 100) * 10_000 for day in days])
    # The long end follows the cycle less than the short end does, so the curve inverts at its top.
    b1 = 500 + 0.6 * trend + 6 * level
    curve = np.stack([b1, 0.6 * trend - 780 + 5 * slope, 80 + 8 * hump], axis=1)
    return Rates(np.round(curve, 4), _DOLLAR_PCT + 0.03 * dollar, np.exp(0.009 * spread_factor))
