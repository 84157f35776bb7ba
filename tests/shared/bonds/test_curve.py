import decimal
import json
from decimal import Decimal
from math import exp

import pytest

from kupon_bonds.curve import zero_yield_pct
from kupon_contracts.facts import Curve
from support.shared import SHARED, needs_shared

CURVE = Curve(date="2026-01-05", b1=1400, b2=-300, b3=200, t1=2, g=(0, 0, 10, 0, 0, 0, 0, 0, 0))


def test_the_curve_follows_its_formula_in_any_decimal_context():
    bump = 10 * exp(-((3 - (0.6 + 0.6 * 1.6)) ** 2) / (0.6 * 1.6**2) ** 2)
    points = 1400 + (-300 + 200) * (2 / 3) * (1 - exp(-3 / 2)) - 200 * exp(-3 / 2) + bump
    with decimal.localcontext(prec=3):
        seen = zero_yield_pct(CURVE, Decimal(3))
    assert float(seen) == pytest.approx(100 * (exp(points / 10_000) - 1), rel=1e-13)


def test_a_term_of_zero_gives_the_short_end():
    points = 1400 - 300 + 10 * exp(-(1.56**2) / 1.536**2)
    assert float(zero_yield_pct(CURVE, Decimal(0))) == pytest.approx(100 * (exp(points / 10_000) - 1))


@needs_shared
def test_the_curve_meets_the_exchanges_yields():
    text = (SHARED / "moex-samples/formats/curve.json").read_text(encoding="utf-8")
    reply = json.loads(text, parse_float=Decimal)
    date, _, b1, b2, b3, t1, *g = reply["params"]["data"][0]
    curve = Curve(date=date, b1=b1, b2=b2, b3=b3, t1=t1, g=g)
    misses = [abs(zero_yield_pct(curve, years) - value) for *_, years, value in reply["yearyields"]["data"]]
    assert len(misses) == 11
    assert max(misses) < Decimal("0.0001")
