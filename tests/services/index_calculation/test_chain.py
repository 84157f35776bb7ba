"""The formulas common to all families, on a supplied base."""

from fractions import Fraction as F

from kupon_contracts.commands import ReleaseClose
from kupon_contracts.events import FactsCorrected, ValuesTouched
from kupon_contracts.facts import CalendarDay
from kupon_market.day_tape import DayTape
from support.markets import (
    PLAIN,
    D,
    Market,
    action,
    bond,
    cents,
    coupons,
    daily,
    day,
    deals,
    edition,
    flow,
    opening,
    supplied,
)

# 182 days each, so a coupon of 91 accrues 0.50 a day.
HALF_YEARS = ["2025-09-06", "2026-03-07", "2026-09-05", "2027-03-06"]
HOLIDAY = CalendarDay(date="2026-03-09", day="closed")


def market(*facts, quantities=None, rules=PLAIN):
    """Opens at the close of Thursday 2026-03-05. Monday the 9th is a holiday."""
    return Market(
        edition(rules),
        HOLIDAY,
        bond("A", maturity="2027-03-06"),
        bond("B"),
        opening("2026-03-05", TR=1000, CP=1000),
        supplied("PLAIN", "2026-03-06", quantities or {"A": 1}),
        *facts,
    )


def test_a_day_chains_from_the_published_rounded_close():
    m = market()
    for date, price in [("2026-03-05", 90), ("2026-03-06", "90.0004"), ("2026-03-10", "90.0008")]:
        m.close(date, {"A": price})
    # Each day adds 0.0044, which rounds away; unrounded, the two would make 1000.01.
    assert [m.value("TR", "2026-03-06"), m.value("TR", "2026-03-10")] == [D("1000.00"), D("1000.00")]


def test_an_exact_half_cent_rounds_up():
    m = market()
    m.close("2026-03-05", {"A": 100})
    m.close("2026-03-06", {"A": "100.0005"})
    assert m.value("TR", "2026-03-06") == D("1000.01")


def test_saturday_coupon_counts_on_the_next_working_day():
    m = market(coupons("A", HALF_YEARS, 91)).trade("2026-03-05", "2026-03-10", {"A": 100})
    friday = cents(1000 * F("1090.50") / 1090)
    assert m.value("TR", "2026-03-06") == friday
    assert m.value("TR", "2026-03-10") == cents(F(friday) * (1000 + F("1.50") + 91) / F("1090.50"))
    assert m.value("CP", "2026-03-10") == 1000


def test_repaid_principal_is_no_loss_to_either_index():
    m = market(flow("A", "principal", "2026-03-06", 400), flow("A", "principal", "2027-03-06", 600))
    m.trade("2026-03-05", "2026-03-06", {"A": 90})
    assert m.value("TR", "2026-03-06") == m.value("CP", "2026-03-06") == cents(F(1000 * (540 + 400), 900))


def test_a_missed_payment_counts_when_it_is_made():
    m = market(
        flow("A", "principal", "2026-03-06", 400),
        flow("A", "principal", "2027-03-06", 600),
        action("A", "2026-03-06", "technical_default"),
        action("A", "2026-03-11", "cured"),
    ).trade("2026-03-05", "2026-03-11", {"A": 90})
    assert m.value("TR", "2026-03-06") == m.value("TR", "2026-03-10") == 1000
    assert m.value("TR", "2026-03-11") == cents(F(1000 * (540 + 400), 900))


def test_an_early_redemption_pays_its_price_and_interest_and_leaves_the_bond_weightless():
    m = market(
        coupons("A", HALF_YEARS, 91), action("A", "2026-03-06", "redeemed", 101), quantities={"A": 1, "B": 1}
    )
    m.close("2026-03-05", {"A": 100, "B": 80})
    m.close("2026-03-06")
    m.close("2026-03-10", {"B": 88})
    friday = cents(1000 * (1010 + F("90.50") + 800) / (1090 + 800))
    assert m.value("TR", "2026-03-06") == friday
    assert m.value("TR", "2026-03-10") == cents(F(friday) * 880 / 800)


