"""Two or three slips at once. The simulator of a careless administrator found each of these kinds."""

import datetime as dt

import pytest

from kupon_contracts.commands import ApproveRestatement, ReleaseClose
from kupon_contracts.events import ClosePublished
from kupon_contracts.facts import CalendarDay
from support.decisions import FORMED, FRI, MAY, MON, OPENINGS, PAR, RULES, THU, TUE, WED, WHY, Desk, cancelled
from support.markets import D, action, cents, coupons, daily, day, deals, edition, opening, supplied
from support.recorded import explained
from support.restating import instants, propose, published, restate, series

LAST_DEALS = RULES + 'prices = { rule = "last_deals", count = 2 }'
STARTED = f'{{ code = "NEW", start = {{ date = {MON}, value = 100 }} }}'


def test_an_exclusion_whose_bond_leaves_earlier_is_announced_as_no_change():
    m = Desk()
    m.attend(TUE)
    m.exclude("A", THU)
    m.record(supplied("PLAIN", WED, {"B": 5}))
    latest = m.notices()[0]
    assert str(latest.effective) == THU
    assert "does not change on 9 April 2026. Bonds in the base: 1." in latest.en.body


def test_a_bond_does_not_return_through_the_full_review_that_its_exclusion_causes():
    m = Desk(rules=FORMED + "extraordinary = { redistribute_up_to_pct = 10 }")
    m.close(TUE, PAR)
    m.exclude("A", "2026-04-30")
    m.close(MAY, PAR)
    assert m.bonds() == "BC"
    assert next(n for n in m.notices() if str(n.effective) == MAY).notice == m.bases()[-1].reviews[0]


def test_an_exclusion_that_is_declined_for_one_base_goes_on_reaching_the_other():
    rules = FORMED.replace('{ code = "CP", kind = "price" }', '{ code = "CP", base = "PAIR" }')
    cap = 'cap = { unit = "bond", steps = [{ limit_pct = 50 }] }\n'
    anew = 'extraordinary = { factors = "close_before_effective" }'
    m = Desk(supplied("PAIR", TUE, {"A": 1, "B": 1}), rules=rules + cap + anew)
    m.close(TUE, PAR)
    review = m.exclude("A")  # B alone cannot meet the cap, so PAIR is not approved.
    m.attend(WED)
    m.decline(review)
    m.attend(MAY)
    assert (m.bonds("PLAIN"), m.bonds("PAIR")) == ("BC", "ABC")


def test_a_first_base_that_comes_after_frozen_closes_has_them_restated():
    m = Desk(rules=FORMED, bonds="", openings=opening("2026-04-30", TR=1000))
    m.attend(TUE)
    m.attend(MAY, A=103)
    m.do(ReleaseClose(base="PLAIN", date=MAY, reason=WHY))
    m.approve("RV-1")
    m.attend("2026-05-05", A=103)
    restate(m)
    assert m.value("TR", MAY) == 1000 * 303 / 300


def test_an_index_whose_first_base_lost_its_approval_publishes_nothing():
    rules = FORMED.replace('{ code = "TR" }', '{ code = "TR", start = { date = 2026-04-30, value = 100 } }')
    m = Desk(rules=rules, bonds="", openings=[])
    m.close(TUE, PAR)
    m.revoke("RV-1")
    m.attend(MAY)
    assert (m.events(ClosePublished), m.holds()) == ([], [])


def test_a_supply_that_is_corrected_while_its_base_is_dormant_counts_when_it_wakes():
    m = Desk().trade(TUE, WED, PAR | {"A": 103})
    m.record(*map(cancelled, OPENINGS), supplied("PLAIN", TUE, {"A": 1}))
    restate(m)
    m.record(*OPENINGS)
    restate(m)
    assert m.value("TR", WED) == 1000 * 103 / 100


def test_a_supply_from_before_a_late_opening_does_not_replace_a_later_review():
    m = Desk(rules=FORMED, bonds="A", openings=[])
    m.attend(TUE)
    m.attend(MAY)
    m.attend("2026-05-05", A=103)
    m.record(*opening(MAY, TR=1000))
    restate(m)
    assert (m.bonds(), m.value("TR", "2026-05-05")) == ("ABC", 1000 * 303 / 300)


def test_a_proposal_is_overtaken_by_a_morning_on_which_a_base_may_change():
    m = Desk(action("I-C", TUE, "default"))
    m.attend(TUE)
    m.record(supplied("PLAIN", TUE, {"A": 5, "C": 5}))
    propose(m)
    m.advance(dt.datetime.fromisoformat(f"{WED}T08:00"))
    assert "overtaken by the opening" in m.refusal(ApproveRestatement(restatement="RS-1"), "boss")
    restate(m)
    assert m.bonds() == "A"


