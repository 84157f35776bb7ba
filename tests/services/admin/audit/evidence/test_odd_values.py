"""Evidence for values that did not come about in the ordinary way."""

import datetime as dt

import pytest

from kupon_audit.evidence.checking import check
from kupon_audit.evidence.making import make
from kupon_audit.explain.models import Question
from kupon_contracts.commands import ApproveReview, OpenReview, ReleaseClose
from kupon_contracts.facts import CalendarDay, Opening
from kupon_contracts.reviews import Exclude
from support.markets import PLAIN, Market, bond, daily, deals, edition, opening, rating, supplied
from support.recorded import on_a_log
from support.restating import restate

RULES = """
prices = { rule = "weighted", sessions = ["main", "evening", "weekend"] }
publication = { sessions = ["main", "evening", "weekend"], frozen_below = 2 }
"""


def march(day):
    return dt.date(2026, 3, day)


def eventful():
    m = Market(
        edition(PLAIN + RULES),
        *map(bond, "ABC"),
        CalendarDay(date=march(7), day="weekend_session"),
        opening(march(2), TR=1000, CP=1000),
        supplied("PLAIN", march(3), {"A": 1, "B": 1, "C": 1}),
    )
    m.trade(march(2), march(3), {"A": 100, "C": 90})
    m.do(ReleaseClose(base="PLAIN", date=march(3), prices={"B": 80}, reason="A dealer's bid"))
    m.trade(march(4), march(6), lambda date: {"A": 100 + date.day})
    m.do(daily(march(7), {"B": 85}, session="weekend"))
    m.do(deals((1, "2026-03-10T20:00", "A", 99, 1), session="evening"))
    m.close(march(10))
    for code in "CB":
        acts = [Exclude(bond=code, exit_price_pct=40)]
        m.do(OpenReview(family="plain", kind="exclusion", acts=acts, reason="Fraud"))
        m.do(ApproveReview(review=m.reviews("exclusion")[-1].id), "approver")
        m.close(m.refdata.calendar.next_working(m.states["market"].clock.date()), {"A": 101})
    m.close(march(13))
    m.record(CalendarDay(date=march(5), day="closed"), CalendarDay(date=march(9), day="working"))
    m.record(Opening(index="TR", date=march(2), value=1001))
    restate(m)
    m.record(rating("A", "ACRA", "AA(RU)", march(3)))
    restate(m)
    return m


@pytest.mark.slow
def test_released_stated_frozen_withdrawn_added_and_side_session_values_are_all_proved(tmp_path):
    with on_a_log(eventful(), tmp_path / "data") as store:
        rows = store.cache.values("TR", revision="all")
        assert {row.state for row in rows} == {"opening", "calculated", "frozen", "withdrawn"}
        assert {row.session for row in rows} == {"main", "evening", "weekend"}
        values = [Question(index="TR", date=r.date, session=r.session, revision=r.revision) for r in rows]
        for subject in ("RS-1", "RS-2", *values):
            (file := tmp_path / "evidence.zip").write_bytes(make(store, subject))
            assert [step.faults for step in check(file).steps if step.outcome != "passed"] == [], subject
