"""Small markets whose restated values can be worked out on paper. No bond pays a coupon unless it says so."""

import datetime as dt
from decimal import Decimal as D

import pytest

from kupon_audit.restate.amendments import amendments
from kupon_audit.restate.corrections import corrections
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts.commands import ApproveReview, OpenReview, ReleaseClose
from kupon_contracts.events import IntradayPublished
from kupon_contracts.facts import CalendarDay, Issuer
from kupon_contracts.reviews import Exclude
from support.markets import (
    PLAIN,
    Market,
    action,
    at,
    bond,
    coupons,
    daily,
    day,
    deals,
    edition,
    opening,
    quotes,
    rating,
    supplied,
)
from support.restating import decline, instants, propose, published, restate, series, view_of

MON, TUE, WED, THU, FRI, NEXT_MON = (day(f"2026-04-{n:02}") for n in (6, 7, 8, 9, 10, 13))
PAR = {"A": 100, "B": 100, "C": 100}
LAST_DEAL = PLAIN + 'prices = { rule = "last_deals", count = 1 }\npublication = { every_seconds = 60 }'
QUOTED = PLAIN + 'prices = { rule = "quote_middle" }\npublication = { every_seconds = 60 }'
ON_DEFAULT = 'ground = [{ on = "default", response = "remove" }]\n'


def market(*facts, rules=PLAIN, bases=True):
    """A and B, in equal parts, from 100 at Monday's close."""
    first = [supplied("PLAIN", TUE, {"A": 1, "B": 1})] if bases else []
    return Market(*map(bond, PAR), edition(rules), opening(MON, TR=100, CP=100), first, *facts)


def latest(run, index="TR"):
    return {
        date: next(value.value for value in close.values if value.index == index)
        for (code, date, _), close in series(published(run)).items()
        if code == index
    }


def changes(figures, index="TR"):
    return [(c.date, c.old, c.new, c.basis_points, c.revision) for c in figures.changes if c.index == index]


def states(run):
    return [correction.state for correction in corrections(view_of(run))]


def test_with_no_correction_there_is_nothing_to_restate():
    assert recalculate(view_of(market().trade(MON, WED, PAR)), D(1)) is None


def test_a_correction_runs_down_the_chain_and_each_restatement_is_the_next_revision():
    run = market().trade(MON, TUE, PAR).trade(WED, THU, {"B": 110})
    run.do(daily(TUE, {"A": 90}, reason="a typing slip"))
    assert changes(restate(run)) == [
        (TUE, 100, 95, -500, 2),
        (WED, 105, 100, D("-476.19"), 2),
        (THU, 105, 100, D("-476.19"), 2),
    ]
    run.do(daily(THU, {"B": 120}, reason="another"))
    assert changes(restate(run)) == [(THU, 100, 105, 500, 3)]
    run.close(FRI, {"B": 130})
    assert latest(run)[FRI] == 105 * (90 + 130) / D(90 + 120)


@pytest.mark.parametrize(
    "decide", [lambda run: None, propose, decline], ids=["awaiting", "proposed", "declined"]
)
def test_a_correction_that_is_not_approved_leaves_later_returns_clean(decide):
    periods = ["2026-01-06", "2026-07-06"]
    run = market(coupons("B", periods, 0)).trade(MON, TUE, PAR)
    run.do(daily(TUE, {"A": 90}, reason="a typing slip"))
    run.record(*coupons("B", periods, 181))
    decide(run)
    run.close(WED, {"B": 100})
    # B accrues a rouble a day: 91 by Tuesday. Neither that nor A's ten points is Wednesday's return.
    assert latest(run) == {MON: 100, TUE: 100, WED: round(100 * D(2092) / 2091, 2)}


def test_a_declined_correction_enters_the_next_proposal():
    run = market().trade(MON, WED, PAR)
    run.do(daily(TUE, {"A": 90}, reason="small"))
    decline(run)
    run.do(daily(WED, {"A": 80}, reason="large"))
    assert states(run) == ["declined", "awaiting"]
    assert [new for _, _, new, _, _ in changes(restate(run))] == [95, 90]
    assert states(run) == ["restated", "restated"]


