"""Explanations of markets small enough to work out on paper."""

import datetime as dt

import pytest

from kupon_audit.explain.source import NoSuchValueError
from kupon_contracts.commands import ApproveReview, OpenReview, ReleaseClose
from kupon_contracts.facts import CalendarDay, QuoteSource
from kupon_contracts.reviews import Exclude
from support.markets import (
    PLAIN,
    D,
    Market,
    at,
    bond,
    coupons,
    day,
    deals,
    edition,
    flow,
    opening,
    quotes,
    supplied,
)
from support.recorded import excerpt_of, explained
from support.restating import decline, restate

MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (dt.date(2026, 3, n) for n in (2, 3, 4, 5))
LAST_THREE = PLAIN + 'prices = { rule = "last_deals", count = 3 }\npublication = { every_seconds = 5 }'
QUOTED = PLAIN + 'prices = { rule = "quote_middle" }'


def market(*facts, rules=PLAIN, bonds="AB"):
    """Opens at 1000 on Monday, with one of each bond."""
    return Market(
        edition(rules),
        bond("A", maturity="2027-03-03"),
        bond("B"),
        opening(MONDAY, TR=1000, CP=1000),
        supplied("PLAIN", TUESDAY, dict.fromkeys(bonds, 1)),
        *facts,
    )


def traded(m, date, *rows, **more):
    m.do(deals(*((number, f"{date}T{time}", *rest) for number, time, *rest in rows), **more))
    return len(m.turns)


def holding(told, code):
    return next(holding for holding in told.holdings if holding.bond == code)


def rows(price):
    return [(row.deal, row.ignored) for row in price.rows]


def test_each_bond_contributes_its_price_its_accrued_interest_and_its_cash():
    # 182 days, so a coupon of 91 accrues 0.50 a day.
    payments = coupons("A", ["2025-09-02", TUESDAY, "2026-09-01", "2027-03-03"], 91)
    m = market(payments, flow("B", "principal", TUESDAY, 200), flow("B", "principal", "2029-01-15", 800))
    m.close(MONDAY, {"A": 100, "B": "90.95"})
    m.close(TUESDAY, {"A": 101, "B": 90})
    told = explained(m, "TR", TUESDAY)
    # The base opens at 1000 + 90.50 + 909.50 = 2000, so a rouble is half a point.
    assert dict(holding(told, "A").points) == {
        "price": 5,
        "accrued": D("-45.25"),
        "cash": D("45.5"),
        "total": D("5.25"),
    }
    assert dict(holding(told, "B").points) == {
        "price": D("-94.75"),
        "accrued": 0,
        "cash": 100,
        "total": D("5.25"),
    }
    assert (told.value, told.formula.numbers) == (D("1010.50"), "1000.00 × 2,021.00 / 2,000.00")


def test_a_price_lists_its_deals_and_says_why_each_other_one_was_passed_over():
    m = market()
    m.close(MONDAY, {"A": 100, "B": 100})
    traded(m, TUESDAY, (1, "08:00", "A", 50, 1), session="morning")
    traded(
        m,
        TUESDAY,
        (2, "11:00", "A", 99, 1),
        (3, "12:00", "A", 102, 2),
        (4, "13:00", "A", 60, 9, {"mode": "negotiated"}),
        (5, "14:00", "B", 70, 9, {"cancelled": True}),
    )
    m.close(TUESDAY)
    a, b = (holding(explained(m, "TR", TUESDAY, bond=code), code).closing for code in "AB")
    assert a.price_pct == D(99 + 2 * 102) / 3
    assert rows(a) == [
        ("3", None),
        ("2", None),
        ("4", "the mode negotiated does not count"),
        ("1", "the morning session does not count"),
    ]
    assert (b.basis, b.date, rows(b)) == ("carried", MONDAY, [(None, None), ("5", "cancelled")])
    paged = holding(explained(m, "TR", TUESDAY, bond="A", limit=1, offset=1), "A").closing
    assert rows(paged) == [("2", None)]


def test_the_last_deals_reach_across_days_and_stop_at_an_instant():
    m = market(rules=LAST_THREE, bonds="A")
    traded(m, MONDAY, (1, "11:00", "A", 90, 1), (2, "12:00", "A", 99, 1), (3, "13:00", "A", 102, 1))
    m.close(MONDAY)
    m.close(TUESDAY)
    traded(m, WEDNESDAY, (4, "11:00:03", "A", 105, 1), (5, "15:00", "A", 108, 1))
    m.close(WEDNESDAY)
    early = explained(m, "CP", WEDNESDAY, time=dt.time(11, 0, 9), bond="A")
    assert (early.time, early.holdings[0].closing.price_pct) == (dt.time(11, 0, 5), 102)
    assert rows(early.holdings[0].closing) == [
        ("4", None),
        ("3", None),
        ("2", None),
        ("1", "older than the last 3"),
    ]
    assert explained(m, "CP", WEDNESDAY, time=dt.time(11, 0, 4)).value == 1000
    assert explained(m, "CP", WEDNESDAY, time=dt.time(19)).holdings[0].closing.price_pct == 105


