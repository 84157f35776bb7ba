"""Terms that change, and terms that are not there."""

from fractions import Fraction as F

import pytest

from kupon_app.values.ledger import ledger_of
from kupon_contracts.commands import RecordFacts, ReleaseClose
from kupon_contracts.events import FactsCorrected
from kupon_contracts.facts import Action
from support.markets import PLAIN, D, action, cents, coupons, day, deals, flow, quotes
from support.payments import (
    COUPON_ON_WED,
    FRI,
    MON,
    NEXT_MON,
    THU,
    TUE,
    WED,
    at,
    cancelled,
    cash,
    chained,
    market,
)
from support.recorded import explained
from support.restating import instants, published, restate


def changed(m, **terms):
    return type(m.refdata.bonds["A"]).model_validate(dict(m.refdata.bonds["A"]) | terms)


def test_a_maturity_that_moves_with_a_dated_schedule_leaves_the_past_alone():
    m = market(maturity=FRI).trade(MON, TUE, at(99))
    old = m.refdata.bonds["A"]
    m.record(changed(m, maturity="2027-04-07"), flow("A", "principal", "2027-04-07", 1000, known=WED))
    assert not m.events(FactsCorrected)
    assert [str(m.refdata.schedule("A", day(on)).horizon(day(on))) for on in (TUE, WED)] == [
        FRI,
        "2027-04-07",
    ]
    assert m.record(old) == [], "the old file undid the new maturity"
    assert cash(m.trade(WED, NEXT_MON, at(99))) == {}
    terms = [(c.term, c.before, c.after) for c in ledger_of(m.refdata, "A", day(FRI)).terms]
    assert terms == [("maturity", FRI, "2027-04-07"), ("schedule", None, "2027-04-07 principal 1000")]


def test_an_undated_row_corrects_every_version_and_a_version_can_be_withdrawn():
    m = market()
    m.record(later := changed(m, maturity="2028-04-07", known=WED))
    m.record(changed(m, name="Orchid", known=None))
    assert [(v.name, v.maturity.year) for v in m.refdata.versions_of("A")] == [
        ("Orchid", 2027),
        ("Orchid", 2028),
    ]
    m.record(cancelled(later))
    assert m.refdata.bonds["A"].maturity.year == 2027


def test_a_newer_schedule_replaces_the_old_and_never_adds_to_it():
    old = COUPON_ON_WED[0], flow("A", "principal", WED, 1000)
    new = coupons("A", ["2025-10-08", FRI], 92, known=TUE)[0], flow("A", "principal", FRI, 1000, known=TUE)
    assert cash(market(*old, *new, maturity=WED).trade(MON, NEXT_MON, at(99))) == {FRI: (92, 1000)}


def test_a_coupon_that_is_corrected_to_nothing_accrues_nothing_whatever_its_rate():
    (row,) = coupons("A", ["2026-04-01", "2026-09-30"], 91, rate="18.25")
    m = market(row, maturity="2026-09-30").trade(MON, TUE, at(100))
    m.record(row.model_copy(update={"amount": D(0)}))
    assert m.trade(WED, THU, at(100)).value("TR", THU) == m.value("TR", TUE)


def test_an_indexed_face_enters_as_it_stands_and_is_repaid_as_indexed():
    rows = flow("A", "principal", THU, 500), flow("A", "principal", FRI, 500)
    m = market(*rows, action("A", TUE, "face", 1005), action("A", WED, "face", 1010), maturity=FRI)
    m.record(action("A", FRI, "face", 510))
    m.trade(MON, FRI, at(90))
    assert m.value("CP", TUE) == chained(m, MON, "904.5", 900, "CP")
    assert cash(m) == {THU: (0, 505), FRI: (0, 510)}
    assert [(c.indexation, c.face) for c in ledger_of(m.refdata, "A", day(FRI)).faces] == [
        (5, 1005),
        (5, 1010),
        (0, 505),
        (5, 0),
    ]


def test_after_a_merger_a_bond_is_its_new_issuers_and_so_are_that_issuers_later_defaults():
    merger = Action(subject="I-A", date=WED, action="merged", into="I-B")
    m = market(COUPON_ON_WED, merger, action("I-B", WED, "default")).trade(MON, WED, at(100))
    assert [m.refdata.terms("A", day(on)).issuer for on in (TUE, WED)] == ["I-A", "I-B"]
    assert m.closes()[-1].largest_issuer_pct == 100
    assert cash(m) == {}
    back = Action(subject="I-B", date=FRI, action="merged", into="I-A")
    assert "which merges into it" in m.refusal(RecordFacts(facts=[back], reason="a slip"))


