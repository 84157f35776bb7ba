import datetime as dt

import pytest

from kupon_contracts.commands import AmendReview, ApproveReview
from kupon_contracts.events import ReviewDeclined
from kupon_contracts.facts import CalendarDay
from kupon_contracts.reviews import AcceptBreaches
from support.markets import D, Market, action, bond, day, flow, opening, rating, supplied


def issue(code, effective="2026-03-04", days=1000, grade="BB", **terms):
    maturity = day(effective) + dt.timedelta(days)
    return [*bond(code, maturity=maturity, **terms), rating(f"I-{code}", "internal", grade)]


def checked(weights, *facts, effective="2026-03-04", days=1000):
    """The supply, topped up with federal bonds, checked at the close before it."""
    eve = day(effective) - dt.timedelta(1)
    m = Market(
        [CalendarDay(date=date, day="working") for date in (eve, effective)],
        issue("OFZ", effective, days, issuer_kind="federal"),
        issue("A", effective, days),
        opening(eve, BSPB1000=1000),
        supplied("BSPB1000", effective, weights=weights | {"OFZ": 100 - sum(weights.values())}),
        *facts,
    )
    m.prices = dict.fromkeys(m.refdata.bonds, 80)
    m.close(eve, m.prices)
    return m


def breaches(m):
    return m.reviews()[-1].drafts[0].obstacles


@pytest.mark.parametrize(
    ("effective", "limit"),
    [
        ("2021-06-30", 14),
        ("2021-07-01", 13),
        ("2021-12-31", 13),
        ("2022-01-01", 12),
        ("2022-06-30", 12),
        ("2022-07-01", 11),
        ("2022-12-31", 11),
        ("2023-01-01", 10),
    ],
)
def test_the_issuer_cap_steps_by_the_first_day_in_force(effective, limit):
    assert breaches(checked({"A": limit}, effective=effective)) == ()
    (breach,) = breaches(checked({"A": limit + D("0.01")}, effective=effective))
    assert breach == f"the issuer I-A has {limit}.0100%; needed ≤ {limit}%"


@pytest.mark.parametrize(("days", "passes"), [(499, False), (500, True), (1500, True), (1501, False)])
def test_the_weighted_duration_lies_between_500_and_1500_days(days, passes):
    assert (breaches(checked({"A": 10}, days=days)) == ()) == passes


def test_a_bond_that_is_redeemed_by_settlement_stands_outside_the_duration():
    assert breaches(checked({"DUE": 10}, issue("DUE", days=0), days=500)) == ()


def test_a_refusal_lists_every_breach():
    bad = [
        issue("DOLLAR", currency="USD"),
        issue("SMALL", quantity=499_999),
        issue("DEFAULTED"),
        action("I-DEFAULTED", "2025-01-15", "technical_default"),
        issue("LONG", days=2001),
        issue("WEAK"),
        rating("WEAK", "internal", "CCC+"),
    ]
    good = [
        issue("JUST-BIG", quantity=500_000),
        issue("JUST-SHORT", days=2000),
        issue("PUT", days=3000),
        flow("PUT", "put", "2028-01-14", 100),
        issue("OWN-GRADE", grade="CCC"),
        rating("OWN-GRADE", "internal", "B-"),
    ]
    codes = ["DOLLAR", "SMALL", "DEFAULTED", "LONG", "WEAK", "JUST-BIG", "JUST-SHORT", "PUT", "OWN-GRADE"]
    found = breaches(checked(dict.fromkeys(codes, 1), *bad, *good))
    assert [breach.split(":")[0] for breach in found] == [
        "DEFAULTED fails no_default",
        "DOLLAR fails currency",
        "LONG fails horizon_at_most",
        "SMALL fails outstanding",
        "WEAK fails rating",
    ]


def test_weights_become_quantities_at_the_previous_close():
    m = checked({"A": 10})
    m.close("2026-03-04", {"A": 88})
    assert {code: c.quantity for code, c in m.base_on("BSPB1000", "2026-03-04").items()} == {
        "A": 125_000,
        "OFZ": 1_125_000,
    }
    assert m.value("BSPB1000", "2026-03-04") == 1010


def refused():
    m = checked({"A": 10}, supplied("BSPB1000", "2026-03-05", {"A": 1, "OFZ": 1}))
    m.trade("2026-03-04", "2026-03-05", m.prices)
    assert len(m.bases()) == 1
    return m


def test_the_old_base_stays_unless_two_people_accept_the_new():
    m = refused()
    assert "I-A has 50.0000%" in m.refusal(ApproveReview(review="RV-2"), "approver")
    m.do(AmendReview(review="RV-2", act=AcceptBreaches(), reason="the sponsor insists"), "operator")
    assert "another person" in m.refusal(ApproveReview(review="RV-2"), "operator")
    m.do(ApproveReview(review="RV-2"), "approver")
    m.close("2026-03-06", m.prices)
    assert (m.bases()[-1].effective, m.base_on("BSPB1000", "2026-03-06")["A"].quantity) == (
        day("2026-03-06"),
        1,
    )


def test_a_refused_supply_lapses_when_a_later_one_takes_effect():
    m = refused()
    m.record(supplied("BSPB1000", "2026-03-06", {"A": 1, "OFZ": 19}))
    m.close("2026-03-06", m.prices)
    assert [(event.id, event.by) for event in m.events(ReviewDeclined)] == [("RV-2", None)]
