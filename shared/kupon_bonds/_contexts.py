"""Decimal contexts with every field stated, so that no result depends on the caller's."""

from decimal import ROUND_HALF_EVEN, Context, DivisionByZero, InvalidOperation, Overflow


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