def test_a_change_of_yield_alone_is_a_revision():
    periods = ["2026-07-06", "2027-01-06"]
    run = market(coupons("A", ["2026-01-06", "2026-07-06"], 0), coupons("A", periods, 10)).trade(
        MON, TUE, PAR
    )
    run.record(*coupons("A", [*periods, "2029-01-15"], 200))
    (change,) = restate(run).changes
    assert (change.index, change.old, change.new, change.indicators_changed) == ("TR", 100, 100, True)


def test_a_new_name_is_taken_in_without_going_back():
    run = market().trade(MON, FRI, PAR)
    run.record(Issuer(issuer="I-A", name="Renamed", kind="corporate"))
    figures = restate(run)
    assert (figures.since, figures.closes, states(run)) == (FRI, (), ["restated"])


@pytest.mark.parametrize("approved", [TUE, THU], ids=["before it joins", "after it joined"])
def test_a_corrected_price_affects_the_base_that_its_bond_joins_later(approved):
    run = market(supplied("PLAIN", THU, {"C": 1})).trade(MON, TUE, PAR)
    run.do(daily(TUE, {"C": 80}, reason="a typing slip"))
    assert not corrections(view_of(run))[0].touched
    for date, prices in ((TUE, None), (WED, None), (THU, {"C": 100})):
        run.close(date, prices)
        if date == approved:
            restate(run)
    assert latest(run)[THU] == 125


def test_a_day_that_was_closed_is_withdrawn_and_one_that_was_open_is_added():
    run = market().trade(MON, TUE, PAR).trade(WED, FRI, {"A": 110})
    run.do(daily("2026-04-11", {"A": 130}))
    run.close(NEXT_MON)
    run.record(CalendarDay(date=WED, day="closed"), CalendarDay(date="2026-04-11", day="working"))
    assert changes(restate(run)) == [
        (TUE, 100, 100, 0, 2),  # It settles a day later, so its duration is a day shorter.
        (WED, 105, None, None, 2),
        (FRI, 105, 105, 0, 2),
        (day("2026-04-11"), None, 115, None, 1),
        (NEXT_MON, 105, 115, D("952.38"), 2),
    ]


def test_a_late_price_frees_the_held_closes():
    run = market().trade(MON, WED, {"A": 100})
    run.do(daily(MON, {"B": 100}))
    run.do(daily(WED, {"B": 120}))
    assert changes(restate(run)) == [(TUE, None, 100, None, 1), (WED, None, 110, None, 1)]
    run.close(THU, {"B": 140})
    assert latest(run)[THU] == 120


def test_a_withdrawn_price_holds_the_closes_until_a_person_states_one():
    run = market().trade(MON, MON, PAR).trade(TUE, TUE, {"A": 120})
    run.do(daily(MON, {"B": 0}, reason="it never traded"))
    assert changes(restate(run)) == [(TUE, 110, None, None, 2)]
    run.do(ReleaseClose(base="PLAIN", date=TUE, prices={"B": 300}, reason="a dealer's price"))
    run.do(daily(TUE, {"A": 140}, reason="a typing slip"))
    assert changes(restate(run)) == [(TUE, 105, 110, D("476.19"), 4)]


def test_data_from_before_the_first_day_can_come_late():
    run = market().trade(WED, THU, {"A": 120})
    assert latest(run) == {MON: 100}
    run.do(daily("2026-04-03", PAR))
    restate(run)
    run.close(FRI, {"A": 140})
    assert latest(run) == {MON: 100, TUE: 100, WED: 110, THU: 110, FRI: 120}


def test_a_family_that_is_added_late_gets_its_history():
    run = Market(*map(bond, PAR)).trade("2026-03-30", "2026-03-30", PAR).trade(WED, THU, {"A": 120})
    run.record(
        edition(PLAIN), *opening(MON, TR=100, CP=100), supplied("PLAIN", TUE, weights={"A": 50, "B": 50})
    )
    restate(run)
    run.close(FRI, {"B": 120})
    assert latest(run) == {MON: 100, TUE: 100, WED: 110, THU: 110, FRI: 120}
    run.do(daily(THU, {"A": 140}, reason="a typing slip"))
    assert [new for _, _, new, _, _ in changes(restate(run))] == [120, 130]


