"""Decimal contexts with every field stated, so that no result depends on the caller's."""

from collections.abc import Iterable
from decimal import ROUND_HALF_EVEN, Context, Decimal, DivisionByZero, InvalidOperation, Overflow
from functools import reduce


def with_digits(digits: int) -> Context:
    return Context(
        prec=digits,
        rounding=ROUND_HALF_EVEN,
        Emin=-999_999,
        Emax=999_999,
        capitals=1,
        clamp=0,
        flags=[],
        traps=[InvalidOperation, DivisionByZero, Overflow],
    )


# A fact has at most 40 digits, so sums and products of a few are never rounded here.
EXACT = with_digits(200)


def total(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, amounts, Decimal(0))


def share(amount: Decimal, pct: Decimal) -> Decimal:
    return EXACT.divide(EXACT.multiply(amount, pct), 100)
