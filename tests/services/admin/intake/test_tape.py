import datetime as dt
import random
import tempfile
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kupon_bonds.calendar import Calendar
from kupon_contracts.tape import Deals
from kupon_intake import read
from kupon_intake.formats import delimited
from kupon_intake.tape import live_rows, repeats
from support.intake.market import DEALS, FOLDER, write

AT = "2026-03-31T10:00:00"
ROW = {"deal": 1, "time": AT, "bond": "A", "price": 99.02, "quantity": 5}


def read_rows(kind, rows, bonds):
    return live_rows.read_rows(kind, rows, bonds, Calendar({}))


def test_a_repeated_deal_or_file_changes_nothing(see):
    deals = f"{DEALS}\n2,{AT},A,99.5,1\nX-1,{AT},B,98,2\n"
    twice = see({"a.csv": f"{deals}2,{AT},A,99.50,1\n", "b.csv": deals, "c.csv": deals + deals})
    assert twice.content() == see(deals).content()


def test_one_deal_with_two_prices_is_refused_naming_both_rows(see):
    problem = see(
        {"a.csv": f"{DEALS}\n7,{AT},A,99,1", "b.csv": f"{DEALS}\n6,{AT},A,99,1\n7,{AT},A,98,1"}
    ).problem()
    assert (problem.file[-5:], problem.row, "a.csv, row 2" in problem.cause) == ("b.csv", 3, True)


def test_a_deal_number_may_come_again_on_another_day(see):
    assert len(see(f"{DEALS}\n7,{AT},A,99,1\n7,2026-04-01T10:00:00,A,98,1").deals()) == 2


@pytest.mark.parametrize(
    "statuses", [("", "cancelled"), ("cancelled", ""), ("", "cancelled", "", "cancelled")]
)
def test_a_cancellation_stands_wherever_it_comes(see, statuses):
    rows = "".join(f"\n7,{AT},A,99,1,{status}" for status in statuses)
    assert see(f"{DEALS},status{rows}").deals() == [("7", "A", "99.00", 1, True)]


def test_of_two_quotes_in_one_second_the_later_stands_but_two_files_must_agree(see):
    head = "time,bond,bid,ask\n"
    both = f"{head}{AT},A,98,99\n{AT},A,99,99\n"
    assert see({"a.csv": both, "b.csv": both}).quotes() == [(99 * 10**8, 99 * 10**8)]
    assert "different content" in see({"a.csv": both, "b.csv": f"{head}{AT},A,97,99"}).problem().cause


def test_an_unsorted_tape_comes_out_by_day_in_file_order_and_bounded_batches(see, monkeypatch):
    monkeypatch.setattr(delimited, "_SEGMENT", 100_000)
    monkeypatch.setattr(repeats, "_ROWS_AT_ONCE", 7_000)
    chance = random.Random(1)
    rows = [(n, chance.choice((30, 31, 31, 31, 31))) for n in chance.sample(range(1, 10**6), 30_000)]
    lines = [f"{n},2026-03-{day}T10:00:00,A,99,1\n" for n, day in rows]
    batches = see("".join([f"{DEALS}\n", *lines[:9000], "\n", *lines[9000:], *lines[::100]])).only(Deals)
    assert [(b.date.day, n) for b in batches for n in map(int, b.deal)] == sorted(
        ((d, n) for n, d in rows), key=lambda r: r[0]
    )
    assert [len(b.deal) for b in batches][1] == 20_000


def test_a_row_keeps_its_number_across_fast_and_slow_stretches(see, monkeypatch):
    monkeypatch.setattr(delimited, "_SEGMENT", 300)
    lines = [f"{DEALS},note", *(f"{n},{AT},A,99,1," for n in range(2, 201))]
    lines[49], lines[79], lines[119] = "", f'80,{AT},A,99,1,"two\nlines"', ",,,,,"
    for row in (20, 60, 100, 200):
        lines[row - 1] = f"{row},{AT},A,-1,1,"
    assert [problem.row for problem in see("\n".join(lines)).problems] == [20, 60, 100, 200]


def test_the_spool_has_no_name_that_a_kill_could_leave_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(write(tmp_path / "temp", {})))
    steps = []
    with read([write(tmp_path / "in", FOLDER)], progress=lambda *step: steps.append(step[1:])) as delivery:
        assert (delivery.tape_rows, list((tmp_path / "temp").iterdir())) == (5, [])
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1]


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.decimals(Decimal("1e-7"), 99_999, places=7),
    st.datetimes(dt.datetime(1990, 1, 1), dt.datetime(2100, 1, 1)),
    st.sampled_from(["", " "]),
)
def test_prices_and_times_convert_exactly_on_the_fast_way_and_the_slow(price, time, padding):
    row = ROW | {"price": f"{padding}{price:f}", "time": padding + time.isoformat()}
    (batch,), refusals, _ = read_rows("deals", [row], {"A"})
    assert (batch.price_e8[0], batch.date, refusals) == (price * 10**8, time.date(), ())
    assert batch.time_us[0] == ((time.hour * 60 + time.minute) * 60 + time.second) * 10**6 + time.microsecond


def test_a_feed_refuses_each_bad_row_and_passes_the_rest():
    bad = [
        {"bond": "Z"},
        {"price": -1},
        {"price": float("nan")},
        {"quantity": True},
        {"deal": [1]},
        {"prise": 1},
        {"time": None},
    ]
    rows = [
        ROW,
        *(ROW | change for change in bad),
        "text",
        ROW | {"status": "cancelled", "price": Decimal("99.020")},
    ]
    (batch,), refusals, _ = read_rows("deals", rows, {"A"})
    assert (list(batch.price_e8), [batch.terms[t].cancelled for t in batch.term]) == (
        [9_902_000_000] * 2,
        [False, True],
    )
    starts = [
        "bond: unknown",
        "price: a price",
        "price: 'nan'",
        "quantity: a bool",
        "deal: a list",
        "unknown key",
        "time: a value",
        "a row is",
    ]
    assert [(r.position, r.cause[: len(start)]) for r, start in zip(refusals, starts, strict=True)] == list(
        enumerate(starts, 1)
    )


@pytest.mark.parametrize("cell", [{"quantity": "1,234"}, {"time": "03/04/2026 10:00:00"}])
def test_a_feeds_row_is_not_settled_by_its_neighbours(cell):
    neighbour = ROW | {"price": "99,5", "time": "31/03/2026 10:00:00"}
    (refusal,) = read_rows("deals", [neighbour, ROW | cell], {"A"}).refusals
    assert refusal.position == 1 and " may " in refusal.cause and "--" not in refusal.cause


def test_a_feeds_quotes_are_batched_by_source():
    quote = {"time": AT, "bond": "A", "bid": "99.1"}
    feed = read_rows("quotes", [quote | {"source": "V"}, quote | {"ask": 99}, quote | {"ask": 99.2}], {"A"})
    assert [(b.source, list(b.ask_e8)) for b in feed.batches] == [(None, [9_920_000_000]), ("V", [0])]
    assert [refusal.position for refusal in feed.refusals] == [1]
    assert read_rows("quotes", [], {"A"}) == ((), (), ())