@pytest.mark.parametrize(("merged", "paid"), [(TUE, {}), (THU, {WED: (91, 0)})])
def test_an_acquirers_uncured_default_misses_only_the_payments_after_the_merger(merged, paid):
    merger = Action(subject="I-A", date=merged, action="merged", into="I-B")
    m = market(COUPON_ON_WED, merger, action("I-B", "2026-04-01", "default")).trade(MON, FRI, at(100))
    assert (cash(m), len(m.alerts("payment_missed"))) == (paid, 0 if paid else 1)


def test_an_issuer_answers_for_the_uncured_default_of_one_that_it_took_over():
    merger = Action(subject="I-A", date=WED, action="merged", into="I-B")
    refdata = market(merger, action("A", MON, "default"), action("I-B", FRI, "cured")).refdata
    found = [len(refdata.uncured_defaults("B", day(on), admitted_only=False)) for on in (TUE, WED, FRI)]
    assert found == [0, 1, 0]


def test_a_suspended_bond_keeps_its_last_price_until_it_is_resumed():
    m = market(action("A", WED, "suspended"), action("A", FRI, "resumed")).trade(MON, TUE, at(100))
    m.trade(WED, FRI, at(70))
    assert [m.value("TR", on) for on in (WED, THU, FRI)] == [1000, 1000, cents(F(1000 * 1500, 1800))]
    (held,) = (h for h in explained(m, "TR", THU).holdings if h.bond == "A")
    assert held.closing.ignored == {"the bond is suspended": 2}


@pytest.mark.parametrize("rule", ["last_deals", "quote_middle"])
def test_a_suspension_keeps_deals_and_quotes_out_of_intraday_values_too(rule):
    rules = PLAIN + f'prices = {{ rule = "{rule}" }}\npublication = {{ every_seconds = 300 }}'
    m = market(action("A", WED, "suspended"), rules=rules).trade(
        MON, TUE, at(100), quoted=rule != "last_deals"
    )
    m.do(
        deals((1, f"{WED}T12:00", "A", 70, 1))
        if rule == "last_deals"
        else quotes((f"{WED}T12:00", "A", 70, 70))
    )
    m.close(WED)
    assert {value for _, value in instants(published(m))["TR", day(WED)]} == {100_000}
    assert explained(m, "TR", WED).value == 1000


def test_a_suspension_that_is_learned_late_is_restated():
    m = market().trade(MON, TUE, at(100)).trade(WED, WED, at(70))
    m.record(action("A", WED, "suspended"))
    m.close(THU, at(60))
    assert explained(m, "TR", THU).value == m.value("TR", WED) < 1000
    restate(m)
    assert explained(m, "TR", THU).value == m.value("TR", WED) == 1000


@pytest.mark.parametrize(
    ("terms", "facts", "reason", "cure"),
    [
        ({"schedule_note": "none is given"}, [], "A has no schedule", lambda m: COUPON_ON_WED),
        (
            {"set_aside": "too much", "known": TUE},
            [],
            "terms of A were set aside",
            lambda m: [changed(m, set_aside=None)],
        ),
        ({"currency": "USD"}, [], "no exchange rates for A (USD)", lambda m: [changed(m, currency="RUB")]),
        (
            {"maturity": TUE},
            [flow("A", "principal", TUE, 400)],
            "redemption of A does not balance",
            lambda m: [flow("A", "principal", TUE, 1000)],
        ),
        (
            {},
            coupons("A", ["2025-10-07", TUE], None),
            "coupon of A is unknown",
            lambda m: coupons("A", ["2025-10-07", TUE], 91),
        ),
    ],
    ids=["no schedule", "set aside", "currency", "principal", "coupon"],
)
def test_a_guess_holds_the_close_and_loading_the_cure_frees_it_at_once(terms, facts, reason, cure):
    m = market(facts, **terms).trade(MON, TUE, at(100))
    assert m.value("TR", TUE) is None and reason in m.holds()[0].reason
    assert "cannot be released" in m.refusal(ReleaseClose(base="PLAIN", date=TUE, reason="in a hurry"))
    m.record(*cure(m))
    assert explained(m, "TR", TUE).value in (
        1000,
        chained(m, MON, "1090.50", 1090),
        chained(m, MON, 1091, "1090.50"),
    )
