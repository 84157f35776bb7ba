from fractions import Fraction as F

import pytest

from kupon_base.capping import UnmeetableError
from kupon_base.limits import Profile, meet_limits
from kupon_contracts.commands import AmendReview, ApproveReview, OpenReview
from kupon_contracts.facts import QuoteSource
from kupon_contracts.reviews import Exclude, Waive
from kupon_contracts.rules import Limit
from support.markets import D, Market, action, bond, cents, day, flow, opening, quotes, rating, supplied


def euro(code, grade="BB", **terms):
    terms = {"currency": "USD", "kind": "eurobond", "day_count": "30/360"} | terms
    return [*bond(code, **terms), *([rating(code, "S&P", grade)] if grade else [])]


def reviewed(*facts, unattended=True):
    """Twenty equal bonds and these, through the review of 2026-02-16."""
    m = Market(*(euro(f"N{n:02}") for n in range(20)), opening("2026-02-27", RUCEU=100), *facts)
    m.prices = dict.fromkeys(m.refdata.bonds, 80)
    return m.trade("2026-02-16", "2026-02-16", m.prices, quoted=True, unattended=unattended)


def drafted(m):
    return {c.bond: c.quantity for c in m.reviews()[-1].drafts[0].constituents}


def running(holdings, *facts, until="2026-03-05", prices=None, unattended=True):
    """A supplied base, from (grade, quantity) by bond, with every price at par from 2026-03-02."""
    m = Market(
        *(euro(code, grade) for code, (grade, _) in holdings.items()),
        opening("2026-03-02", RUCEU=100),
        supplied("RUCEU", "2026-03-03", {code: quantity for code, (_, quantity) in holdings.items()}),
        *facts,
    )
    m.prices = dict.fromkeys(m.refdata.bonds, 100)
    return m.trade("2026-03-02", until, prices or m.prices, quoted=True, unattended=unattended)


def quantities(m, date):
    return {code: c.quantity for code, c in m.base_on("RUCEU", date).items()}


def test_duration_is_taken_to_the_date_of_the_lowest_yield():
    m = reviewed(
        euro("YEAR", maturity="2027-02-17"),
        euro("SHORT", maturity="2027-02-16"),
        euro("CHEAP-CALL"),
        flow("CHEAP-CALL", "call", "2026-09-01", 80),
        euro("DEAR-CALL"),
        flow("DEAR-CALL", "call", "2026-09-01", 100),
    )
    assert {code for code in drafted(m) if not code.startswith("N")} == {"YEAR", "DEAR-CALL"}


def test_a_foreign_issuer_is_out():
    assert reviewed(euro("X", issuer_kind="foreign")).verdict("X", "not_issuer_kind").outcome == "fail"


def test_one_passing_grade_is_enough_and_an_unrated_issue_passes():
    m = reviewed(
        euro("SPLIT", "CCC+"),
        rating("SPLIT", "Moody's", "B3"),
        euro("LOW", "CCC+"),
        euro("BARE", None),
        rating("I-BARE", "S&P", "CCC"),
    )
    assert {code for code in drafted(m) if not code.startswith("N")} == {"SPLIT", "BARE"}


def test_an_issuer_over_its_limit_loses_its_smallest_bond_and_has_its_last_one_cut():
    m = reviewed(euro("X1", issuer="X", quantity=5_000_000), euro("X2", issuer="X", quantity=600_000))
    assert "X2" not in drafted(m)
    assert drafted(m)["X1"] == int(20_000_000 * F("7.5") / F("92.5"))


@pytest.mark.parametrize(
    ("terms", "left"),
    [({"sector": "oil"}, 13), ({"subordinated": True}, 3), ({"grade": None}, 2)],
    ids=["sector", "subordinated", "unrated"],
)
def test_a_broken_group_drops_its_smallest_bonds(terms, left):
    m = reviewed(*(euro(f"G{n:02}", quantity=1_000_000 - n, **terms) for n in range(15)))
    assert [code for code in drafted(m) if code.startswith("G")] == [f"G{n:02}" for n in range(left)]


