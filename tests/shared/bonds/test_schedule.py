import decimal
from decimal import Decimal

import pytest

from support.bond_terms import YEARLY, action, coupon, day, flow, schedule

HALVES = (flow("principal", "2026-01-01", 500), flow("principal", "2027-01-01", 500))


def cents(value):
    return Decimal(value).quantize(Decimal("0.01"), decimal.ROUND_HALF_UP)


@pytest.mark.parametrize(
    ("day_count", "row", "on", "expected"),
    [
        ("act/365", coupon("2026-01-01", "2027-01-01", 180, 18), "2026-02-15", 1000 * 18 / 100 * 45 / 365),
        ("act/365", coupon("2026-01-01", "2026-07-02", 50), "2026-02-15", 50 * 45 / 182),
        ("act/period", coupon("2026-01-01", "2026-07-02", 50, 18), "2026-02-15", 50 * 45 / 182),
        ("30/360", coupon("2026-01-15", "2026-07-15", 30, 6), "2026-03-31", 1000 * 6 / 100 * 76 / 360),
        ("30/360", coupon("2026-01-31", "2026-07-31", 30, 6), "2026-03-31", 1000 * 6 / 100 * 60 / 360),
        ("30/360", coupon("2026-02-28", "2026-08-28", 30, 6), "2026-03-01", 1000 * 6 / 100 * 3 / 360),
    ],
)
def test_interest_accrues_by_the_day_count(day_count, row, on, expected):
    assert schedule(row, day_count=day_count).accrued(day(on)) == cents(expected)


def test_half_a_cent_of_interest_rounds_up():
    assert schedule(coupon("2026-01-01", "2026-01-03", "0.25")).accrued(day("2026-01-02")) == Decimal("0.13")


def test_nothing_has_accrued_on_a_coupon_date_even_if_the_next_coupon_is_unknown():
    bond = schedule(YEARLY[0], coupon("2026-01-01", "2027-01-01", None))
    assert bond.accrued(day("2026-01-01")) == 0
    assert bond.accrued(day("2026-01-02")) is None


def test_a_rate_alone_gives_the_accrued_interest_but_not_the_coupon():
    bond = schedule(coupon("2026-01-01", "2027-01-01", None, 18))
    assert bond.accrued(day("2026-02-15")) == cents(1000 * 18 / 100 * 45 / 365)
    assert bond.paid(day("2026-12-31"), day("2027-01-01")) == (None, 1000)
    assert bond.first_unknown_coupon(day("2026-02-15"), day("2027-01-01")) == day("2027-01-01")


def test_a_period_with_no_start_begins_at_the_coupon_before_or_at_listing():
    rows = coupon(None, "2027-01-01", 100), coupon(None, "2026-01-01", 100)
    assert schedule(*rows, listed="2025-01-01").accrued(day("2025-01-11")) == cents(100 * 10 / 365)
    assert schedule(*rows).accrued(day("2026-01-21")) == cents(100 * 20 / 365)
    assert schedule(*rows).accrued(day("2025-01-11")) is None


def test_a_saturday_coupon_counts_on_monday_and_only_then():
    bond = schedule(coupon("2025-01-03", "2026-01-03", 100), maturity="2026-01-03")
    assert bond.paid(day("2026-01-01"), day("2026-01-02")) == (0, 0)
    assert bond.paid(day("2026-01-02"), day("2026-01-05")) == (100, 1000)
    assert bond.paid(day("2026-01-05"), day("2026-01-06")) == (0, 0)


def test_interest_accrues_on_the_face_that_is_left():
    bond = schedule(*YEARLY, *HALVES)
    assert (bond.face(day("2025-12-31")), bond.face(day("2026-01-01"))) == (1000, 500)
    assert bond.accrued(day("2026-02-15")) == cents(500 * 18 / 100 * 45 / 365)


@pytest.mark.parametrize("third", ["333.33", "333.34"])
def test_rounded_instalments_keep_their_amounts_and_still_redeem_the_bond(third):
    bond = schedule(*(flow("principal", date, third) for date in ("2025-01-01", "2026-01-01", "2027-01-01")))
    assert bond.fault is None
    assert bond.paid(day("2026-12-31"), day("2027-01-01")).principal == Decimal(third)
    assert bond.is_redeemed(day("2027-01-01"))
    assert bond.face(day("2027-01-01")) == 0


def test_a_bond_whose_instalments_are_cut_off_is_not_redeemed_by_the_last_one_given():
    bond = schedule(*YEARLY, HALVES[0])
    assert not bond.is_redeemed(day("2026-06-01"))
    assert bond.face(day("2026-06-01")) == 500
    assert bond.horizon(day("2026-06-01")) == day("2027-01-01")


