import csv
import datetime as dt
from importlib.resources import files

import pytest

from kupon_bonds.calendar import Calendar
from kupon_bonds.dates import add_months
from support.bond_terms import day

# Saturday the 7th has a session, Monday the 9th is a holiday, and Saturday the 14th is worked.
MARCH = Calendar(
    {day("2026-03-07"): "weekend_session", day("2026-03-09"): "closed", day("2026-03-14"): "working"}
)


@pytest.mark.parametrize(
    ("start", "months", "expected"),
    [
        ("2026-01-31", 1, "2026-02-28"),
        ("2023-11-30", 3, "2024-02-29"),
        ("2026-05-31", -6, "2025-11-30"),
        ("2026-11-15", 1, "2026-12-15"),
    ],
)
def test_months_are_clamped_to_their_end(start, months, expected):
    assert add_months(day(start), months) == day(expected)


def test_a_date_rolls_forward_past_weekend_sessions_and_holidays():
    assert MARCH.roll(day("2026-03-06")) == day("2026-03-06")
    assert MARCH.roll(day("2026-03-07")) == MARCH.next_working(day("2026-03-06")) == day("2026-03-10")
    assert MARCH.previous_working(day("2026-03-10")) == day("2026-03-06")


@pytest.mark.parametrize(("by", "expected"), [(4, "2026-03-14"), (0, "2026-03-10"), (-2, "2026-03-05")])
def test_a_shift_counts_working_days_either_way(by, expected):
    assert MARCH.shift(day("2026-03-10"), by) == day(expected)


def test_a_window_leaves_its_end_out():
    assert MARCH.working_days(day("2026-03-06"), day("2026-03-11")) == [day("2026-03-06"), day("2026-03-10")]


def test_a_closure_of_any_length_ends_and_is_seen_as_soon_as_it_is_recorded():
    days = {}
    calendar = Calendar(days)
    assert calendar.next_working(day("2026-01-02")) == day("2026-01-05")
    days.update({day("2026-01-05") + dt.timedelta(n): "closed" for n in range(700) if n % 7 < 5})
    assert calendar.next_working(day("2026-01-02")) == day("2026-01-05") + dt.timedelta(700)


def test_the_built_in_calendar_has_the_closure_of_2022_and_only_exceptions():
    table = files("kupon_reference").joinpath("calendar.csv").read_text(encoding="utf-8")
    days = {day(row["date"]): row["day"] for row in csv.DictReader(table.splitlines())}
    assert Calendar(days).next_working(day("2022-02-25")) == day("2022-03-21")
    assert all(kind != Calendar({}).kind(date) for date, kind in days.items())
    traded = ("2025-02-24", "2025-03-10", "2025-11-01", "2025-11-03", "2026-03-09", "2026-05-11")
    assert [date for date in traded if not Calendar(days).is_working(day(date))] == []