def test_the_deals_that_a_new_rule_gets_are_those_of_the_days_as_published():
    m = Desk()
    m.do(deals((1, f"{TUE}T11:00", "A", 70, 1)))
    m.close(TUE)
    m.correct(CalendarDay(date=TUE, day="closed"), edition(LAST_DEALS, WED))
    m.do(deals((1, f"{WED}T11:00", "A", 100, 1)))
    m.close(WED)
    assert explained(m, "TR", WED).value == 900 * (85 + 200) / (70 + 200)


@pytest.mark.parametrize("time", ["08:00", "13:00"])
def test_a_day_that_is_declared_closed_in_mid_session_is_passed_over_by_explanations(time):
    m = Desk(rules=LAST_DEALS + "\npublication = { every_seconds = 300 }")
    m.do(deals((1, f"{TUE}T11:00", "A", 70, 1)))
    m.advance(dt.datetime.fromisoformat(f"{TUE}T{time}"))
    m.record(CalendarDay(date=TUE, day="closed"))
    m.do(deals((1, f"{WED}T11:00", "A", 103, 1)))
    m.close(WED)
    assert explained(m, "TR", WED).value == explained(m, "TR", WED, time="12:00").value == 1000 * 303 / 300


def test_the_quotes_of_withdrawn_closes_count_for_the_next_close():
    m = Desk(rules=RULES + 'prices = { rule = "quote_middle" }', openings=opening(TUE, TR=1000))
    m.trade(TUE, TUE, PAR, quoted=True).trade(WED, WED, {"A": 103}, quoted=True)
    m.trade(THU, THU, {"B": 103}, quoted=True)
    m.record(*(CalendarDay(date=date, day="closed") for date in (WED, THU)))
    restate(m)
    m.close(FRI)
    assert explained(m, "TR", FRI).value == 1000 * 306 / 300


def test_an_exclusion_is_not_backdated_with_a_first_base_that_came_late():
    m = Desk(openings=[])
    m.attend(TUE, A=103)
    m.record(*OPENINGS)
    m.exclude("A")
    m.attend(WED, A=130)
    restate(m)
    assert (m.bonds(), m.value("TR", TUE), m.value("TR", WED)) == ("BC", 1000 * 303 / 300, 1010)


def test_an_index_does_not_start_on_a_base_whose_only_supply_was_withdrawn():
    new = f'{{ code = "TR" }}, {{ code = "NEW", start = {{ date = {WED}, value = 100 }} }}'
    m = Desk(edition(RULES.replace('{ code = "TR" }', new), WED))
    m.attend(TUE)
    m.record(cancelled(m.refdata.supplied["PLAIN"][day(TUE)]))
    restate(m)
    m.attend(WED)
    assert m.values("NEW") == {}


def test_a_withdrawn_supply_leaves_the_history_of_a_base_that_is_back_calculated():
    m = Desk(rules=FORMED, bonds="", openings=[])
    m.attend(MAY)
    m.attend("2026-05-05", A=103)
    supply = supplied("PLAIN", "2026-05-05", {"B": 1})
    m.record(supply, *opening(MAY, TR=1000))
    m.attend("2026-05-06", A=103)
    m.record(cancelled(supply))
    restate(m)
    told = explained(m, "TR", "2026-05-05")
    assert (told.value, len(m.base_on("PLAIN", "2026-05-05"))) == (1000 * 303 / 300, 3)
    assert {base.effective: len(base.constituents) for base in m.bases()}[day("2026-05-05")] == 3


def test_a_deal_can_be_restated_after_an_edition_took_a_base_away():
    rules = edition(FORMED.replace('{ code = "TR" }', '{ code = "TR" }, { code = "X", base = "OTHER" }'), TUE)
    extra = [*opening(MON, X=100), supplied("OTHER", TUE, {"A": 1})]
    m = Desk(rules, *extra, rules=FORMED)
    m.attend(TUE)
    m.correct(*map(cancelled, (rules, *extra)))
    m.do(daily(TUE, {"A": 103}, reason=WHY))
    restate(m)
    assert (m.value("TR", TUE), {index for index, *_ in series(published(m))}) == (1010, {"TR", "CP"})


def test_an_approval_is_never_dated_on_a_day_that_began_and_was_withdrawn():
    m = Desk(rules=FORMED)
    m.attend(TUE)
    m.attend(MAY)
    m.record(CalendarDay(date=MAY, day="closed"))
    assert m.approve("RV-2")[0].effective == day("2026-05-05")


