"""News that comes after the close that it concerns. Nothing is counted twice, or lost."""

import io

import pytest
from openpyxl import load_workbook

from kupon_audit.evidence.workbook import workbook_of
from kupon_audit.explain import wording
from kupon_audit.explain.models import Question
from kupon_audit.explain.values import answer
from kupon_contracts.commands import AdoptEngine, ReleaseClose
from kupon_contracts.events import ClosePublished
from kupon_index.core import CORE as INDEX
from support import markets
from support.markets import PLAIN, D, action, coupons, day, flow, quotes, supplied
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
    payment,
)
from support.recorded import excerpt_of, explained
from support.restating import instants, published, restate

DEFAULT = action("A", WED, "default")


def test_principal_that_is_known_two_days_late_is_no_loss():
    rows = flow("A", "principal", TUE, 300, known=THU), flow("A", "principal", "2027-04-07", 700, known=THU)
    m = market(*rows).trade(MON, FRI, at(100))
    assert set(m.values("TR").values()) == {1000}
    assert cash(m) == {THU: (0, 300)}
    assert "principal +300" in m.alerts("late_news")[0]


def test_a_redemption_that_was_counted_and_never_came_is_taken_back():
    m = market(COUPON_ON_WED[0], maturity=WED).trade(MON, WED, at(40))
    m.record(DEFAULT)
    m.close(THU, at(40))
    on_time = market(COUPON_ON_WED[0], DEFAULT, maturity=WED).trade(MON, THU, at(40))
    assert m.value("TR", THU) == chained(m, WED, 400, 1091)
    assert abs(m.value("TR", THU) - on_time.value("TR", THU)) <= D("0.01")
    assert m.value("CP", THU) == 1000

    told = explained(m, "TR", THU)
    assert wording.ledger_rows(told.holdings) == [("A", 0, -1000, None, None, None, 1000, -91, 91, 1000)]
    assert "A: 1000 of principal was counted before and was not paid" in wording.late_news(told.holdings)[1]
    book = load_workbook(io.BytesIO(workbook_of(answer(excerpt_of(m), Question(index="TR", date=THU)))))
    assert "MIN(L2,0)" in book["Lines"]["Q2"].value and "Ledger" in book.sheetnames

    restate(m)
    assert m.values("TR") == on_time.values("TR")
    (cause,) = explained(m, "TR", WED).revisions[-1].causes
    assert cause.correction is not None


def test_a_coupon_is_not_counted_again_at_a_cure_that_comes_with_the_late_default():
    m = market(COUPON_ON_WED).trade(MON, WED, at(100))
    m.record(DEFAULT, action("A", THU, "cured"))
    assert cash(m.trade(THU, FRI, at(100))) == {WED: (91, 0)}


def test_a_cure_that_is_learned_late_and_a_default_that_is_withdrawn_bring_the_coupon_once():
    for news in (action("A", THU, "cured"), cancelled(DEFAULT), payment("coupon", WED, THU, 91)):
        m = market(COUPON_ON_WED, DEFAULT).trade(MON, THU, at(100))
        m.record(news)
        assert cash(m.trade(FRI, NEXT_MON, at(100))) == {FRI: (91, 0)}


def test_a_late_call_starts_from_the_interest_that_was_published():
    m = market(COUPON_ON_WED).trade(MON, FRI, at(100))
    m.record(action("A", THU, "redeemed", 102))
    m.close(NEXT_MON, at(100))
    assert m.value("TR", NEXT_MON) == chained(m, FRI, "1020.50", 1001)
    assert m.closes()[-1].ledger[0].premium == 20


def test_a_write_off_that_is_withdrawn_brings_the_bond_back():
    m = market(write_off := action("A", WED, "written_off")).trade(MON, WED, at(40))
    m.record(cancelled(write_off))
    m.close(THU, at(40))
    assert m.value("TR", THU) == chained(m, WED, 400, 0)


