"""What counts as paid, when the news is on time."""

import pytest

from kupon_app.values.ledger import ledger_of
from kupon_contracts.commands import RecordFacts
from kupon_contracts.events import FactsCorrected
from kupon_contracts.facts import CalendarDay
from support.markets import PLAIN, D, action, coupons, daily, day, flow
from support.payments import (
    COUPON_ON_WED,
    FRI,
    MON,
    NEXT_MON,
    NEXT_TUE,
    SAT,
    SUN,
    THU,
    TUE,
    WED,
    at,
    cash,
    chained,
    market,
    payment,
)

LAST_COUPON_ON_SAT = coupons("A", ["2025-10-11", SAT], 91)


@pytest.mark.parametrize(
    ("subject", "date"), [("A", SAT), ("A", NEXT_MON), ("I-A", SAT), ("A", TUE), ("I-A", SUN)]
)
def test_a_redemption_that_falls_due_in_default_is_missed_and_named(subject, date):
    m = market(LAST_COUPON_ON_SAT, action(subject, date, "default"), maturity=SAT).trade(
        MON, NEXT_TUE, at(40)
    )
    assert m.value("TR", NEXT_MON) == chained(m, FRI, 400, "490.50")
    assert cash(m) == {}
    coupon, principal = m.alerts("payment_missed")
    assert f"coupon of A of {SAT} (91)" in coupon and f"principal of A of {SAT} (1000)" in principal
    assert any("marks no payment" in text for text in m.alerts("payment_in_doubt")) == (date == TUE)


def test_a_default_that_is_cured_before_the_payment_falls_due_misses_nothing():
    troubles = action("A", SAT, "technical_default"), action("A", SUN, "cured")
    m = market(LAST_COUPON_ON_SAT, *troubles, maturity=SAT).trade(MON, NEXT_MON, at(99))
    assert (cash(m), m.alerts("payment_missed")) == ({NEXT_MON: (91, 1000)}, [])


def test_a_default_on_another_bond_of_the_issuer_misses_nothing_of_this_one():
    m = market(COUPON_ON_WED, action("B", TUE, "default"))
    m.record(m.refdata.bonds["B"].model_copy(update={"issuer": "I-A"}))
    assert cash(m.trade(MON, WED, at(100))) == {WED: (91, 0)}


@pytest.mark.parametrize(("date", "is_named"), [("2026-05-04", True), ("2026-05-06", False)])
def test_a_default_within_fifteen_working_days_names_the_payment_that_was_counted(date, is_named):
    working = [CalendarDay(date=f"2026-05-{n:02}", day="working") for n in (1, 4, 5, 6)]
    m = market(LAST_COUPON_ON_SAT, working, action("A", date, "default"), maturity=SAT)
    m.trade(MON, NEXT_MON, at(99)).close(date)
    assert any(f"principal of A of {SAT}" in text for text in m.alerts("payment_in_doubt")) == is_named


def test_a_redemption_at_par_of_a_bond_priced_in_distress_is_questioned_unless_it_is_recorded():
    (alert,) = market(maturity=WED).trade(MON, WED, at(40)).alerts("payment_in_doubt")
    assert "A is counted as repaying 1000, though its last price was 40" in alert
    m = market(payment("principal", WED, WED, 1000), maturity=WED).trade(MON, WED, at(40))
    assert m.alerts("payment_in_doubt") == []


def test_a_coupon_may_be_paid_while_the_principal_is_missed():
    facts = COUPON_ON_WED[0], action("A", WED, "technical_default"), payment("coupon", WED, WED, 91)
    m = market(*facts, maturity=WED).trade(MON, THU, at(90))
    assert m.value("TR", WED) == chained(m, TUE, 900 + 91, "990.50")
    assert cash(m) == {WED: (91, 0)}
    states = [(due.kind, due.state, due.unpaid) for due in ledger_of(m.refdata, "A", day(THU)).payments]
    assert states == [("coupon", "paid", 0), ("principal", "missed", 1000)]


def test_a_coupon_counts_when_it_comes_though_the_principal_was_repaid_before():
    m = market(COUPON_ON_WED[0], payment("coupon", WED, FRI, 91), maturity=WED).trade(MON, FRI, at(99))
    assert cash(m) == {WED: (0, 1000), FRI: (91, 0)}


def test_each_part_counts_when_it_is_paid_and_the_cure_adds_nothing():
    m = market(COUPON_ON_WED, action("A", WED, "technical_default"), payment("coupon", WED, WED, 50))
    m.trade(MON, WED, at(100)).record(payment("coupon", WED, THU, 41), action("A", FRI, "cured"))
    assert cash(m.trade(THU, FRI, at(100))) == {WED: (50, 0), THU: (41, 0)}
    assert not m.events(FactsCorrected), "today's money is no correction of yesterday"


def test_a_part_of_the_principal_lowers_the_face_by_that_part():
    parts = payment("principal", SAT, NEXT_MON, 300), payment("principal", NEXT_MON, NEXT_TUE, 700)
    m = market(*parts, maturity=SAT).trade(MON, NEXT_TUE, at(60))
    assert m.value("CP", NEXT_MON) == chained(m, FRI, 420 + 300, 600, "CP")
    assert cash(m) == {NEXT_MON: (0, 300), NEXT_TUE: (0, 700)}


def test_a_record_of_nothing_misses_a_payment_with_no_default():
    m = market(COUPON_ON_WED, payment("coupon", WED, None, 0)).trade(MON, THU, at(100))
    assert (cash(m), len(m.alerts("payment_missed"))) == ({}, 1)


