"""What payments, defaults and mergers do to a base."""

import pytest

from kupon_contracts.facts import Action
from support.markets import (
    PLAIN,
    Market,
    action,
    bond,
    coupons,
    edition,
    flow,
    opening,
    rating,
    supplied,
)
from support.payments import payment
from support.restating import restate

MON, TUE, WED, THU, FRI, NEXT_MON, NEXT_TUE = (f"2026-03-{n:02}" for n in (2, 3, 4, 5, 6, 9, 10))
AT_PAR = dict.fromkeys(["A", "B", "MEDIAN"], 100)


def eurobonds(*facts):
    """Worth 10,000,000 at par, so that each 100 of principal on A or B frees 2%."""
    return Market(
        *(bond(code, currency="USD", kind="eurobond") for code in AT_PAR),
        [rating(code, "S&P", "BB" if code == "MEDIAN" else "B+") for code in AT_PAR],
        opening(MON, RUCEU=100),
        supplied("RUCEU", TUE, {"A": 2000, "B": 2000, "MEDIAN": 6000}),
        *facts,
    )


def instalment(code, date, amount, **more):
    rows = (date, amount), ("2029-01-15", 1000 - amount)
    return [flow(code, "principal", *row, **more) for row in rows]


def bought(m):
    """By date, the bonds that the median holds, and the share that has been freed."""
    return {
        str(base.effective): (base.constituents[-1].quantity, round(base.freed_pct, 6))
        for base in m.bases("RUCEU")[1:]
    }


@pytest.mark.parametrize("is_restated", [False, True])
def test_principal_that_is_learned_late_is_spread_once(is_restated):
    m = eurobonds().trade(MON, THU, AT_PAR, quoted=True)
    m.record(*instalment("A", WED, 250))
    if is_restated:
        restate(m)
    assert bought(m.trade(FRI, NEXT_TUE, AT_PAR, quoted=True)) == {FRI: (6500, 5)}
    assert set(m.values("RUCEU").values()) == {100}


def test_principal_that_is_learned_late_counts_toward_the_tenth():
    m = eurobonds(instalment("B", WED, 300)).trade(MON, THU, AT_PAR, quoted=True, unattended=False)
    m.record(*instalment("A", WED, 250))
    m.trade(FRI, FRI, AT_PAR, quoted=True, unattended=False)
    assert [review.kind for review in m.reviews()][1:] == ["redistribution", "full"]


def test_missed_principal_frees_nothing_until_each_part_comes():
    parts = payment("principal", WED, THU, 100), payment("principal", WED, NEXT_MON, 150)
    m = eurobonds(instalment("A", WED, 250), *parts).trade(MON, NEXT_TUE, AT_PAR, quoted=True)
    assert bought(m) == {FRI: (6200, 2), NEXT_TUE: (6500, 5)}


def test_principal_that_was_spread_before_it_came_is_not_spread_again():
    m = eurobonds(instalment("A", WED, 250)).trade(MON, THU, AT_PAR, quoted=True)
    m.record(payment("principal", WED, NEXT_MON, 250))
    assert bought(m.trade(FRI, NEXT_TUE, AT_PAR, quoted=True)) == {THU: (6500, 5)}


def reviewed(rules, *facts):
    """Three equal bonds, through a review on Tuesday."""
    timetable = "timetable = { months = [3, 6, 9, 12], formation_day = 3, review_day = 3 }\n"
    m = Market(edition(PLAIN + timetable + rules), *map(bond, "ABC"), opening(MON, TR=1000), *facts)
    m.record(supplied("PLAIN", TUE, dict.fromkeys("ABC", 1000)))
    return m.trade(MON, THU, dict.fromkeys("ABC", 100))


@pytest.mark.parametrize(("date", "factors"), [(TUE, [0.5, 0.5, 1]), (WED, [1, 1, 1])])
def test_a_cap_sees_one_issuer_from_the_day_of_a_merger(date, factors):
    rules = 'screen = [{ rule = "listed" }]\ncap = { unit = "issuer", steps = [{ limit_pct = 50 }] }'
    m = reviewed(rules, Action(subject="I-A", date=date, action="merged", into="I-B"))
    assert [c.factor for c in m.reviews("scheduled")[-1].drafts[0].constituents] == factors


@pytest.mark.parametrize(("counted", "left"), [("admitted", "ABC"), ("all", "BC")])
def test_a_default_on_a_delisted_bond_excludes_only_where_the_rules_count_such_bonds(counted, left):
    rules = f'screen = [{{ rule = "no_default", bonds = "{counted}" }}]\n'
    rules += 'ground = [{ on = "default", response = "remove" }]'
    old = bond("OLD", issuer="I-A"), action("OLD", "2025-12-01", "delisted"), action("OLD", WED, "default")
    assert "".join(reviewed(rules, *old).base_on("PLAIN", THU)) == left


@pytest.mark.parametrize(("put", "outcome"), [("2026-10-02", "pass"), ("2026-10-03", "fail")])
def test_coupons_count_as_known_up_to_a_put_within_31_days_of_the_last_that_is_set(put, outcome):
    rows = coupons("A", ["2026-03-01", "2026-09-01"], 80) + coupons("A", ["2026-09-01", "2029-01-15"], None)
    m = reviewed('screen = [{ rule = "coupons_known" }]', rows, flow("A", "put", put, 100))
    assert m.verdict("A", "coupons_known").outcome == outcome