def test_a_perpetual_is_cut_to_three_percent():
    m = reviewed(euro("PERP", maturity=None), flow("PERP", "call", "2030-01-15", 100))
    assert drafted(m)["PERP"] == int(20_000_000 * F(3, 97))


def test_limits_can_be_waived_for_a_bond():
    m = reviewed(euro("BIG", quantity=9_000_000), unattended=False)
    m.do(AmendReview(review="RV-1", act=Waive(bond="BIG", screen="limits"), reason="§4.5"))
    assert drafted(m)["BIG"] == 9_000_000


def test_limits_that_no_base_can_meet_say_so():
    bonds = {f"B{n}": Profile(D(1000), f"I{n}", None, False, False, False) for n in range(13)}
    with pytest.raises(UnmeetableError, match=r"7\.5%"):
        meet_limits([Limit(of="issuer", limit_pct="7.5")], bonds, dict.fromkeys(bonds, 1000))


def test_the_price_is_the_unrounded_middle_of_the_latest_two_sided_quote():
    m = running({"A": ("BB", 1)}, until="2026-03-02")
    m.do(
        quotes(
            ("2026-03-03T11:00", "A", "100.001", "100.010"),
            ("2026-03-03T12:00", "A", 90, 0),
            ("2026-03-03T19:00:01", "A", 110, 110),
        )
    )
    m.close("2026-03-03")
    m.close("2026-03-04")
    assert [close.lines[0].price_pct for close in m.closes()[1:]] == [D("100.0055"), 110]


def test_quotes_come_from_the_source_in_force():
    m = running(
        {"A": ("BB", 1)},
        QuoteSource(family="eurobond", date="2026-03-04", source="Backup"),
        until="2026-03-02",
    )
    for date, first, backup in [
        ("2026-03-03", 101, 105),
        ("2026-03-04", 102, None),
        ("2026-03-05", 103, 106),
    ]:
        m.do(quotes((f"{date}T11:00", "A", first, first)))
        if backup:
            m.do(quotes((f"{date}T12:00", "A", backup, backup), source="backup"))
        m.close(date)
    assert list(m.values("RUCEU").values()) == [100, 101, 105, 106]


def test_an_exclusion_goes_in_equal_parts_to_the_median_rating_rounded_down():
    holdings = {"TOP": ("A", 300), "M1": ("BB", 300), "M2": ("BB", 100), "LOW": ("B", 200), "GONE": ("B", 91)}
    m = running(holdings, action("I-GONE", "2026-03-04", "default"))
    assert quantities(m, "2026-03-05") == {"TOP": 300, "M1": 345, "M2": 145, "LOW": 200}