@pytest.mark.parametrize(
    ("record", "why"),
    [
        (payment("coupon", "2026-05-08", WED, 91), "no coupon due"),
        (payment("principal", "2027-04-07", WED, 1001), "add up to 1001"),
    ],
)
def test_a_record_that_would_count_money_twice_is_refused(record, why):
    assert why in market(COUPON_ON_WED).refusal(RecordFacts(facts=[record], reason="a slip"))


@pytest.mark.parametrize(("subject", "date"), [("A", WED), ("I-A", WED), ("A", TUE)])
def test_a_write_off_pays_nothing_not_even_at_a_cure(subject, date):
    m = market(COUPON_ON_WED, action(subject, date, "written_off"), action("I-A", THU, "cured"))
    m.trade(MON, FRI, at(30))
    before, accrued = (TUE, "90.50") if date == WED else (MON, 90)
    assert m.value("TR", date) == m.value("TR", FRI) == chained(m, before, 0, 300 + D(accrued))
    assert cash(m) == {}


def test_money_recovered_after_a_write_off_counts():
    recovery = payment("principal", "2027-04-07", FRI, 50)
    m = market(action("A", WED, "written_off"), recovery).trade(MON, FRI, at(30))
    assert m.value("TR", FRI) == chained(m, THU, 50, 0)


def test_a_call_in_default_is_missed_and_a_settlement_below_par_is_paid():
    default, cure = action("A", TUE, "default"), action("A", NEXT_MON, "cured")
    called = market(COUPON_ON_WED, default, action("A", THU, "redeemed", 100), cure)
    assert cash(called.trade(MON, NEXT_MON, at(30))) == {NEXT_MON: (D("91.50"), 1000)}
    settled = market(COUPON_ON_WED, default, action("A", THU, "redeemed", 30), cure)
    assert cash(settled.trade(MON, NEXT_MON, at(30))) == {THU: (D("0.50"), 300)}


def test_a_bond_in_default_keeps_the_yield_of_what_it_promises():
    yields = [
        market(COUPON_ON_WED, *facts).trade(MON, THU, at(50)).closes()[-1].indicators
        for facts in ([], [action("A", TUE, "default")])
    ]
    assert yields[0] == yields[1]


def test_side_sessions_count_a_payment_from_the_same_close_as_the_main_one():
    rules = PLAIN + 'publication = { sessions = ["morning", "main", "evening", "weekend"] }'
    half = flow("A", "principal", SAT, 500), flow("A", "principal", "2027-04-07", 500)
    m = market(
        *half, CalendarDay(date=SAT, day="weekend_session"), action("A", NEXT_MON, "default"), rules=rules
    )
    m.trade(MON, FRI, at(90)).do(daily(NEXT_MON, at(90)))
    m.close(NEXT_MON)
    # On Saturday nobody knows of the default yet. Monday starts from Friday, and has nothing to take back.
    assert m.value("TR", SAT, "weekend") == chained(m, FRI, 450 + 500, 900)
    assert [m.value("TR", NEXT_MON, session) for session in ("morning", "main", "evening")] == [1000] * 3


def test_a_coupon_that_comes_early_is_not_counted_while_it_still_accrues():
    assert cash(market(COUPON_ON_WED, payment("coupon", WED, TUE, 91)).trade(MON, WED, at(100))) == {
        WED: (91, 0)
    }


def test_a_redemption_for_nothing_pays_no_interest():
    m = market(COUPON_ON_WED, action("A", TUE, "redeemed", 0)).trade(MON, WED, at(30))
    assert m.value("TR", WED) == chained(m, MON, 0, 390)


def test_a_cure_of_the_bond_pays_its_arrears_and_leaves_its_issuer_in_default():
    rows = flow("A", "principal", FRI, 500), flow("A", "principal", "2027-04-07", 500)
    m = market(COUPON_ON_WED, *rows, action("I-A", WED, "default"), action("A", THU, "cured"))
    assert cash(m.trade(MON, FRI, at(60))) == {THU: (91, 0)}


def test_an_issuers_old_write_off_does_not_reach_a_bond_that_it_issued_later():
    m = market(COUPON_ON_WED, action("I-A", "2015-01-12", "written_off"))
    assert cash(m.trade(MON, WED, at(100))) == {WED: (91, 0)}


@pytest.mark.parametrize(
    ("facts", "doubt"),
    [
        ([action("A", THU, "written_off")], "finds no face left"),
        ([action("I-A", THU, "written_off")], "finds no face left"),
        ([action("A", THU, "redeemed", 30)], "finds no face left"),
        ([action("A", WED, "default"), action("B", THU, "cured")], "follows no default"),
        (
            [action("A", WED, "default"), payment("principal", WED, WED, 300), action("A", THU, "cured")],
            "only they count: 300 so far",
        ),
    ],
)
def test_an_action_that_does_not_do_what_it_seems_to_is_questioned(facts, doubt):
    (alert,) = market(facts, maturity=WED).trade(MON, THU, at(90)).alerts("payment_in_doubt")
    assert doubt in alert


def test_a_cure_of_a_bond_priced_in_distress_is_not_questioned():
    m = market(action("A", WED, "default"), action("I-A", THU, "cured"), maturity=WED).trade(MON, THU, at(40))
    assert (cash(m), m.alerts("payment_in_doubt")) == ({THU: (0, 1000)}, [])