def test_a_live_day_shows_the_deals_that_had_arrived_by_each_instant():
    m = market(rules=LAST_THREE, bonds="A")
    m.close(MONDAY, {"A": 100})
    for number, (made, arrived, price) in enumerate([("10:30", "11:00", 110), ("10:40", "12:00", 120)]):
        traded(m, TUESDAY, (number, made, "A", price, 1))
        m.advance(at(f"{TUESDAY}T{arrived}"))
    values = [explained(m, "CP", TUESDAY, time=dt.time(*time)).value for time in ((10, 50), (11, 0, 5))]
    assert values == [1100, 1150]
    with pytest.raises(NoSuchValueError, match="none was published"):
        explained(m, "CP", TUESDAY, time=dt.time(12, 0, 5))


def test_a_quote_is_the_latest_with_two_sides_from_the_source_in_force():
    m = market(QuoteSource(family="plain", date=WEDNESDAY, source="Second"), rules=QUOTED)
    m.do(quotes((f"{MONDAY}T12:00", "A", 99, 101), (f"{MONDAY}T12:00", "B", 99, 101)))
    m.close(MONDAY)
    m.do(
        quotes(
            *(
                (f"{TUESDAY}T{t}", "A", *sides)
                for t, *sides in [("11:00", 90, 92), ("12:00", 96, 98), ("13:00", 0, 80)]
            )
        )
    )
    m.do(quotes((f"{TUESDAY}T14:00", "A", 104, 106), source="Second"))
    m.close(TUESDAY)
    m.close(WEDNESDAY)
    price = holding(explained(m, "TR", TUESDAY, bond="A"), "A").closing
    assert (price.price_pct, sorted(price.ignored)) == (
        97,
        ["a later quote took its place", "it has only one side", "its source is not the one in force"],
    )
    switched = explained(m, "TR", WEDNESDAY)
    assert [holding(switched, code).closing.from_tape_pct for code in "AB"] == [105, 100]


def test_a_held_close_says_why_and_a_released_one_who_stated_the_price():
    m = market()
    for date in (MONDAY, TUESDAY, WEDNESDAY):
        m.close(date, {"A": 100})
    held = explained(m, "TR", WEDNESDAY)
    assert (held.state, held.value) == ("held", None)
    assert "behind the close of 2026-03-03: no price up to the close of 2026-03-02 for B" in held.summary
    m.do(ReleaseClose(base="PLAIN", date=TUESDAY, prices={"B": 80}, reason="A dealer's bid"), "head")
    m.close(THURSDAY, {"B": 98})
    assert explained(m, "TR", TUESDAY).holds[0].released.author == "head"
    for price in (
        holding(explained(m, "TR", WEDNESDAY), "B").closing,
        holding(explained(m, "TR", THURSDAY), "B").opening,
    ):
        assert (price.basis, price.price_pct) == ("stated", 80)
        assert "by head" in price.why and "A dealer's bid" in price.why


def test_a_base_names_who_decided_and_each_judgement():
    m = market().trade(MONDAY, TUESDAY, {"A": 100, "B": 100})
    m.do(
        OpenReview(
            family="plain", kind="exclusion", acts=[Exclude(bond="B", exit_price_pct=40)], reason="Fraud"
        ),
        "ann",
    )
    m.do(ApproveReview(review="RV-2"), "bob")
    m.trade(WEDNESDAY, THURSDAY, {"A": 100, "B": 100})
    assert "by ann: Fraud" in holding(explained(m, "TR", WEDNESDAY), "B").closing.why
    first, second = explained(m, "TR", THURSDAY).in_force.decisions
    assert (first.approver, second.proposer, second.approver, second.leavers) == (None, "ann", "bob", ("B",))
    assert [(j.what, j.author, j.reason) for j in second.judgements] == [
        ("Excluded B, at 40", "ann", "Fraud")
    ]


def test_opening_frozen_and_withdrawn_values_are_explained():
    m = market(rules=PLAIN + "publication = { frozen_below = 3 }").trade(
        MONDAY, THURSDAY, {"A": 100, "B": 90}
    )
    assert "given and not calculated" in explained(m, "TR", MONDAY).summary
    assert "frozen at its previous close: its base has fewer than 3" in explained(m, "TR", TUESDAY).summary
    m.record(CalendarDay(date=WEDNESDAY, day="closed"))
    restate(m)
    gone = explained(m, "TR", WEDNESDAY)
    assert (gone.state, gone.revision) == ("withdrawn", 2)
    assert "withdrawn by RS-1, proposed by operator and approved by approver" in gone.summary
    assert gone.revisions[1].corrections[0].amendments[0].after == "day closed"
    assert "since been withdrawn by RS-1" in explained(m, "TR", WEDNESDAY, revision=1).summary


def test_a_value_names_the_edition_that_it_was_made_under():
    m = market(edition(QUOTED, WEDNESDAY), bonds="A").trade(MONDAY, TUESDAY, {"A": 100})
    m.trade(WEDNESDAY, WEDNESDAY, {"A": 110}, quoted=True)
    told = explained(m, "TR", WEDNESDAY)
    assert (explained(m, "TR", TUESDAY).edition, told.edition, told.calculation) == (None, WEDNESDAY, 1)
    assert (told.holdings[0].opening.made_from, told.holdings[0].closing.made_from) == ("daily", "quote")