def test_a_stated_exit_price_stands_in_a_recalculation():
    run = market().trade(MON, TUE, PAR)
    run.do(
        OpenReview(family="plain", kind="exclusion", acts=[Exclude(bond="B", exit_price_pct=60)], reason="x")
    )
    run.do(ApproveReview(review=run.reviews()[-1].id), "approver")
    run.trade(WED, THU, PAR).do(daily(TUE, {"A": 120}, reason="a typing slip"))
    restate(run)
    assert latest(run) == {MON: 100, TUE: 110, WED: 80, THU: 80}


def test_a_corrected_supply_replaces_its_base_and_keeps_the_exclusion_that_followed():
    run = market(action("B", TUE, "default"), rules=ON_DEFAULT + PLAIN).trade(MON, TUE, PAR)
    run.close(WED, {"A": 110, "B": 10, "C": 130})
    run.record(supplied("PLAIN", TUE, {"A": 1, "B": 1, "C": 3}))
    figures = restate(run)
    assert [[c.bond for c in base.constituents] for base in figures.supplied_bases] == [
        list("ABC"),
        list("AC"),
    ]
    run.close(THU, {"C": 150})
    assert latest(run) == {MON: 100, TUE: 100, WED: (110 + 3 * 130) / D(4), THU: (110 + 3 * 150) / D(4)}


def test_corrected_weights_of_a_first_supply_are_sized_at_the_close_of_the_takeover():
    run = market(supplied("PLAIN", "2026-04-01", weights={"A": 10, "B": 90}), bases=False)
    run.trade("2026-03-30", "2026-04-03", {"A": 50, "B": 100}).trade(MON, MON, PAR).close(TUE, {"A": 120})
    run.record(supplied("PLAIN", "2026-04-01", weights={"A": 50, "B": 50}))
    assert changes(restate(run)) == [(TUE, 102, 110, D("784.31"), 2)]


def test_a_late_supply_takes_effect_on_its_own_date():
    run = market().trade(MON, TUE, PAR).trade(WED, WED, {"C": 110})
    run.record(supplied("PLAIN", WED, {"C": 1}))
    run.close(THU, {"C": 121})
    assert latest(run)[THU] == 110
    restate(run)
    run.close(FRI, {"C": 132})
    assert latest(run) == {MON: 100, TUE: 100, WED: 110, THU: 121, FRI: 132}


def test_a_late_default_leaves_the_base_standing_and_says_what_would_have_left():
    run = market(rules=ON_DEFAULT + PLAIN).trade(MON, THU, PAR)
    run.record(action("B", TUE, "default"))
    figures = restate(run)
    assert not figures.changes
    assert figures.base_notes == (
        "plain from 2026-04-08: the exclusion of B would have been proposed (default of B on 2026-04-07).",
    )


def test_a_default_that_never_was_says_who_would_have_stayed():
    default = action("B", TUE, "default")
    run = market(default, rules=ON_DEFAULT + PLAIN).trade(MON, THU, PAR)
    run.record(default.model_copy(update={"cancelled": True}))
    assert restate(run).base_notes == (
        "PLAIN from 2026-04-08 (RV-2): B would not have been excluded. "
        "To undo that, `kupon review revoke RV-2` and propose again.",
    )


def test_a_review_is_formed_again_on_the_corrected_rating():
    rules = PLAIN + (
        "timetable = { months = [3], formation_day = 16, review_day = 16 }\n"
        'screen = [{ rule = "rating", of = "issue", at_least = { ACRA = "BBB(RU)" } }]'
    )
    grades = [rating("A", "ACRA", "A(RU)"), rating("B", "ACRA", "A(RU)"), rating("C", "ACRA", "B(RU)")]
    run = market(grades, rules=rules, bases=False).trade("2026-03-16", WED, PAR)
    run.record(rating("B", "ACRA", "B(RU)"), rating("C", "ACRA", "A(RU)"))
    figures = restate(run)
    assert figures.base_notes == (
        "PLAIN from 2026-04-01 (RV-1): C would have been in; B would have been out.",
    )
    assert not figures.changes


def test_a_corrected_price_on_the_review_day_says_that_the_cap_would_have_differed():
    rules = PLAIN + (
        "timetable = { months = [3], formation_day = 16, review_day = 16 }\n"
        'cap = { unit = "bond", steps = [{ limit_pct = 40 }] }'
    )
    run = market(rules=rules, bases=False).trade("2026-03-16", WED, PAR)
    run.do(daily("2026-03-16", {"A": 200}, reason="a typing slip"))
    assert restate(run).base_notes == (
        "PLAIN from 2026-04-01 (RV-1): the cap factor of A would have differed.",
    )


