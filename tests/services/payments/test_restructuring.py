"""A debt is put off, brought forward or cut."""

import pytest

from kupon_app.values.ledger import ledger_of
from kupon_contracts.facts import Bond
from support.markets import D, action, bond, coupons, day, flow
from support.payments import (
    COUPON_ON_WED,
    FRI,
    MON,
    NEXT_MON,
    SAT,
    THU,
    TUE,
    WED,
    at,
    cash,
    chained,
    market,
    payment,
)
from support.recorded import explained

NEXT_YEAR = "2027-04-07"


def terms(known, **changes):
    return Bond.model_validate(dict(bond("A")[1]) | {"maturity": NEXT_YEAR, "known": known} | changes)


def principal(*rows, known=None):
    return [flow("A", "principal", date, amount, known=known) for date, amount in rows]


@pytest.mark.parametrize(
    ("maturity", "paid"),
    [(NEXT_YEAR, {}), (None, {}), (FRI, {FRI: (0, 800)}), (WED, {WED: (0, 800)})],
    ids=["put off", "perpetual", "by a day", "brought forward"],
)
def test_the_last_instalment_follows_a_maturity_that_moves(maturity, paid):
    m = market(principal((TUE, 200), (THU, 800)), terms(WED, maturity=maturity), maturity=THU)
    assert cash(m.trade(MON, FRI, at(90))) == {TUE: (0, 200)} | paid
    assert ledger_of(m.refdata, "A", day(FRI)).terms[-1].before == f"{THU} principal 800"


def test_a_maturity_that_is_put_off_with_no_new_coupons_holds_the_close_until_they_come():
    m = market(COUPON_ON_WED[0], principal((WED, 1000)), terms(TUE), maturity=WED).trade(MON, THU, at(60))
    assert m.value("TR", WED) == chained(m, TUE, 600 + 91, "690.50")
    assert m.value("TR", THU) is None and "coupon of A is unknown" in m.holds()[0].reason
    m.record(*COUPON_ON_WED[1:])
    assert m.value("TR", THU) == chained(m, WED, "600.50", 600)


def test_a_bond_that_new_rows_alone_put_off_is_outstanding_after_its_old_maturity():
    refdata = market(principal((FRI, 1000), known=TUE), maturity=WED).refdata
    assert [refdata.is_outstanding("A", day(on)) for on in (THU, FRI)] == [True, False]


def test_rows_that_repay_a_bond_long_before_its_maturity_are_questioned():
    (alert,) = market(principal((TUE, 1000))).trade(MON, TUE, at(99)).alerts("payment_in_doubt")
    assert f"though its maturity is {NEXT_YEAR}" in alert


@pytest.mark.parametrize(
    ("facts", "maturity", "paid"),
    [
        ([*COUPON_ON_WED, terms(TUE, maturity=FRI)], NEXT_YEAR, {WED: (91, 0), FRI: (1, 1000)}),
        (coupons("A", ["2025-10-13", NEXT_MON], 91), SAT, {NEXT_MON: (91, 1000)}),
        (
            [*coupons("A", ["2025-10-11", SAT], 91), payment("principal", SAT, FRI, 1000)],
            SAT,
            {FRI: (91, 1000)},
        ),
    ],
    ids=["inside a period", "coupon on the working day", "principal a day early"],
)
def test_a_bond_that_ends_loses_no_interest(facts, maturity, paid):
    assert cash(market(facts, maturity=maturity).trade(MON, NEXT_MON, at(100))) == paid


@pytest.mark.parametrize("old", [[], principal((THU, 1000))], ids=["no rows", "a row"])
@pytest.mark.parametrize(
    "cut",
    [
        [action("A", WED, "face", 600), terms(WED, maturity=NEXT_MON)],
        [terms(WED, maturity=NEXT_MON, face=600)],
    ],
    ids=["action", "terms"],
)
def test_a_cut_is_a_loss_and_the_new_schedule_repays_what_is_left(old, cut):
    m = market(old, cut, principal((FRI, 300), (NEXT_MON, 300), known=WED), maturity=THU)
    m.trade(MON, NEXT_MON, at(90))
    assert explained(m, "TR", WED).value == chained(m, TUE, 540, 900)
    assert cash(m) == {FRI: (0, 300), NEXT_MON: (0, 300)}
    assert "changes it by -400 from 1000" in m.alerts("payment_in_doubt")[0]


def test_a_cut_after_a_missed_redemption_leaves_nothing_of_it_for_the_cure():
    troubles = action("A", TUE, "default"), action("A", THU, "face", 400), action("A", THU, "cured")
    new = terms(THU, maturity=FRI), principal((FRI, 400), known=THU)
    m = market(principal((MON, 200), (TUE, 800)), *troubles, *new, maturity=TUE)
    assert cash(m.trade(MON, FRI, at(40))) == {FRI: (0, 400)}


def test_a_dated_face_counts_from_its_day_less_what_was_repaid():
    m = market(principal((TUE, 200), (NEXT_YEAR, 800)), terms(WED, face=1010)).trade(MON, WED, at(90))
    assert m.value("TR", WED) == chained(m, TUE, D("0.9") * 810, 720)


def test_a_split_is_no_loss():
    m = market(terms(WED, face=100, quantity=10_000_000)).trade(MON, THU, at(90))
    assert set(m.values("TR").values()) == {1000} and m.closes()[-1].lines[0].face == 100


@pytest.mark.parametrize("rows", [[], principal((NEXT_MON, 800), known=FRI)], ids=["maturity", "schedule"])
def test_what_a_part_payment_left_is_put_off_and_repaid_once(rows):
    troubles = action("A", WED, "default"), payment("principal", WED, WED, 200), action("A", FRI, "cured")
    m = market(principal((WED, 1000)), *troubles, terms(FRI, maturity=NEXT_MON), rows, maturity=WED)
    assert cash(m.trade(MON, NEXT_MON, at(60))) == {WED: (0, 200), NEXT_MON: (0, 800)}
