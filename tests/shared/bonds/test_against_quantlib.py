"""QuantLib builds each bond from its terms; Kupon gets only the rows that an issuer would publish."""

import datetime as dt
from decimal import Decimal

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from kupon_bonds.yields import to_horizon
from support.bond_terms import coupon, flow, schedule

ACT_365 = ql.Actual365Fixed()
DAY_COUNTS = {
    "act/365": ACT_365,
    "act/period": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
}


def exact(number):
    return Decimal(f"{number:.12f}")


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    issued=st.dates(dt.date(2010, 1, 1), dt.date(2035, 12, 31)),
    months=st.sampled_from([1, 3, 6, 12]),
    periods=st.integers(1, 40),
    instalments=st.sampled_from([1, 1, 2, 4, 8]),
    rate_bp=st.integers(1, 3500),
    day_count=st.sampled_from(sorted(DAY_COUNTS)),
    lived=st.integers(0, 999),
    yield_bp=st.integers(-200, 6000),
)
def test_accrued_interest_yield_and_duration_agree_with_quantlib(
    issued, months, periods, instalments, rate_bp, day_count, lived, yield_bp
):
    start = ql.Date.from_date(issued)
    dates = [start + ql.Period(months * n, ql.Months) for n in range(periods + 1)]
    faces = [1000 * min(periods - n, instalments) / min(periods, instalments) for n in range(periods)]
    terms = ql.Schedule(
        dates, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.Period(months, ql.Months), None, False
    )
    theirs = ql.AmortizingFixedRateBond(0, faces, terms, [rate_bp / 10_000], DAY_COUNTS[day_count])
    rows = [
        coupon(
            paid.accrualStartDate().to_date(),
            paid.date().to_date(),
            exact(paid.amount()),
            Decimal(rate_bp) / 100,
        )
        if (paid := ql.as_coupon(payment))
        else flow("principal", payment.date().to_date(), exact(payment.amount()))
        for payment in theirs.cashflows()
    ]
    ours = schedule(*rows, maturity=dates[-1].to_date(), day_count=day_count)
    settlement = start + (dates[-1] - start) * lived // 1000
    face = faces[sum(date <= settlement for date in dates) - 1]

    accrued = float(ours.accrued(settlement.to_date()))
    assert accrued == pytest.approx(
        ql.CashFlows.accruedAmount(theirs.cashflows(), False, settlement), abs=0.005 + 1e-9
    )

    rate = ql.InterestRate(yield_bp / 10_000, ACT_365, ql.Compounded, ql.Annual)
    dirty = ql.CashFlows.npv(theirs.cashflows(), rate, False, settlement, settlement)
    years = ql.CashFlows.duration(theirs.cashflows(), rate, ql.Duration.Macaulay, False, settlement)
    result = to_horizon(ours, exact((dirty - accrued) / face * 100), settlement.to_date())
    assert float(result.yield_pct) == pytest.approx(yield_bp / 100, abs=1e-8)
    assert float(result.duration_days) == pytest.approx(years * 365, abs=1e-7)
