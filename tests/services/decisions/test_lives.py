"""An index's life, and the other acts that need a second person."""

import datetime as dt

import pytest

from kupon_app.errors import RefusedError
from kupon_app.governance import changes
from kupon_contracts.commands import ApproveChange, DeclineChange, RecordFacts, ReleaseClose
from kupon_contracts.events import ClosePublished
from kupon_contracts.facts import CalendarDay, LifeStep, Opening, Policy
from support.decisions import FORMED, FRI, MAY, MON, OPENINGS, PAR, RULES, THU, TUE, WED, WHY, Desk, cancelled
from support.markets import Market, action, bond, daily, day, edition
from support.recorded import explained
from support.restating import published, restate, series


def days_of(m, index):
    return sorted(str(date) for code, date, _ in series(published(m)) if code == index)


def test_a_step_takes_two_people_and_has_a_notice():
    m = Desk()
    change = m.propose(LifeStep(index="TR", date=WED, step="terminate"))
    assert "another person" in m.refusal(ApproveChange(change=change), "Clerk")
    m.do(DeclineChange(change=change, reason=WHY), "boss")
    m.trade(TUE, WED, PAR)
    m.decide("terminate", "TR", THU)
    m.trade(THU, FRI, PAR)
    assert (days_of(m, "TR"), days_of(m, "CP")) == ([MON, TUE, WED], [MON, TUE, WED, THU, FRI])
    assert m.notices()[0].en.title == "Termination of the index TR"


def test_a_resumed_index_goes_on_from_its_last_value_with_its_base_up_to_date():
    m = Desk(action("I-C", WED, "default"))
    m.close(TUE, PAR | {"A": 103})
    for index in ("TR", "CP"):
        m.decide("suspend", index, WED)
    m.trade(WED, THU, PAR)
    m.decide("resume", "TR", FRI)
    m.close(FRI, PAR | {"A": 110})
    assert days_of(m, "TR") == [MON, TUE, FRI]
    assert explained(m, "TR", FRI).value == 1010 * (110 + 100) / 200


def test_stopping_a_held_index_ends_its_hold():
    m = Desk(prices={"B": 100, "C": 100})
    m.attend(TUE)
    assert m.states["index"].held
    for index in ("TR", "CP"):
        m.decide("terminate", index, TUE)
    assert not m.states["index"].held


def test_a_mistaken_termination_is_withdrawn_and_the_gap_is_restated():
    m = Desk()
    m.decide("terminate", "TR", WED)
    m.trade(TUE, THU, PAR | {"A": 103})
    refusal = m.refusal(RecordFacts(facts=[LifeStep(index="TR", date=FRI, step="resume")], reason=WHY))
    assert f"kupon withdraw lives TR {WED}" in refusal
    m.do(ApproveChange(change=m.propose(cancelled(m.refdata.lives["TR"][0]))), "boss")
    assert [notice.notice for notice in m.notices() if notice.kind == "index"] == ["CH-2"]
    restate(m)
    assert (days_of(m, "TR"), explained(m, "TR", THU).value) == ([MON, TUE, WED, THU], 1010)


def test_a_forgotten_opening_gets_its_whole_history():
    m = Desk(openings=[]).trade(TUE, WED, PAR | {"A": 103})
    m.record(*OPENINGS)
    restate(m)
    m.attend(THU, A=106)
    assert list(m.values("TR").values()) == [1000, 1010, 1010, 1020]


def test_a_launch_back_calculates_the_bases_that_the_rules_would_have_formed():
    m = Desk(action("I-C", "2026-05-05", "default"), rules=FORMED, openings=[], bonds="")
    m.attend(TUE)
    m.attend(MAY, A=103)
    m.attend("2026-05-06", A=103, C=10)
    m.decide("launch", "TR", "2026-04-30", Opening(index="TR", date="2026-04-30", value=100))
    restate(m)
    assert explained(m, "TR", MAY).value == m.value("TR", "2026-05-06") == 100 * 303 / 300
    assert m.bonds() == "AB"


def test_a_family_that_has_never_had_a_bond_publishes_nothing():
    m = Market(bond("OFZ", issuer_kind="federal", listed="2018-01-15"))
    m.close("2019-02-01", {"OFZ": 90})
    m.close("2019-03-04", {"OFZ": 90})  # The mortgage indices start on 4 February.
    assert (m.events(ClosePublished), m.holds()) == ([], [])


@pytest.mark.parametrize("in_session", [False, True])
def test_a_close_that_should_never_have_been_held_is_withdrawn(in_session):
    m = Desk()
    m.attend(TUE)
    m.advance(dt.datetime.fromisoformat(f"{WED}T13:00")) if in_session else m.attend(WED, A=40)
    m.record(CalendarDay(date=WED, day="closed"))
    m.attend(THU, A=103)
    explained(m, "TR", THU)
    restate(m)
    assert (days_of(m, "TR"), explained(m, "TR", THU).value) == ([MON, TUE, THU], 1010)


@pytest.mark.parametrize("guarded", ["editions", "corrections"])
def test_under_the_policy_facts_wait_for_a_second_person(guarded):
    m = Desk()
    m.attend(TUE)
    m.record(Policy(second_person=[guarded]), *bond("D"))
    fact = edition(FORMED, THU) if guarded == "editions" else action("I-A", MON, "default")
    change = m.propose(fact)
    assert list(m.refdata.diff([fact])) == [(fact, None)]
    m.do(ApproveChange(change=change), "boss")
    assert list(m.refdata.diff([fact])) == []


def test_under_the_policy_a_release_waits_and_so_does_a_laxer_policy():
    m = Desk(Policy(second_person=["releases"]), rules=RULES + "publication = { hold_above_pct = 1 }")
    m.attend(TUE, A=130)
    m.do(ReleaseClose(base="PLAIN", date=TUE, reason=WHY), "clerk")
    m.propose(Policy(second_person=[]))
    assert day(TUE) not in m.values("TR") and m.refdata.needs_second_person("releases")
    m.do(ApproveChange(change="CH-1"), "boss")
    assert explained(m, "TR", TUE).value == 1100


def test_a_release_whose_hold_has_ended_meanwhile_is_not_approved():
    m = Desk(Policy(second_person=["releases"]), prices={"B": 100, "C": 100})
    m.attend(TUE)
    m.do(ReleaseClose(base="PLAIN", date=TUE, prices={"A": 99}, reason=WHY), "clerk")
    m.do(daily(MON, {"A": 97}, reason=WHY))
    restate(m)
    with pytest.raises(RefusedError, match=r"not held.*kupon change decline CH-1"):
        changes.approve_change(m.app, changes.ChangeRequest(change="CH-1"))
    assert changes.change(m.app, changes.ChangeRequest(change="CH-1")).state == "open"