def test_a_missed_payment_is_not_paid_and_the_bond_keeps_its_face():
    bond = schedule(*YEARLY, *HALVES, action("default", "2026-01-01"))
    assert bond.paid(day("2025-12-31"), day("2026-06-01")) == (0, 0)
    assert bond.face(day("2026-06-01")) == 1000


@pytest.mark.parametrize("subject", ["B", "E"])
def test_a_missed_payment_counts_on_the_day_of_the_cure(subject):
    earlier, cure = action("cured", "2025-06-01"), action("cured", "2026-01-09", subject=subject)
    bond = schedule(*YEARLY, *HALVES, earlier, action("technical_default", "2026-01-01"), cure)
    assert bond.paid(day("2025-01-01"), day("2026-01-08")) == (0, 0)
    assert bond.paid(day("2026-01-08"), day("2026-01-09")) == (180, 500)
    assert [bond.face(day(on)) for on in ("2026-01-08", "2026-01-09")] == [1000, 500]


def test_a_missed_redemption_leaves_the_bond_outstanding():
    bond = schedule(*YEARLY, action("default", "2027-01-01"))
    later = day("2027-02-01")
    assert (bond.is_redeemed(later), bond.face(later), bond.accrued(later)) == (False, 1000, 0)


def test_a_default_misses_every_payment_that_falls_due_until_it_is_cured():
    default, year_end = action("default", "2025-12-01"), (day("2025-12-31"), day("2026-01-01"))
    assert schedule(*YEARLY, default).paid(*year_end) == (0, 0)
    assert schedule(*YEARLY, default, action("cured", "2025-12-15")).paid(*year_end) == (180, 0)


def test_an_early_redemption_pays_its_price_as_principal_and_the_interest_as_a_coupon():
    bond = schedule(*YEARLY, *HALVES, action("redeemed", "2026-02-15", 102))
    interest = cents(500 * 18 / 100 * 45 / 365)
    assert bond.paid(day("2026-02-14"), day("2026-02-15")) == (interest, 500 * 102 / 100)
    assert (bond.face(day("2026-02-14")), bond.face(day("2026-02-15"))) == (500, 0)
    assert bond.accrued(day("2026-02-15")) == 0
    assert bond.paid(day("2026-02-15"), day("2027-06-01")) == (0, 0)


def test_an_early_redemption_on_a_payment_date_pays_that_payment_once():
    bond = schedule(*YEARLY, *HALVES, action("redeemed", "2026-01-01", 102))
    assert bond.paid(day("2025-12-31"), day("2026-01-01")) == (180, 500 + 500 * 102 / 100)


def test_an_early_redemption_ends_a_cut_off_schedule():
    bond = schedule(YEARLY[0], action("redeemed", "2026-01-01", 100))
    assert bond.paid(day("2025-12-31"), day("2026-01-05")) == (180, 1000)


def test_the_horizon_is_the_nearest_put_else_maturity():
    bond = schedule(*YEARLY, flow("put", "2026-01-01", 100), flow("put", "2025-06-01", 100))
    days = ("2025-05-31", "2025-06-01", "2026-01-01")
    assert [str(bond.horizon(day(on))) for on in days] == ["2025-06-01", "2026-01-01", "2027-01-01"]
    assert schedule(*YEARLY, maturity=None).horizon(day("2025-06-01")) is None


def test_a_call_on_the_day_itself_is_still_ahead():
    bond = schedule(*YEARLY, flow("call", "2026-01-01", 100))
    assert bond.calls(day("2026-01-01")) == (day("2026-01-01"),)
    assert bond.calls(day("2026-01-02")) == ()


def test_coupons_after_a_cut_are_unknown_not_zero():
    bond = schedule(YEARLY[0])
    assert bond.first_unknown_coupon(day("2025-06-01"), day("2026-01-01")) is None
    assert bond.first_unknown_coupon(day("2025-06-01"), day("2027-01-01")) == day("2026-01-01")
    assert bond.accrued(day("2026-01-02")) is None
    assert bond.paid(day("2026-06-01"), day("2026-06-02")).coupon is None


def test_a_missing_row_in_the_middle_is_an_unknown_coupon():
    bond = schedule(coupon("2024-01-01", "2025-01-01", 180, 18), YEARLY[1])
    assert bond.first_unknown_coupon(day("2024-06-01"), day("2027-01-01")) == day("2026-01-01")
    assert bond.accrued(day("2025-06-01")) is None


def test_no_coupon_rows_mean_no_coupons_unless_the_bond_floats():
    assert schedule().accrued(day("2026-06-01")) == 0
    assert schedule(coupon_type="floating").accrued(day("2026-06-01")) is None


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_DOWN):
        bond = schedule(*YEARLY, flow("principal", "2026-01-01", "123.45"))
        seen = bond.face(day("2026-02-15")), bond.accrued(day("2026-02-15"))
    assert seen == (Decimal("876.55"), cents(876.55 * 18 / 100 * 45 / 365))