def test_principal_buys_at_the_close_of_its_day_and_the_payer_may_receive():
    holdings = {"PAYS": ("BB", 100), "PEER": ("BB", 800), "LOW": ("B", 100)}
    m = running(
        holdings, flow("PAYS", "principal", "2026-03-04", 200), flow("PAYS", "principal", "2029-01-15", 800)
    )
    assert quantities(m, "2026-03-04") == {"PAYS": 100, "PEER": 800, "LOW": 100}
    assert quantities(m, "2026-03-05") == {"PAYS": 100 + 10_000 // 800, "PEER": 810, "LOW": 100}
    assert m.bases()[-1].reviews == ("RV-1", "RV-2")


@pytest.mark.parametrize(("top", "receiver"), [(500, "TOP"), (499, "NEXT")])
def test_the_median_is_the_grade_at_which_the_sum_reaches_half(top, receiver):
    holdings = {"TOP": ("A", top), "NEXT": ("BB", 950 - top), "GONE": ("B", 50), "BARE": (None, 400)}
    m = running(holdings, action("I-GONE", "2026-03-04", "default"))
    assert quantities(m, "2026-03-05")[receiver] == holdings[receiver][1] + 50


def test_the_median_takes_each_bond_at_its_lowest_grade():
    holdings = {"SPLIT": ("A", 600), "MID": ("BB", 350), "GONE": ("B", 50)}
    m = running(holdings, rating("SPLIT", "Moody's", "Ba2"), action("I-GONE", "2026-03-04", "default"))
    assert quantities(m, "2026-03-05") == {"SPLIT": 625, "MID": 375}


@pytest.mark.parametrize(("top", "receiver"), [(475, "TOP"), (474, "LOW")])
def test_a_leaver_alone_at_the_median_is_left_out_and_the_median_found_again(top, receiver):
    holdings = {"TOP": ("A", top), "GONE": ("BB", 50), "LOW": ("B", 950 - top)}
    m = running(holdings, action("I-GONE", "2026-03-04", "default"))
    assert quantities(m, "2026-03-05")[receiver] == holdings[receiver][1] + 50


@pytest.mark.parametrize(("second", "kind"), [(200_000, "exclusion"), (200_001, "full")])
def test_exactly_ten_percent_in_all_is_spread_and_more_forms_the_base_afresh(second, kind):
    # A thirtieth and then a fifteenth of a base of 3,000,000.
    holdings = {"M": ("BB", 2_900_000 - second), "G1": ("B", 100_000), "G2": ("B", second)}
    others = [fact for n in range(20) for fact in euro(f"N{n:02}")]
    m = running(
        holdings, others, action("I-G1", "2026-03-03", "default"), action("I-G2", "2026-03-04", "default")
    )
    last = m.bases()[-1]
    assert (last.effective, last.kind) == (day("2026-03-05"), kind)
    if kind == "full":
        assert (set(quantities(m, "2026-03-05").values()), len(last.constituents), last.freed_pct) == (
            {1_000_000},
            21,
            0,
        )
    else:
        assert quantities(m, "2026-03-05") == {"M": 3_000_000}


def test_a_stated_exit_price_is_the_leavers_last_and_is_what_gets_spread():
    m = running({"M": ("BB", 950), "GONE": ("B", 50)}, until="2026-03-03")
    acts = [Exclude(bond="GONE", exit_price_pct=40)]
    m.do(OpenReview(family="eurobond", kind="exclusion", acts=acts, reason="§4.8"), "operator")
    m.do(ApproveReview(review="RV-2"), "approver")
    m.trade("2026-03-04", "2026-03-05", m.prices, quoted=True)
    assert (
        m.value("RUCEU", "2026-03-04")
        == m.value("RUCEU", "2026-03-05")
        == cents(F(950 * 100 + 50 * 40, 1000))
    )
    assert quantities(m, "2026-03-05") == {"M": 970}


@pytest.mark.parametrize(
    ("grade", "raised", "removed"), [("B+", 0, False), ("B", 1, False), ("CCC+", 1, True)]
)
def test_three_notches_raise_a_proposal_and_a_grade_below_the_floor_removes(grade, raised, removed):
    m = running({"M": ("BB", 950), "X": ("BB", 50)}, rating("X", "S&P", grade, "2026-03-04"))
    assert len(m.reviews("exclusion")) == raised
    assert ("X" not in quantities(m, "2026-03-05")) == removed


@pytest.mark.parametrize(("price", "raised"), [("90.01", []), (90, [("X",)])])
def test_a_sharp_fall_raises_a_proposal_that_waits_for_people(price, raised):
    m = running(
        {"M": ("BB", 950), "X": ("BB", 50)},
        prices=lambda date: {"M": 100, "X": price if date.day > 3 else 100},
    )
    assert [review.excludes for review in m.reviews("exclusion")] == raised
    assert "X" in quantities(m, "2026-03-05")


@pytest.mark.parametrize(("until", "raised"), [("2026-03-06", 0), ("2026-03-10", 1), ("2026-03-13", 1)])
def test_five_days_without_a_quote_raise_one_proposal(until, raised):
    m = running(
        {"M": ("BB", 950), "X": ("BB", 50)},
        until=until,
        prices=lambda date: {"M": 100} | ({"X": 100} if date.day == 2 else {}),
    )
    assert len(m.reviews("exclusion")) == raised
