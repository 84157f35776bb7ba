import datetime as dt

import pytest

from kupon_contracts.facts import CalendarDay, Opening
from kupon_gateway.live.ticks import ClockSchedule
from kupon_refdata.refdata import RefData
from kupon_reference.shipped import shipped_facts

MONDAY = dt.date(2026, 3, 16)


def due_on(day, *facts):
    refdata = RefData()
    refdata.record([*shipped_facts(), *facts])
    timetable, time, due = (
        ClockSchedule(refdata, dt.date(2026, 3, 2)),
        dt.datetime.combine(day, dt.time()),
        [],
    )
    while time := timetable.next_due(time):
        assert timetable.last_instant(time + dt.timedelta(seconds=4)) in (time, None)
        due.append(time.time().isoformat())
    return due


def test_nothing_is_due_on_a_closed_day():
    assert due_on(MONDAY, CalendarDay(date=MONDAY, day="closed")) == []


def test_with_every_family_dormant_the_clock_moves_once_a_minute_and_only_in_sessions():
    due = due_on(MONDAY)
    assert (due[0], due[180], due[181], due[-1]) == ("06:50:00", "09:50:00", "10:00:00", "23:50:00")
    assert len(due) == (1 + 3 * 60) + (1 + 9 * 60) + (4 * 60 + 50)


def test_a_running_family_sets_the_step_of_the_main_session():
    due = due_on(MONDAY, Opening(index="MICEXCBITR", date="2026-03-02", value=100))
    assert len([time for time in due if "10:00:00" <= time < "19:00:00"]) == 9 * 3600 // 5


@pytest.mark.parametrize("day", [dt.date(2026, 3, 14), MONDAY])
def test_a_weekend_session_has_its_own_hours(day):
    due = due_on(day, CalendarDay(date=day, day="weekend_session"))
    assert (due[0], due[-1]) == ("10:00:00", "19:00:00")