def test_a_restatement_that_takes_an_index_away_is_explained_for_its_neighbours():
    new = f'{{ code = "TR" }}, {{ code = "NEW", start = {{ date = {TUE}, value = 100 }} }}'
    rules = edition(RULES.replace('{ code = "TR" }', new), TUE)
    m = Desk(rules).trade(TUE, WED, PAR)
    m.correct(cancelled(rules))
    m.do(daily(TUE, {"A": 103}, reason=WHY))
    restate(m)
    assert explained(m, "TR", TUE).value == 1000 * 303 / 300


def test_a_voided_notice_stays_withdrawn_when_its_review_is_approved_on_the_morning_of_its_day():
    m = Desk(rules=FORMED)
    m.attend(TUE)
    m.approve("RV-2")
    m.correct(action("A", TUE, "quantity", 5))
    m.attend("2026-04-30")
    m.close(MAY)
    assert [notice.notice for notice in m.notices()] == ["RV-2.2", "RV-1"]


def test_a_review_that_took_effect_on_a_withdrawn_day_can_be_revoked_that_evening():
    m = Desk()
    m.attend(TUE)
    review = m.exclude("A")
    m.attend(WED)
    m.record(CalendarDay(date=WED, day="closed"))
    m.revoke(review)
    restate(m)
    m.attend(THU, A=103)
    assert m.value("TR", THU) == 1000 * 303 / 300


def test_the_intraday_values_of_a_base_go_with_the_edition_that_added_it():
    live = LAST_DEALS + "\npublication = { every_seconds = 300 }"
    rules = edition(live.replace('{ code = "TR" }', '{ code = "TR" }, { code = "X", base = "OTHER" }'), TUE)
    extra = [*opening(MON, X=100), supplied("OTHER", TUE, {"A": 1})]
    m = Desk(rules, *extra, rules=live)
    m.attend(TUE)
    assert ("X", day(TUE)) in instants(published(m))
    m.correct(*map(cancelled, (rules, *extra)))
    restate(m)
    assert {index for index, _ in instants(published(m))} == {"TR", "CP"}


def test_a_value_is_explained_on_its_own_base_after_a_correction_moved_its_index():
    m = Desk()
    m.attend(TUE, A=103)
    m.correct(edition(RULES.replace('{ code = "TR" }', '{ code = "TR", base = "OTHER" }'), TUE))
    assert explained(m, "TR", TUE).base == "PLAIN"


def test_an_index_that_is_suspended_from_its_start_resumes_from_its_opening():
    m = Desk(openings=opening(TUE, TR=1000))
    m.decide("suspend", "TR", TUE)
    m.trade(TUE, WED, PAR)
    m.decide("resume", "TR", THU)
    m.attend(THU, A=103)
    assert explained(m, "TR", THU).value == 1000 * 303 / 300


def test_an_instant_is_explained_after_an_opening_that_fell_on_a_closed_day():
    coupon = coupons("A", ["2025-10-08", "2026-10-07"], 182)
    m = Desk(
        coupon, rules=LAST_DEALS + "\npublication = { every_seconds = 300 }", openings=opening(WED, TR=1000)
    )
    m.attend(TUE)
    m.record(CalendarDay(date=WED, day="closed"))
    m.attend(THU)
    assert explained(m, "TR", THU, time="12:00").value == cents(
        D(1000) * (3000 + D("91.5")) / (3000 + D("90.5"))
    )


def test_a_dormant_base_that_an_edition_starts_in_the_past_keeps_its_one_review():
    m = Desk(openings=[])
    m.attend(TUE, A=103)
    m.record(edition(RULES.replace('{ code = "CP", kind = "price" }', STARTED), WED))
    m.record(action("C", FRI, "quantity", 5))
    m.attend(WED, A=103)
    restate(m)
    assert (len(m.reviews()), m.value("NEW", TUE)) == (1, 100 * 303 / 300)


def test_a_back_calculated_close_that_is_held_can_be_released():
    m = Desk(openings=[], prices={"B": 100, "C": 100})
    m.attend(TUE, A=103)
    m.record(edition(RULES.replace('{ code = "CP", kind = "price" }', STARTED), WED))
    m.attend(WED, A=103)
    restate(m)
    m.do(ReleaseClose(base="PLAIN", date=TUE, prices={"A": 100}, reason=WHY))
    assert m.value("NEW", TUE) == m.value("NEW", WED) == 100 * 303 / 300


def test_an_exclusion_takes_its_bond_out_of_a_restated_base_from_its_own_day():
    m = Desk(supplied("PLAIN", WED, {"B": 1, "C": 1}))
    m.exclude("A", THU)
    m.trade(TUE, WED, PAR).attend(THU, A=40)
    m.record(supplied("PLAIN", WED, dict.fromkeys("ABC", 1)))
    restate(m)
    assert (m.bonds(), explained(m, "TR", THU).value) == ("BC", 1000)
