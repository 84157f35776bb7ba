"""The exchange's zero-coupon curve: Nelson-Siegel with nine Gaussian corrections."""

from decimal import Decimal, localcontext
from functools import lru_cache

from kupon_bonds._contexts import with_digits
from kupon_contracts.facts import Curve

_CONTEXT = with_digits(19)
# Nearer to zero than this, 1 - e^-x loses its digits and the limit is the better value.
_TINY = Decimal("1e-9")


def zero_yield_pct(curve: Curve, years: Decimal) -> Decimal:
    """The effective annual yield for a term. A term of zero or less gives the short end."""
    with localcontext(_CONTEXT):
        years = max(years, Decimal(0))
        scaled = years / curve.t1
        decay = (-scaled).exp()
        slope = (1 - decay) / scaled if scaled > _TINY else 1
        points = curve.b1 + (curve.b2 + curve.b3) * slope - curve.b3 * decay
        for size, bump in zip(curve.g, _bumps(years), strict=True):
            points += size * bump
        return ((points / 10_000).exp() - 1) * 100


@lru_cache(maxsize=16_384)
def _bumps(years: Decimal) -> tuple[Decimal, ...]:
    """The nine Gaussian terms. Cached, because a review asks for the same term many times."""
    bumps = []
    with localcontext(_CONTEXT):
        centre, width = Decimal(0), Decimal("0.6")
        for _ in range(9):
            distance = (years - centre) / width
            bumps.append((-distance * distance).exp())
            centre, width = centre + width, width * Decimal("1.6")
    return tuple(bumps)
