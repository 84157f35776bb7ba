"""The index formulas, from a close's lines alone. This is calculation 1."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import NamedTuple

from kupon_bonds.yields import Analytics
from kupon_contracts.core import EXACT
from kupon_contracts.values import Indicators, Line

_CENT = Decimal("0.01")
_ZERO = Decimal(0)


class Sums(NamedTuple):
    """Each field is an amount per bond, times N·W, summed over the base.

    Cash that is taken back stands in the opening sums: it was held at the previous close, and is gone.
    """

    opening_clean: Decimal
    opening_accrued: Decimal
    clean: Decimal
    accrued: Decimal
    coupon: Decimal
    principal: Decimal


def sums_of(lines: Iterable[Line]) -> Sums:
    opening_clean = opening_accrued = clean = accrued = coupon = principal = _ZERO
    with localcontext(EXACT):
        for line in lines:
            size = line.quantity * line.factor
            opening_clean += line.opening_price_pct * line.opening_face * size
            opening_accrued += line.opening_accrued * size
            clean += line.price_pct * line.face * size
            accrued += line.accrued * size
            if line.coupon > _ZERO:
                coupon += line.coupon * size
            elif line.coupon:
                opening_accrued -= line.coupon * size
            if line.principal > _ZERO:
                principal += line.principal * size
            elif line.principal:
                opening_clean -= 100 * line.principal * size
        return Sums(opening_clean / 100, opening_accrued, clean / 100, accrued, coupon, principal)


def to_cents(numerator: Decimal, denominator: Decimal) -> Decimal:
    """Divides and rounds half up to 0.01. Callers pass both parts, so that nothing is rounded earlier."""
    return EXACT.divide(numerator, denominator).quantize(_CENT, ROUND_HALF_UP, EXACT)


def total_return(previous: Decimal, sums: Sums) -> Decimal:
    with localcontext(EXACT):
        closing = sums.clean + sums.accrued + sums.coupon + sums.principal
        return to_cents(previous * closing, sums.opening_clean + sums.opening_accrued)


def price(previous: Decimal, sums: Sums) -> Decimal:
    with localcontext(EXACT):
        return to_cents(previous * (sums.clean + sums.principal), sums.opening_clean)


def gross(published_price_index: Decimal, sums: Sums) -> Decimal:
    if not sums.clean:
        return published_price_index
    with localcontext(EXACT):
        return to_cents(published_price_index * (sums.clean + sums.accrued), sums.clean)


def dirty_value(line: Line) -> Decimal:
    return (line.price_pct * line.face / 100 + line.accrued) * line.quantity * line.factor


def indicator_weight(line: Line, *, with_coupon: bool) -> Decimal:
    if with_coupon and line.coupon > _ZERO:
        return dirty_value(line) + line.coupon * line.quantity * line.factor
    return dirty_value(line)


def indicators(
    lines: Sequence[Line], analytics: Mapping[str, Analytics], *, with_coupon: bool, by_duration: bool
) -> Indicators | None:
    """Averages over the bonds that are not redeemed and have a yield."""
    total = yields = durations = products = _ZERO
    with localcontext(EXACT):
        for line in lines:
            if (figures := analytics.get(line.bond)) is None:
                continue
            weight = indicator_weight(line, with_coupon=with_coupon)
            total += weight
            yields += figures.yield_pct * weight
            durations += figures.duration_days * weight
            products += figures.yield_pct * figures.duration_days * weight
        if not (total and durations):
            return None
        return Indicators(
            yield_pct=to_cents(yields, total),
            duration_days=int((durations / total).to_integral_value(ROUND_HALF_UP)),
            duration_weighted_yield_pct=to_cents(products, durations) if by_duration else None,
            without_yield=tuple(line.bond for line in lines if line.face and line.bond not in analytics),
        )
