"""Session hours are dated facts."""

import datetime as dt

import pytest

from kupon_contracts.events import (
    FactsCorrected,
    IntradayPublished,
    SessionClosed,
    SessionOpened,
    TapeCorrected,
)
from kupon_contracts.facts import SessionHours
from support.markets import PLAIN, D, Market, at, bond, day, deals, edition, opening, quotes, supplied

QUOTED = PLAIN + 'prices = { rule = "quote_middle" }\npublication = { every_seconds = 300 }'
FIRST, SECOND = "2026-04-06", "2026-04-07"


def hours(opens, closes, since=SECOND, **more):
    return SessionHours(since=since, session="main", opens=opens, closes=closes, **more)


def market(*facts, rules=PLAIN):
    m = Market(
        edition(rules),
        bond("A"),
        opening(FIRST, TR=1000, CP=1000),
        supplied("PLAIN", SECOND, {"A": 1}),
        *facts,
    )
    return m.trade(FIRST, FIRST, {"A": 100}, quoted=rules == QUOTED)


def sessions(m, kind):
    found = (getattr(event, "prices", event) for event in m.events(kind))
    return [event.session for event in found if event.date == day(SECOND)]


def test_the_main_session_closes_at_its_new_hour_and_a_later_quote_counts():
    m = market(hours("10:00", "20:00"), rules=QUOTED)
    m.do(quotes((f"{SECOND}T19:30", "A", 102, 102)))
    m.advance(at(f"{SECOND}T19:59"))
    assert m.value("TR", SECOND) is None
    m.advance(at(f"{SECOND}T20:00"))
    assert m.value("TR", SECOND) == D(1000) * 102 / 100


def test_instants_run_from_the_first_step_after_the_opening_to_the_last_before_the_close():
    m = market(hours("09:02", "18:40"), rules=QUOTED)
    m.close(SECOND)
    (values,) = (event.intraday for event in m.events(IntradayPublished))
    assert (values.first, values.last) == (9 * 3600 + 5 * 60, 18 * 3600 + 35 * 60)


def test_a_side_session_yields_to_the_main_one_and_earlier_days_keep_their_hours():
    calendar = market(hours("09:00", "19:30")).refdata.calendar
    assert calendar.hours(day(SECOND))["morning"] == (dt.time(6, 50), dt.time(9))
    assert calendar.hours(day(SECOND))["evening"] == (dt.time(19, 30), dt.time(23, 50))
    assert calendar.hours(day(FIRST))["main"] == (dt.time(10), dt.time(19))


def test_a_withdrawn_row_leaves_the_hours_as_they_were():
    m = market(hours("09:00", "19:30"))
    m.record(hours("09:00", "19:30", cancelled=True))
    assert m.refdata.calendar.hours(day(SECOND))["main"] == (dt.time(10), dt.time(19))


@pytest.mark.parametrize(("clock", "closes"), [("19:10", "20:00"), ("18:00", "17:00"), ("09:55", "09:30")])
def test_hours_that_come_late_are_a_correction_and_each_session_still_closes_once(clock, closes):
    m = market()
    m.advance(at(f"{SECOND}T{clock}"))
    assert any(isinstance(event, FactsCorrected) for event in m.record(hours("09:00", closes)))
    m.close(SECOND)
    assert sessions(m, SessionOpened) == sessions(m, SessionClosed) == ["morning", "main", "evening"]


def test_a_deal_for_a_session_that_closed_before_its_hours_were_mended_is_a_correction():
    m = market()
    m.advance(at(f"{SECOND}T19:10"))
    m.record(hours("10:00", "20:00"))
    events = m.do(deals((1, f"{SECOND}T19:05", "A", 101, 1)))
    assert [event.session_closed for event in events if isinstance(event, TapeCorrected)] == [True]
