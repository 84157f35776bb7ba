"""The rate at which dated payments are worth a price.

The unknown is the daily discount factor, so every power is a whole one. The search runs in floats with
only + - * /, which IEEE 754 fixes to the bit on every CPU; the last step, and so the result, is Decimal.
"""

import datetime as dt
from array import array
from collections.abc import Mapping
from decimal import Decimal, localcontext
from itertools import pairwise

from kupon_bonds._contexts import EXACT, with_digits

_CONTEXT = with_digits(28)
_ZERO = Decimal(0)
_FIRST_GUESS = 0.9997
_MAX_STEPS = 200
# A Newton step squares the error: the step that sees this one leaves 1e-14, and the Decimal step 1e-28.
_CLOSE_ENOUGH = 1e-7


class Flows:
    """Payments arranged for Horner's rule, valid for settlement from `since` until the first payment."""

    __slots__ = ("_at_first_guess", "_exact", "_gaps", "_last", "_rough", "first_day", "in_floats", "since")

    def __init__(self, since: dt.date, amounts: Mapping[dt.date, Decimal]) -> None:
        days = sorted((day for day, amount in amounts.items() if amount), reverse=True)
        gaps = [(later - day).days for later, day in zip([days[0], *days], days, strict=False)]
        self.since = since
        self.first_day = days[-1]
        self._last = days[0]
        distinct = sorted(set(gaps))
        # Coupon periods repeat or differ by a day, so each power is built from the one before.
        self._gaps = [gap - before for before, gap in pairwise(distinct)]
        self._exact = [
            (distinct.index(gap), amounts[day], EXACT.multiply(amounts[day], (self._last - day).days))
            for gap, day in zip(gaps, days, strict=True)
        ]
        self._rough = [(gap, float(amount), float(moment)) for gap, amount, moment in self._exact]
        self._at_first_guess = self._roughly(_FIRST_GUESS)
        pairs = zip(days, self._rough, strict=True)
        self.in_floats = array("d", [n for day, (_, amount, _) in pairs for n in (day.toordinal(), amount)])
        """Each payment's day and amount, for an estimate of many yields at once."""

    def solve(self, price: Decimal, settlement: dt.date) -> tuple[Decimal, Decimal] | None:
        """The effective annual yield in % and the Macaulay duration in days, if the search converges."""
        wait, term = (self.first_day - settlement).days, (self._last - settlement).days
        found = self._search(float(price), wait, term)
        if found is None:
            return None
        with localcontext(_CONTEXT) as context:
            factor = context.create_decimal(repr(found))
            powers = [Decimal(1)]
            for gap in self._gaps:
                powers.append(powers[-1] * factor**gap)
            value = moment = _ZERO
            for gap, amount, early in self._exact:
                power = powers[gap]
                value = value * power + amount
                moment = moment * power + early
            duration = term - moment / value
            factor += factor * (price / (value * factor**wait) - 1) / duration
            return 100 / factor**365 - 100, duration

    def _search(self, price: float, wait: int, term: int) -> float | None:
        """Newton's method on log value against log factor, which is convex and nearly straight."""
        factor, (value, early) = _FIRST_GUESS, self._at_first_guess
        for _ in range(_MAX_STEPS):
            duration = term - early
            value *= _power(factor, wait)
            # Rational stand-ins for log and exp: close near the root, and they damp a step far from it.
            miss = 2.0 * (price - value) / (price + value)
            step = miss / duration
            if step > 0.0:
                factor *= 1.0 + step + 0.5 * step * step
            else:
                factor /= 1.0 - step + 0.5 * step * step
            if -_CLOSE_ENOUGH < miss < _CLOSE_ENOUGH:
                return factor
            value, early = self._roughly(factor)
        return None

    def _roughly(self, factor: float) -> tuple[float, float]:
        """The value on the day of the first payment, and its mean number of days before the last."""
        powers = [1.0]
        for gap in self._gaps:
            powers.append(powers[-1] * _power(factor, gap))
        value = moment = 0.0
        for gap, amount, early in self._rough:
            power = powers[gap]
            value = value * power + amount
            moment = moment * power + early
        return value, moment / value


def _power(base: float, exponent: int) -> float:
    """By squaring: `**` goes to the C library, whose last bit depends on the CPU."""
    result = 1.0
    while exponent:
        if exponent & 1:
            result *= base
        base *= base
        exponent >>= 1
    return result