def test_coupons_from_before_the_bond_joined_are_not_counted_when_their_rows_come():
    m = market(COUPON_ON_WED).trade(MON, TUE, at(100))
    m.record(*coupons("A", ["2024-10-09", "2025-04-09", "2025-10-08"], 91))
    assert cash(m.trade(WED, THU, at(100))) == {WED: (91, 0)}


def test_a_missed_coupon_goes_to_the_base_that_holds_the_bond_at_the_cure():
    troubles = COUPON_ON_WED, DEFAULT, action("A", FRI, "cured")
    left = market(*troubles, supplied("PLAIN", THU, {"B": 1}))
    joined = market(*troubles, supplied("PLAIN", TUE, {"B": 1}), supplied("PLAIN", FRI, {"A": 1}))
    assert [cash(m.trade(MON, NEXT_MON, at(100))) for m in (left, joined)] == [{}, {FRI: (91, 0)}]


def test_dated_news_of_a_bond_that_has_left_is_said_aloud():
    m = market(supplied("PLAIN", THU, {"B": 1}), maturity=WED).trade(MON, THU, at(99))
    m.record(m.refdata.bonds["A"].model_copy(update={"maturity": day("2027-04-07"), "known": day(FRI)}))
    m.close(FRI, at(99))
    assert "change what A paid before it left PLAIN" in m.alerts("late_news")[0]


def test_intraday_values_take_back_what_the_close_will():
    rules = PLAIN + 'prices = { rule = "quote_middle" }\npublication = { every_seconds = 300 }'
    m = market(rules=rules, maturity=WED).trade(MON, WED, at(40), quoted=True)
    m.record(DEFAULT)
    m.do(quotes((f"{THU}T12:00", "A", 40, 40)))
    m.advance(markets.at(f"{THU}T13:00"))
    assert [value for _, value in instants(published(m))["TR", day(THU)]] == [100_000]
    assert explained(m, "TR", THU, time="12:30").value == 1000


@pytest.mark.parametrize("way_out", ["restate", "release"])
def test_a_corrected_face_does_not_balance_and_holds_the_close(way_out):
    m = market(face=100).trade(MON, TUE, at(100))
    m.record(m.refdata.bonds["A"].model_copy(update={"face": D(1000)}))
    m.close(WED, at(110))
    assert m.value("TR", WED) is None and "A does not balance" in m.holds()[0].reason
    restate(m) if way_out == "restate" else m.do(ReleaseClose(base="PLAIN", date=WED, reason="a slip"))
    m.close(THU, at(110))
    assert m.value("TR", WED) == m.value("TR", THU) == chained(m, TUE, 1100, 1000)
    explained(m, "TR", WED)


def as_engine_1(m):
    """The same closes, recorded with no ledger."""
    m.states["index"] = state = INDEX.state()
    for origin, woven in m.turns:
        for message in woven:
            if isinstance(message, ClosePublished):
                message = ClosePublished(close=message.close.model_copy(update={"ledger": None}))
            INDEX.recall(state, [message], origin)
    return m


def test_after_an_upgrade_a_coupon_that_engine_1_counted_is_not_counted_again():
    m = as_engine_1(market(COUPON_ON_WED).trade(MON, WED, at(100)))
    m.do(AdoptEngine(engine=2, settled=len(m.turns)))
    m.record(DEFAULT, action("A", THU, "cured"))
    assert cash(m.trade(THU, FRI, at(100))) == {WED: (91, 0)}


def test_after_an_upgrade_what_engine_1_got_wrong_is_named_and_left_to_a_restatement():
    m = market(maturity=WED).trade(MON, WED, at(40))
    m.record(DEFAULT)
    as_engine_1(m).do(AdoptEngine(engine=2, settled=len(m.turns)))
    m.trade(THU, FRI, at(40))
    assert m.value("TR", FRI) == m.value("TR", WED) == 1500
    (alert,) = m.alerts("late_news")
    assert "1000 of principal for A" in alert and "--recalculate" in alert