def test_a_price_is_carried_and_marked_so():
    m = market()
    m.close("2026-03-05", {"A": 90})
    m.close("2026-03-06")
    (line,) = m.closes()[-1].lines
    assert (line.price_pct, line.basis, line.priced_on) == (90, "carried", day("2026-03-05"))


def test_a_weighted_price_takes_main_order_book_deals_and_rounds_half_up_to_the_step():
    m = market()
    m.close("2026-03-05", {"A": 100})
    m.do(
        deals(
            (1, "2026-03-06T11:00", "A", "100.00", 1),
            (2, "2026-03-06T12:00", "A", "100.01", 1),
            (3, "2026-03-06T13:00", "A", 50, 9, {"mode": "negotiated"}),
            (4, "2026-03-06T14:00", "A", 50, 9, {"cancelled": True}),
        )
    )
    m.do(deals((5, "2026-03-06T20:00", "A", 50, 9), session="evening"))
    m.close("2026-03-06")
    assert m.value("TR", "2026-03-06") == D("1000.10")


def test_amounts_beyond_64_bits_stay_exact():
    m = market()
    m.close("2026-03-05", {"A": 100})
    m.do(deals((1, "2026-03-06T11:00", "A", 100, 10**12), (2, "2026-03-06T12:00", "A", 102, 10**12)))
    m.close("2026-03-06")
    assert m.value("TR", "2026-03-06") == 1010


def test_yield_and_duration_are_averaged_by_value():
    m = Market(
        edition(PLAIN),
        HOLIDAY,
        bond("A", maturity="2027-03-10"),
        bond("B", maturity="2028-03-09"),
        opening("2026-03-05", TR=1000),
        supplied("PLAIN", "2026-03-06", {"A": 1, "B": 1}),
    ).trade("2026-03-05", "2026-03-06", {"A": 80, "B": 25})
    # From settlement on the 10th: 365 days at 25%, and 730 days at 100%.
    found = m.closes()[-1].indicators
    assert found.yield_pct == cents(F(25 * 800 + 100 * 250, 1050))
    assert found.duration_days == round((365 * 800 + 730 * 250) / 1050)


def test_a_constituent_with_no_price_holds_its_own_index_and_is_named():
    other = 'base = "OTHER"\nindex = [{ code = "OTHERTR" }]'
    m = market(
        edition(other),
        opening("2026-03-05", OTHERTR=100),
        supplied("OTHER", "2026-03-06", {"A": 1}),
        quantities={"A": 1, "B": 1},
    ).trade("2026-03-05", "2026-03-10", {"A": 90})
    (hold,) = m.holds()
    assert (hold.base, hold.date, hold.unpriced) == ("PLAIN", day("2026-03-06"), ("B",))
    assert "B" in hold.reason
    assert m.value("TR", "2026-03-06") is None
    assert m.value("OTHERTR", "2026-03-10") == 100


def test_a_release_with_a_stated_price_lets_every_held_close_out_in_order():
    m = market(quantities={"A": 1, "B": 1})
    m.close("2026-03-05", {"A": 90})
    m.close("2026-03-06", {"A": 99})
    m.close("2026-03-10", {"B": 70})
    assert "state a price for B" in m.refusal(ReleaseClose(base="PLAIN", date="2026-03-06", reason="none"))
    m.do(ReleaseClose(base="PLAIN", date="2026-03-06", prices={"B": 60}, reason="a broker's price"))
    assert m.value("TR", "2026-03-06") == cents(F(1000 * (990 + 600), 900 + 600))
    assert m.value("TR", "2026-03-10") == cents(F(1060 * (990 + 700), 990 + 600))


def test_a_move_above_the_set_limit_waits_for_a_release():
    m = market(rules=PLAIN + "publication = { hold_above_pct = 5 }")
    m.close("2026-03-05", {"A": 100})
    m.close("2026-03-06", {"A": 95})
    m.close("2026-03-10", {"A": 80})
    assert (m.value("TR", "2026-03-06"), m.value("TR", "2026-03-10")) == (950, None)
    m.do(ReleaseClose(base="PLAIN", date="2026-03-10", reason="the fall is real"))
    assert m.value("TR", "2026-03-10") == 800
    assert m.alerts("price_jump") == ["On 2026-03-10 the price of A went from 95.00 to 80.00 (-15.8%)."]