@pytest.fixture
def mistyped():
    m = market(bonds="A")
    m.close(MONDAY, {"A": 100})
    traded(m, TUESDAY, (1, "11:00", "A", 90, 1), (2, "12:00", "A", 80, 1))
    m.close(TUESDAY)
    return m


@pytest.mark.parametrize(("decide", "outcome"), [(lambda m: None, "undecided"), (decline, "declined")])
def test_a_correction_that_is_not_restated_stays_out_of_a_carried_price(mistyped, decide, outcome):
    m = mistyped
    traded(m, TUESDAY, (2, "12:00", "A", 100, 1), reason="A typing slip")
    decide(m)
    m.close(WEDNESDAY)
    carried = explained(m, "TR", WEDNESDAY, bond="A").holdings[0].closing
    assert [row.price_pct for row in carried.rows] == [80, 90]
    assert [later.outcome for later in explained(m, "TR", TUESDAY).later] == [outcome]


def test_two_corrections_to_one_price_each_get_their_share_and_each_revision_keeps_its_deals(mistyped):
    m = mistyped
    m.close(WEDNESDAY)
    first = traded(m, TUESDAY, (2, "12:00", "A", 100, 1), reason="A typing slip")
    second = traded(m, TUESDAY, (1, "11:00", "A", 90, 1, {"cancelled": True}), reason="Annulled")
    restate(m)
    before = len(m.turns)
    traded(m, TUESDAY, (3, "13:00", "A", 104, 1))
    restate(m)

    def shares(told, revision):
        return [
            (c.correction.entry.moment, c.own_day, c.down_the_chain)
            for c in told.revisions[revision - 1].causes
        ]

    # The price goes from 85 to 95, to 100, and then to 102.
    told = explained(m, "TR", TUESDAY)
    assert [revision.value for revision in told.revisions] == [850, 1000, 1020]
    assert shares(told, 2) == [(first, 100, 0), (second, 50, 0)]
    assert shares(explained(m, "TR", WEDNESDAY), 2) == [(first, 0, 100), (second, 0, 50)]
    assert shares(explained(m, "TR", TUESDAY, against=2), 2) == []
    (amendment,) = told.revisions[1].causes[0].correction.amendments
    assert (amendment.what, amendment.before[:5], amendment.after[:6]) == ("deal 2 in A", "80.00", "100.00")
    for revision, prices in enumerate(([80, 90], [100], [104, 100]), 1):
        price = explained(m, "TR", TUESDAY, revision=revision, bond="A").holdings[0].closing
        assert [row.price_pct for row in price.rows if not row.ignored] == prices
    assert explained(excerpt_of(m, before), "TR", TUESDAY).value == 1000


def test_two_corrections_to_one_coupon_each_get_their_share():
    dates = ["2025-09-02", TUESDAY, "2026-09-01", "2027-03-03"]
    m = market(coupons("A", dates, 0), bonds="A").trade(MONDAY, WEDNESDAY, {"A": 100})
    for amount in (91, 182):
        m.record(*coupons("A", dates[:2], amount))
    restate(m)
    # 1000 × 1091 / 1090.50 = 1000.46, and 1000 × 1182 / 1181 = 1000.85.
    causes = explained(m, "TR", TUESDAY).revisions[1].causes
    assert [cause.total for cause in causes] == [D("0.46"), D("0.39")]
    assert [(c.correction.amendments[0].before, c.correction.amendments[0].after) for c in causes] == [
        ("amount 0", "amount 91"),
        ("amount 91", "amount 182"),
    ]


def test_a_corrected_price_step_does_not_reach_back_into_a_published_price():
    m = market(bonds="A")
    traded(m, MONDAY, (1, "11:00", "A", "99.44", 1))
    m.close(MONDAY)
    m.record(bond("A", maturity="2027-03-03", price_step="0.1")[1])
    m.close(TUESDAY)
    assert explained(m, "TR", TUESDAY).holdings[0].closing.from_tape_pct == D("99.44")


@pytest.mark.parametrize(
    ("index", "date", "more", "why"),
    [
        ("NONE", TUESDAY, {}, "There is no index NONE"),
        ("TR", day("2026-03-01"), {}, "the exchange is closed"),
        ("TR", THURSDAY, {}, "no such close"),
        ("TR", TUESDAY, {"session": "morning"}, "only these closes: main"),
        ("TR", TUESDAY, {"time": dt.time(12)}, "no intraday values"),
        ("TR", TUESDAY, {"revision": 2}, "its latest is 1"),
        ("TR", TUESDAY, {"bond": "B"}, "B is not among the bonds"),
    ],
)
def test_a_question_about_nothing_is_told_why(mistyped, index, date, more, why):
    with pytest.raises(NoSuchValueError, match=why):
        explained(mistyped, index, date, **more)
