import datetime as dt
import decimal
from decimal import Decimal

import pytest

from kupon_bonds.yields import Analytics, NoYield, to_horizon, to_worst
from support.bond_terms import YEARLY, action, coupon, day, flow, schedule

START = day("2025-01-01")
PAR = Decimal(100)


def near(expected):
    return pytest.approx(expected, rel=1e-12)


def test_a_bond_at_par_on_a_coupon_date_yields_its_yearly_coupon():
    result = to_horizon(schedule(*YEARLY), PAR, START)
    assert abs(result.yield_pct - 18) < Decimal("1e-20")
    assert float(result.duration_days) == near((365 * 180 / 1.18 + 730 * 1180 / 1.18**2) / 1000)
    assert result.horizon == day("2027-01-01")


def test_the_duration_of_one_payment_is_exactly_its_term():
    result = to_horizon(schedule(*YEARLY), Decimal(97), day("2026-02-15"))
    assert result.duration_days == 320
    assert float(result.yield_pct) == near(100 * ((1180 / (970 + 22.19)) ** (365 / 320) - 1))


def test_a_payment_on_the_settlement_day_is_the_sellers():
    bond = schedule(*YEARLY, flow("principal", "2026-01-01", 500), flow("principal", "2027-01-01", 500))
    assert float(to_horizon(bond, PAR, day("2026-01-01")).yield_pct) == near(100 * ((500 + 180) / 500 - 1))


def test_a_put_between_coupon_dates_also_pays_the_interest_accrued_to_it():
    result = to_horizon(schedule(*YEARLY, flow("put", "2025-02-15", 101)), PAR, START)
    assert float(result.yield_pct) == near(100 * (((1010 + 22.19) / 1000) ** (365 / 45) - 1))


def test_coupons_after_the_put_need_not_be_known():
    bond = schedule(YEARLY[0], coupon("2026-01-01", "2027-01-01", None), flow("put", "2026-01-01", 100))
    assert float(to_horizon(bond, PAR, START).yield_pct) == near(18)


def test_one_schedule_answers_for_settlements_in_any_order():
    bond, days = (
        schedule(*YEARLY),
        [day(on) for on in ("2025-06-01", "2026-01-01", "2025-12-31", "2025-01-01")],
    )
    assert [to_horizon(bond, PAR, on) for on in days] == [
        to_horizon(schedule(*YEARLY), PAR, on) for on in days
    ]


@pytest.mark.parametrize(("price", "worst"), [(105, "2026-01-01"), (95, "2027-01-01")])
def test_the_worst_date_is_the_call_above_par_and_maturity_below(price, worst):
    bond = schedule(*YEARLY, flow("call", "2026-01-01", 100))
    assert to_worst(bond, Decimal(price), START).horizon == day(worst)
    assert to_horizon(bond, Decimal(price), START).horizon == day("2027-01-01")


def test_a_perpetual_has_only_its_calls():
    bond = schedule(*YEARLY, flow("call", "2026-01-01", 102), maturity=None)
    assert float(to_worst(bond, PAR, START).yield_pct) == near(100 * ((1020 + 180) / 1000 - 1))
    assert isinstance(to_horizon(bond, PAR, START), NoYield)
    assert isinstance(to_worst(bond, PAR, day("2026-01-01")), NoYield)


def test_a_coupon_that_is_reset_after_the_call_leaves_the_yield_to_that_call():
    bond = schedule(YEARLY[0], coupon("2026-01-01", "2027-01-01", None), flow("call", "2026-01-01", 100))
    assert to_worst(bond, Decimal(95), START).horizon == day("2026-01-01")


UNSET = coupon("2026-01-01", "2027-01-01", None)