def live_day(run, date, *rows):
    """The clock ticks every ten minutes, and each deal arrives at the tick after it."""
    times = {at(f"{date}T{row[1]}"): row for row in rows}
    for minutes in range(600, 1150, 10):
        now = dt.datetime.combine(date, dt.time()) + dt.timedelta(minutes=minutes)
        run.advance(now)
        for time in [time for time in times if time <= now]:
            number, _, *rest = times.pop(time)
            run.do(deals((number, time, *rest)))
    run.advance(date)


def dealt():
    run = market(rules=LAST_DEAL)
    run.do(deals((1, f"{MON}T12:00", "A", 100, 1), (2, f"{MON}T12:00", "B", 100, 1)))
    run.advance(MON)
    return run


def test_a_live_day_is_revised_whole_by_the_times_of_its_deals_and_earlier_days_are_left_alone():
    run = dealt()
    live_day(run, TUE, (1, "11:05", "A", 110, 1))
    live_day(run, WED, (1, "11:05", "A", 10, 1), (2, "12:05", "A", 120, 1))
    assert instants(published(run))["TR", TUE] == [(36_000, 10_000), (11 * 3600 + 11 * 60, 10_500)]
    run.do(deals((1, f"{WED}T11:05", "A", 100, 1), reason="a typing slip"))
    figures = restate(run)
    assert [(r.intraday.date, r.revision) for r in figures.intraday] == [(WED, 2)]
    assert not figures.changes
    assert instants(published(run))["TR", WED] == [(36_000, 10_500), (39_900, 10_000), (43_500, 11_000)]


def test_a_live_day_that_comes_out_the_same_is_not_revised():
    run = dealt()
    live_day(run, TUE)
    assert len(run.events(IntradayPublished)) > 50
    run.do(deals((1, f"{MON}T12:00", "A", 100, 5), reason="the quantity"))
    assert restate(run).intraday == ()


def test_the_open_sessions_values_are_restated_once_it_has_closed():
    run = dealt()
    run.do(deals((1, f"{TUE}T12:00", "A", 120, 1)))
    run.advance(at(f"{WED}T12:00"))
    run.do(deals((1, f"{TUE}T12:00", "A", 140, 1), reason="a typing slip"))
    assert [r.intraday.date for r in restate(run).intraday] == [TUE]
    assert states(run) == ["restated", "awaiting"]
    assert recalculate(view_of(run), D(1)) is None
    run.advance(WED)
    assert instants(published(run))["TR", WED] == [(36_000, 11_000), (43_260, 12_000)]
    restate(run)
    assert instants(published(run))["TR", WED] == [(36_000, 12_000)]


def test_a_quote_of_the_evening_is_restated_into_the_next_close():
    run = market(rules=QUOTED).trade(MON, FRI, {"A": 100, "B": 100}, quoted=True)
    run.do(quotes((f"{FRI}T21:00", "A", 119, 121)))
    run.close("2026-04-11")
    run.do(quotes(("2026-04-12T12:00", "B", 100, 100)))
    run.close(NEXT_MON)
    run.do(quotes(("2026-04-12T12:00", "B", 139, 141), reason="a typing slip"))
    assert changes(restate(run)) == [(NEXT_MON, 110, 130, D("1818.18"), 2)]


def test_a_correction_reads_as_its_rows_before_and_after():
    run = dealt()
    run.do(deals((1, f"{MON}T12:00", "C", 100, 7), (3, f"{MON}T13:00", "A", 99.5, 1), reason="a mix-up"))
    run.record(*opening(MON, TR=200), supplied("PLAIN", MON, {"A": 2}))
    view = view_of(run)
    assert [row for correction in corrections(view) for row in amendments(view, correction)] == [
        ("deal 1 of 2026-04-06 in C", "quantity 1, bond A", "quantity 7, bond C"),
        (
            "deal 3 of 2026-04-06 in A",
            None,
            "price 99.50, quantity 1, time 13:00:00, bond A, session main, mode main, period continuous",
        ),
        ("opening: TR", "value 100", "value 200"),
        ("bases: PLAIN 2026-04-06", None, "A 2"),
    ]
