"""The estimate of a close's averages must be the exact figure, or none."""

import datetime as dt
import random
from decimal import Decimal as D
from decimal import localcontext

import pytest

from kupon_contracts.core import EXACT
from kupon_contracts.definition import Publication
from kupon_contracts.values import Line
from kupon_index.averages import calculated, estimated, indicators_of
from kupon_refdata.refdata import RefData
from support.markets import bond, coupons, day, flow

TODAY, SETTLEMENT = day("2026-04-06"), day("2026-04-07")
RULES = Publication(duration_weighted_yield=True)


@pytest.fixture(autouse=True)
def _exact():
    with localcontext(EXACT):
        yield


def line(refdata, code, price, quantity=1, coupon=0):
    face, accrued = D(1000), refdata.schedule(code, TODAY).accrued(TODAY) or D(0)
    start = (code, quantity, D(1), D(price), face, accrued)
    return Line(*start, D(price), face, accrued, D(coupon), D(0), "new", TODAY, "main")


def zeros(**days):
    refdata = RefData()
    for code, term in days.items():
        refdata.record(bond(code, maturity=SETTLEMENT + dt.timedelta(term)))
    return refdata


def test_an_estimate_equals_the_exact_averages():
    draw, refdata, codes = random.Random(17), RefData(), [f"B{n}" for n in range(40)]
    for code in codes:
        step, start = draw.choice([30, 91, 182]), TODAY - dt.timedelta(draw.randrange(1, 30))
        dates = [start + dt.timedelta(step * n) for n in range(draw.randrange(3, 60))]
        put = [flow(code, "put", draw.choice(dates[1:]), 100)] if draw.random() < 0.3 else []
        amount = None if code == "B0" else D(draw.randrange(25 * step, 70 * step)) / 100
        refdata.record([*bond(code, maturity=dates[-1]), *coupons(code, dates, amount), *put])
    told = 0
    for _ in range(150):
        lines = [
            line(
                refdata,
                code,
                D(draw.randrange(8500, 10200)) / 100,
                draw.randrange(1, 10**7),
                draw.randrange(2),
            )
            for code in draw.sample(codes, draw.randrange(2, 12))
        ]
        estimate, exact = (way(RULES, lines, refdata, TODAY) for way in (estimated, calculated))
        assert estimate is None or estimate.model_dump_json() == exact.model_dump_json()
        told += estimate is not None
    assert told > 140


def test_an_average_halfway_between_two_days_is_left_to_exact_arithmetic():
    refdata = zeros(A=365, B=366)
    lines = [line(refdata, "A", 80), line(refdata, "B", 80)]
    assert estimated(RULES, lines, refdata, TODAY) is None
    assert indicators_of(RULES, lines, refdata, TODAY).duration_days == 366  # 365.5, half up


def test_so_is_a_yield_of_thousands_of_per_cent():
    refdata = zeros(A=365)
    lines = [line(refdata, "A", 2)]
    assert estimated(RULES, lines, refdata, TODAY) is None
    assert indicators_of(RULES, lines, refdata, TODAY).yield_pct == 100 * (D(100) / 2 - 1)
