from fractions import Fraction as F

from kupon_contracts.commands import AmendReview, ApproveReview
from kupon_contracts.reviews import AcceptBreaches, Waive
from support.markets import D, Market, action, bond, cents, coupons, daily, deals, opening, rating, supplied

# The review is on 2026-01-15, and its bases are in force from 2026-02-02 to 2026-04-30.
SHORT, MIDDLE, LONG = "2028-01-14", "2030-01-15", "2033-01-14"
OPENINGS = opening("2026-01-30", MICEXCBITR=100, MICEXCBITR3Y=100, MICEXCBITR5Y=100)


def issue(code, maturity=SHORT, grade="BB", **terms):
    terms = {"quantity": 5_000_000} | terms
    return [*bond(code, maturity=maturity, **terms), rating(terms.get("issuer", f"I-{code}"), "S&P", grade)]


def several(prefix, count, maturity=SHORT, **terms):
    return [fact for n in range(count) for fact in issue(f"{prefix}{n:02}", maturity, **terms)]


def market(*facts, extra=(), unattended=True):
    m = Market(OPENINGS, *facts)
    m.prices = dict.fromkeys(m.refdata.bonds, 80)
    for command in extra:
        m.do(command)
    m.close("2025-10-01")
    for date in range(15, 27):
        m.do(daily(f"2025-12-{date}", m.prices, turnover=20_000_000))
    m.close("2026-01-15", m.prices, unattended)
    return m


def drafted(m, base):
    return {
        c.bond: c
        for draft in m.reviews("scheduled")[-1].drafts
        if draft.base == base
        for c in draft.constituents
    }


def test_groups_go_by_the_time_from_the_bases_last_day():
    edges = {
        "E0": "2026-10-30",
        "E1": "2026-10-31",
        "E2": "2028-10-30",
        "E3": "2028-10-31",
        "E4": "2031-04-30",
        "E5": "2031-05-01",
    }
    m = market(*(issue(code, maturity) for code, maturity in edges.items()))
    assert [sorted(drafted(m, base)) for base in ("MICEXCBI3Y", "MICEXCBI5Y", "MICEXCBI")] == [
        ["E1", "E2"],
        ["E3", "E4"],
        ["E1", "E2", "E3", "E4", "E5"],
    ]


def test_a_tie_for_the_thirtieth_place_goes_to_the_more_liquid_by_deals_that_settle_that_day():
    def traded(code, count, quantity, **terms):
        return [(f"{code}{n}", "2025-11-05T12:00", code, 80, quantity, terms) for n in range(count)]

    rows = [
        *traded("A-RICH", 1, 100_000),
        *traded("B-LATE", 30, 1000, mode="negotiated", settlement="B1"),
        *traded("C-BUSY", 6, 10),
    ]
    tied = (issue(code, quantity=4_000_000) for code in ("A-RICH", "B-LATE", "C-BUSY"))
    m = market(several("N", 29), *tied, extra=[deals(*rows)])
    # Beside ten days of 20m: 280^0.2 · 11^0.8 = 21.0; 200^0.2 · 10^0.8 = 18.2; 200^0.2 · 16^0.8 = 26.5.
    assert [code for code in drafted(m, "MICEXCBI3Y") if not code.startswith("N")] == ["C-BUSY"]


def test_each_base_is_capped_on_its_own_with_the_factor_rounded_down():
    m = market(issue("BIG", quantity=25_000_000), several("S", 3), several("M", 6, MIDDLE))
    # In 3Y: (30/25) / (70/15) = 0.25714…; in the main base: (30/25) / (70/45) = 0.77142…
    assert drafted(m, "MICEXCBI3Y")["BIG"].factor == D("0.2571")
    m = market(issue("BIG", quantity=25_000_000), several("S", 4), several("M", 6, MIDDLE))
    # In the main base: (30/25) / (70/50) = 0.85714…; in 3Y: (30/25) / (70/20) = 0.342857…, not 0.3429.
    assert (drafted(m, "MICEXCBI")["BIG"].factor, drafted(m, "MICEXCBI3Y")["BIG"].factor) == (
        D("0.8571"),
        D("0.3428"),
    )


def test_a_cap_that_cannot_be_met_holds_only_its_own_base_for_a_person():
    m = market(several("S", 4), several("M", 3, MIDDLE))
    m.trade("2026-01-29", "2026-02-02", m.prices)
    assert {base.base for base in m.bases()} == {"MICEXCBI", "MICEXCBI3Y"}
    assert [hold.base for hold in m.holds()] == ["MICEXCBI5Y"]
    assert "3 issuers at no more than 30% each" in m.refusal(ApproveReview(review="RV-1"), "approver")
    m.do(AmendReview(review="RV-1", act=AcceptBreaches(), reason="no other issuer"))
    m.do(ApproveReview(review="RV-1"), "approver")
    m.close("2026-02-03", m.prices)
    assert set(m.base_on("MICEXCBI5Y", "2026-02-03")) == {"M00", "M01", "M02"}