@pytest.mark.parametrize(
    ("bond", "on", "note"),
    [
        (schedule(YEARLY[0], UNSET), "2025-06-01", "the coupon of 2027-01-01 is not known"),
        (schedule(YEARLY[0], UNSET), "2026-06-01", "the coupon of 2027-01-01 is not known"),
        (schedule(YEARLY[0], UNSET, flow("put", "2026-02-02", 100)), "2025-06-01", "of 2027-01-01 is not"),
        (schedule(YEARLY[0]), "2025-06-01", "cut off: coupons stop at 2026-01-01"),
        (schedule(YEARLY[0]), "2026-06-01", "cut off: coupons stop at 2026-01-01"),
        (schedule(*YEARLY, flow("principal", "2026-01-01", 400)), "2025-06-01", "400 of a face of 1000"),
        (schedule(*YEARLY, flow("principal", "2027-01-01", 1100)), "2025-06-01", "more than the face"),
        (schedule(flow("principal", "2027-01-01", "0.99"), face=1), "2025-06-01", "0.99 of a face of 1"),
        (schedule(*YEARLY, schedule_note="rows are missing"), "2025-06-01", "rows are missing"),
        (schedule(*YEARLY), "2027-01-01", "redeemed"),
        (schedule(*YEARLY, action("redeemed", "2025-06-01", 100)), "2025-06-01", "redeemed"),
        (schedule(*YEARLY, action("default", "2027-01-01")), "2027-01-05", "no payment is due"),
    ],
)
@pytest.mark.parametrize("measure", [to_horizon, to_worst])
def test_a_yield_that_cannot_be_known_is_a_note_never_a_number(measure, bond, on, note):
    assert note in measure(bond, PAR, day(on)).note


@pytest.mark.parametrize("price", ["0.01", "1", "40", "100", "250", "1000"])
@pytest.mark.parametrize("days", [1, 2, 30, 183, 365, 3650, 18250])
def test_any_price_at_any_term_discounts_back_to_that_price(price, days):
    maturity = START + dt.timedelta(days)
    ends = [maturity - dt.timedelta(back) for back in range(0, days, 182)]
    bond = schedule(*(coupon(end - dt.timedelta(182), end, 60) for end in ends), maturity=maturity)
    dirty = Decimal(price) * 10 + bond.accrued(START)
    flows = [((end - START).days, 1060 if end == maturity else 60) for end in ends]

    def worth(yield_pct):
        with decimal.localcontext(prec=50):
            daily = (1 + yield_pct / 100) ** (Decimal(-1) / 365)
            return sum(amount * daily**term for term, amount in flows)

    result = to_horizon(bond, Decimal(price), START)
    if worth(Decimal(10**12)) > dirty:
        assert "above a trillion" in result.note
    elif worth(Decimal("-99.9999999")) < dirty:
        assert -100 <= result.yield_pct < Decimal("-99.9999999")
    else:
        assert abs(worth(result.yield_pct) / dirty - 1) < Decimal("1e-15")


@pytest.mark.parametrize("price", ["1e-20", "1e-7", "1e9", "1e15"])
@pytest.mark.parametrize("maturity", ["2025-01-02", "2199-12-31"])
@pytest.mark.parametrize("face", ["1e-20", "1e15"])
def test_the_most_extreme_facts_never_raise(price, maturity, face):
    rows = coupon("2024-01-01", "2025-01-02", "1e15"), coupon("2025-01-02", "2199-12-31", "1e-20")
    for bond in (schedule(maturity=maturity, face=face), schedule(*rows, maturity=maturity, face=face)):
        assert isinstance(to_horizon(bond, Decimal(price), START), Analytics | NoYield)


def test_the_callers_decimal_context_changes_no_digit():
    usual = to_horizon(schedule(*YEARLY), Decimal("97.31"), day("2025-02-15"))
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        odd = to_horizon(schedule(*YEARLY), Decimal("97.31"), day("2025-02-15"))
    assert odd == usual


@pytest.mark.parametrize("later", [[UNSET], []], ids=["a row with no amount", "no row"])
@pytest.mark.parametrize("rate", [18, None])
@pytest.mark.parametrize("days", [5, 31])
def test_a_put_soon_after_the_last_set_coupon_earns_that_coupons_rate(later, rate, days):
    put = day("2026-01-01") + dt.timedelta(days)
    bond = schedule(coupon("2025-01-01", "2026-01-01", 180, rate), *later, flow("put", put, 100))
    found = to_horizon(bond, PAR, START)
    growth, last = 1 + float(found.yield_pct) / 100, 1000 + round(1000 * 18 / 100 * days / 365, 2)
    assert 180 / growth + last / growth ** (1 + days / 365) == pytest.approx(1000, abs=1e-9)
    assert bond.first_unknown_coupon(START, put) is None
    assert to_horizon(bond, PAR, day("2026-01-02")).duration_days == pytest.approx(days - 1)
    assert bond.accrued(day("2026-01-02")) is None, "an index would count interest that nobody has set"
