from fractions import Fraction as F

import pytest

from kupon_contracts.commands import AmendReview, ApproveReview
from kupon_contracts.facts import CalendarDay
from kupon_contracts.reviews import Waive
from support.markets import D, Market, action, bond, cents, coupons, deals, opening, supplied

# Formation is 2026-02-02, the review day 2026-02-16, and the base is in force from 2026-03-02.


def mbs(code, **terms):
    return bond(code, issuer="AGENT", issuer_kind="sfo", **{"kind": "mortgage", "market_maker": True} | terms)


def market(*facts, until="2026-02-16", prices=None):
    m = Market(opening("2026-02-27", DOMMBSTR=100, DOMMBSCP=100), *facts)
    m.prices = dict.fromkeys(m.refdata.bonds, 80)
    m.close("2025-10-31")
    return m.trade("2026-01-26", until, prices or m.prices)


def drafted(m):
    return {c.bond: c for c in m.reviews("scheduled")[-1].drafts[0].constituents}


@pytest.mark.parametrize(("count", "cap"), [(6, None), (7, 20), (11, 20), (12, 15), (14, 15), (15, 10)])
def test_the_cap_follows_the_number_of_bonds(count, cap):
    m = market(mbs("BIG", quantity=(count - 1) * 1_000_000), *(mbs(f"M{n}") for n in range(count - 1)))
    assert drafted(m)["BIG"].weight_pct == (cap or 50)
    # BIG has half the raw weight, so its ratio is cap/50 against the others' (100 - cap)/50.
    assert drafted(m)["BIG"].factor == (round(D(cap) / (100 - cap), 7) if cap else 1)


def test_each_screen_holds_at_its_boundary():
    m = market(
        mbs("FIVE-DAYS"),
        mbs("FOUR-DAYS"),
        mbs("SIX-MONTHS", expected_redemption="2026-08-02"),
        mbs("SOONER", expected_redemption="2026-08-01"),
        mbs("FLOATING", coupon_type="floating"),
        mbs("NO-MAKER", market_maker=False),
        prices=lambda date: {
            code: 80
            for code in ("FIVE-DAYS", "FOUR-DAYS", "SIX-MONTHS", "SOONER", "FLOATING", "NO-MAKER")
            if (code, date.day) != ("FOUR-DAYS", 26)
        },
    )
    assert set(drafted(m)) == {"FIVE-DAYS", "SIX-MONTHS"}


@pytest.mark.parametrize(("bonds", "value", "state"), [("A", 100, "frozen"), ("AB", 110, "calculated")])
def test_with_fewer_than_two_bonds_the_index_is_frozen(bonds, value, state):
    m = market(*map(mbs, bonds), until="2026-02-27")
    m.close("2026-03-02", dict.fromkeys(bonds, 88))
    assert (m.value("DOMMBSTR", "2026-03-02"), m.closes()[-1].state) == (value, state)


def test_a_delisting_that_leaves_one_bond_freezes_the_index_until_the_next_scheduled_base():
    m = market(
        mbs("A"),
        mbs("B"),
        mbs("C", listed="2026-03-10"),
        action("B", "2026-03-03", "delisted"),
        until="2026-03-03",
    )
    m.trade("2026-03-04", "2026-05-29", {"A": 90, "C": 90})
    m.close("2026-06-01", {"A": 99, "C": 99})
    assert (m.value("DOMMBSTR", "2026-05-29"), m.value("DOMMBSTR", "2026-06-01")) == (100, 110)


def test_the_last_two_screens_are_waivable_only_to_reach_two_bonds():
    m = market(mbs("A"), mbs("B", market_maker=False), mbs("C", market_maker=False))
    waive = {
        code: AmendReview(review="RV-1", act=Waive(bond=code, screen="3.2.4"), reason="§3.3") for code in "BC"
    }
    m.do(waive["B"])
    assert "to 2 bonds, and it has 2" in m.refusal(waive["C"])
    m.do(ApproveReview(review="RV-1"), "approver")
    m.trade("2026-02-17", "2026-03-02", m.prices)
    assert set(m.base_on("DOMMBS", "2026-03-02")) == {"A", "B"}


def test_a_constituent_that_stops_trading_raises_one_proposal():
    m = market(mbs("A"), mbs("B"), mbs("C"), until="2026-02-02")
    m.trade("2026-02-03", "2026-05-08", {"A": 80, "B": 80})
    assert [review.excludes for review in m.reviews("exclusion")] == [("C",)]


def test_every_session_chains_from_the_previous_working_days_main_close():
    m = Market(
        mbs("A"),
        mbs("B"),
        coupons("A", ["2025-09-13", "2026-03-14", "2026-09-12"], 91),
        CalendarDay(date="2026-03-14", day="weekend_session"),
        opening("2026-03-12", DOMMBSTR=100, DOMMBSCP=100),
        supplied("DOMMBS", "2026-03-13", {"A": 1, "B": 1}),
    )
    m.close("2026-03-12", {"A": 100, "B": 100})
    m.do(deals((1, "2026-03-13T08:00", "A", 102, 1), session="morning"))
    m.do(
        deals(
            (2, "2026-03-13T09:55", "A", 50, 1, {"period": "opening"}),
            (3, "2026-03-13T12:00", "B", 104, 1, {"mode": "negotiated_ccp"}),
        )
    )
    m.do(deals((4, "2026-03-13T20:00", "A", 106, 1), session="evening"))
    m.do(deals((1, "2026-03-14T12:00", "B", 98, 1), session="weekend"))
    m.close("2026-03-16")
    price = [m.value("DOMMBSCP", "2026-03-13", session) for session in ("morning", "main", "evening")]
    assert price == [101, 103, 105]
    friday, opening_value = F(m.value("DOMMBSTR", "2026-03-13")), 1020 + F("90.50") + 1040
    assert m.value("DOMMBSTR", "2026-03-14", "weekend") == cents(friday * (1060 + 91 + 980) / opening_value)
    assert m.value("DOMMBSTR", "2026-03-16") == cents(friday * (1060 + 1 + 91 + 980) / opening_value)