def test_a_short_group_may_be_filled_to_ten_and_the_longest_never():
    weak = [issue("W1", grade="CCC"), issue("W2", quantity=1000), issue("W3", LONG, grade="CCC")]
    m = market(several("S", 9), several("M", 4, MIDDLE), *weak, unattended=False)

    def waive(code, screen):
        return AmendReview(review="RV-1", act=Waive(bond=code, screen=screen), reason="§4.1.6")

    m.do(waive("W1", "rating"))
    assert "W1" in drafted(m, "MICEXCBI3Y") and "W1" in drafted(m, "MICEXCBI")
    assert "to 10 bonds, and it has 10" in m.refusal(waive("W2", "4.1.5"))
    assert "no group that the methodology allows" in m.refusal(waive("W3", "rating"))


def test_after_a_delisting_factors_come_from_the_day_before_the_decision():
    m = market(
        issue("BIG", quantity=25_000_000),
        several("S", 5),
        several("M", 4, MIDDLE),
        action("S00", "2026-02-04", "delisted"),
    )
    m.trade("2026-01-30", "2026-02-03", m.prices | {"BIG": 40})
    m.trade("2026-02-04", "2026-02-05", m.prices)
    # At 40 against 80, BIG is 12.5 to the others' 20: (30/12.5) / (70/20) = 0.685714…
    assert m.base_on("MICEXCBI3Y", "2026-02-05")["BIG"].factor == D("0.6857")
    assert len(m.bases("MICEXCBI5Y")) == 1


def test_a_default_raises_a_proposal_that_even_an_unattended_run_leaves_to_people():
    m = market(several("S", 5), several("M", 4, MIDDLE), action("I-S00", "2026-02-03", "default"))
    m.trade("2026-01-30", "2026-02-05", m.prices)
    assert [review.excludes for review in m.reviews("exclusion")] == [("S00",)]
    assert "S00" in m.base_on("MICEXCBI", "2026-02-05")


def supplied_market(*facts):
    return Market(
        issue("A", "2027-03-06"),
        opening("2026-03-04", MICEXCBITR=200, MICEXCBICP=100),
        supplied("MICEXCBI", "2026-03-05", {"A": 1}),
        *facts,
    )


def test_the_price_is_of_the_last_ten_deals_that_count_across_days():
    m = supplied_market()
    m.do(deals(*((n, f"2026-03-04T11:{n:02}", "A", 50 if n < 2 else 100, 1) for n in range(12))))
    m.close("2026-03-04")
    m.do(
        deals(
            (1, "2026-03-05T09:55", "A", 1, 1, {"period": "opening"}),
            (2, "2026-03-05T11:00", "A", 1, 1, {"mode": "negotiated", "settlement": "B30"}),
            (3, "2026-03-05T12:00", "A", 110, 2, {"mode": "negotiated", "settlement": "B3"}),
            (4, "2026-03-05T13:00", "A", 110, 2, {"mode": "negotiated"}),
            (5, "2026-03-05T14:00", "A", 1, 1, {"mode": "negotiated_ccp"}),
        )
    )
    m.close("2026-03-05")
    assert m.value("MICEXCBICP", "2026-03-05") == cents(F(8 * 100 + 4 * 110, 12))


def test_the_gross_index_stands_on_the_published_price_index():
    m = supplied_market(coupons("A", ["2025-09-06", "2026-03-07", "2026-09-05", "2027-03-06"], 91))
    m.close("2026-03-04", {"A": 90})
    m.close("2026-03-05", {"A": 91})
    assert m.value("MICEXCBICP", "2026-03-05") == D("101.11")
    assert m.value("MICEXCBIGP", "2026-03-05") == cents(F("101.11") * (1 + F(90, 910)))


def test_the_duration_weighted_yield_leans_to_the_longer_bond():
    m = Market(
        issue("A", "2027-03-06"),
        issue("B", "2028-03-05"),
        opening("2026-03-04", MICEXCBITR=200),
        supplied("MICEXCBI", "2026-03-05", {"A": 1, "B": 1}),
    ).trade("2026-03-04", "2026-03-05", {"A": 80, "B": 25})
    # From settlement on the 6th: 365 days at 25%, and 730 days at 100%.
    close = m.closes()[-1]
    assert close.indicators.duration_weighted_yield_pct == cents(F(25 * 800 + 100 * 2 * 250, 800 + 2 * 250))
    assert close.largest_issuer_pct == cents(F(100 * 800, 1050))