def test_a_coupon_known_later_holds_the_index_until_then_and_is_never_taken_as_zero():
    m = market(
        coupons("A", HALF_YEARS[:2], 91),
        coupons("A", HALF_YEARS[1:], None),
        coupons("A", HALF_YEARS[1:3], 182, known="2026-03-11"),
    ).trade("2026-03-05", "2026-03-10", {"A": 100})
    assert m.value("TR", "2026-03-10") is None
    assert m.holds()[0].reason == "the running coupon of A is unknown"
    m.close("2026-03-11")
    tuesday = cents(F(m.value("TR", "2026-03-06")) * (1000 + 3 + 91) / F("1090.50"))
    assert m.value("TR", "2026-03-10") == tuesday
    assert m.value("TR", "2026-03-11") == cents(F(tuesday) * 1004 / 1003)


def test_a_coupon_that_was_unknown_is_no_correction_and_its_repeat_changes_nothing():
    m = market(coupons("A", HALF_YEARS[:3], 91), coupons("A", HALF_YEARS[2:], None))
    m.trade("2026-03-05", "2026-03-06", {"A": 100})
    (fixed,) = coupons("A", HALF_YEARS[2:], 80)
    assert m.record(fixed)[0].facts[0].known == day("2026-03-07")
    assert not m.events(FactsCorrected)
    assert m.record(fixed) == []


def test_a_corrected_price_moves_nothing_and_does_not_leak_into_the_next_return():
    m = market()
    m.close("2026-03-05", {"A": 100})
    m.close("2026-03-06", {"A": 90})
    m.do(daily("2026-03-06", {"A": 99}, reason="a slip"))
    m.close("2026-03-10")
    m.close("2026-03-11", {"A": 100})
    assert list(m.values("TR").values()) == [1000, 900, 900, 1000]
    (touched,) = m.events(ValuesTouched)
    assert (touched.indices, touched.since, touched.bonds) == (("TR", "CP"), day("2026-03-06"), ("A",))


def test_a_repayment_that_is_learned_late_is_counted_at_the_next_close_and_is_no_loss():
    m = market().trade("2026-03-05", "2026-03-10", {"A": 100})
    m.record(flow("A", "principal", "2026-03-06", 400), flow("A", "principal", "2027-03-06", 600))
    m.close("2026-03-11", {"A": 101})
    assert m.value("TR", "2026-03-11") == 606 + 400


def test_a_deal_moved_to_another_bond_affects_the_one_that_it_left():
    m, deal = market(), deals((1, "2026-03-06T11:00", "A", 90, 1))
    m.close("2026-03-05", {"A": 100})
    m.do(deal)
    m.close("2026-03-06")
    m.do(DayTape([deal]).admit(deals((1, "2026-03-06T11:00", "B", 90, 1), reason="the wrong bond")))
    assert m.events(ValuesTouched)[0].bonds == ("A",)


def test_a_correction_outside_the_base_affects_nothing():
    m = market().trade("2026-03-05", "2026-03-06", {"A": 100, "B": 90})
    m.do(daily("2026-03-06", {"B": 99}, reason="a slip"))
    assert not m.events(ValuesTouched)


def test_a_family_whose_start_the_data_covers_begins_at_its_start_value():
    rules = 'base = "NEW"\nindex = [{ code = "NEWTR", start = { date = 2026-03-05, value = 100 } }]'
    m = Market(edition(rules), bond("A"), supplied("NEW", "2026-03-06", {"A": 1}))
    m.close("2026-03-05", {"A": 80})
    m.close("2026-03-06", {"A": 82})
    assert list(m.values("NEWTR").values()) == [100, D("102.50")]
    assert {close.family for close in m.closes()} == {"new"}
