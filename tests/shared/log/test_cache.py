import dataclasses
import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
import sqlalchemy as sa

from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import SERVICES
from kupon_contracts.events import AlertRaised, ClosePublished, CloseWithdrawn, SessionOpened
from kupon_contracts.restatements import Change
from kupon_contracts.values import Close, Indicators, Value
from kupon_log import snapshots
from kupon_log.errors import LogFullError, LostLogError
from kupon_log.restore import restore
from kupon_log.tables import FormatRow, SnapshotRow
from kupon_log.writers import Writer
from support.server import POSTGRES, postgres, server
from support.toy_cores import clock, core_for, note, settle, story, worker

CORES = [core_for(Writer(name)) for name in SERVICES]
DAY = dt.date(2026, 3, 2)


@pytest.fixture(scope="module")
def redis_url(tmp_path_factory):
    with server(tmp_path_factory.mktemp("redis")) as url:
        yield url


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def sql_server(request):
    if request.param == "sqlite":
        yield None
    elif not POSTGRES:
        pytest.skip("PostgreSQL is not installed")
    else:
        with postgres() as url:
            yield url


@pytest.fixture
def sql_url(sql_server):
    """Emptied, since a new log beside another test's cache would count as a lost one."""
    if sql_server:
        engine = sa.create_engine(sql_server.replace("postgresql:", "postgresql+psycopg:"))
        with engine.begin() as connection:
            connection.exec_driver_sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        engine.dispose()
    return sql_server


def rows(store):
    return [row.model_dump() for row in (*store.cache.find(), *store.cache.values(revision="all"))]


def close(total, price, session="main", **restated):
    values = (
        Value(index="TR", kind="total_return", value=total),
        Value(index="P", kind="price", value=price),
    )
    indicators = Indicators(yield_pct="18.10", duration_days=400)
    return ClosePublished(
        close=Close(
            family="a",
            base="a",
            date=DAY,
            session=session,
            values=values,
            indicators=indicators,
            calculation=1,
        ),
        **restated,
    )


def publish(store, *events):
    """Each event in a turn of its own."""
    core = dataclasses.replace(
        CORES[-1],
        decide=lambda _, __, origin: iter([events[origin.moment - 1]]),
        stream_of=lambda _: "index.a",
    )
    store.submit([clock(0)] * len(events), "operator")
    settle(store.log, SERVICES[:3])
    worker(store.log, "index", core).advance(len(events))


def test_values_are_kept_by_revision_and_can_be_asked_as_of_a_moment(store):
    change = Change(family="a", index="P", date=DAY, session="main", revision=2)
    restated = close("171.38", "99.00", restatement="R1", revisions={"TR": 2})
    publish(store, close("171.42", "99.00"), restated, CloseWithdrawn(change=change, restatement="R2"))

    def seen(**asked):
        return [(row.index, str(row.value), row.revision) for row in store.cache.values(**asked)]

    assert seen() == [("TR", "171.38", 2)]
    assert seen(as_of=2) == [("P", "99.00", 1), ("TR", "171.38", 2)]
    assert seen(as_of=1) == seen(revision="first") == [("P", "99.00", 1), ("TR", "171.42", 1)]
    assert seen(index="P", revision="all") == [("P", "99.00", 1), ("P", "None", 2)]
    assert seen(as_of=0) == seen(since=DAY + dt.timedelta(1)) == []


def test_a_decimal_keeps_every_digit_and_indicators_stand_on_total_return_rows(store):
    publish(store, close("12345678901234567.10", "100.00"))
    price, total = store.cache.values()
    assert (str(total.value), total.yield_pct, total.duration_days) == (
        "12345678901234567.10",
        Decimal("18.10"),
        400,
    )
    assert (price.yield_pct, price.duration_days) == (None, None)


def test_a_days_sessions_come_in_the_order_of_time(store):
    publish(store, *(close("1", "1", session) for session in ("evening", "morning", "main")))
    assert [row.session for row in store.cache.values("TR")] == ["morning", "main", "evening"]
    assert [row.session for row in store.cache.values("TR", newest_first=True, limit=1)] == ["evening"]


def test_the_event_index_finds_events_and_loads_bulky_ones_from_the_log(store):
    store.submit(story(4), "operator")
    settle(store.log)
    [(row, event)] = store.cache.events(ClosePublished, subject="b", day=dt.date(2026, 1, 21))
    assert (row.moment, row.body, event.close.family) == (6, None, "b")
    days = [
        event.date.day for _, event in store.cache.events(SessionOpened, since=dt.date(2026, 1, 11), as_of=6)
    ]
    assert days == [11, 21]
    assert store.cache.count(AlertRaised, stream="reference", after=1) == 3
    assert store.cache.load(store.cache.find(AdvanceClock, newest_first=True, limit=1)[0]) == clock(30)
    assert store.cache.find(subject="' OR 1=1 --") == []


def test_half_a_turn_is_never_shown(store):
    store.submit([note("a")], "operator")
    settle(store.log, SERVICES[:3])
    assert store.cache.find() == store.cache.find(as_of=1) == []
    settle(store.log, SERVICES[3:])
    assert store.cache.count() == 1 + 1 + 2 + 4


def test_a_wall_time_names_the_last_moment_recorded_by_then(store):
    store.submit([note("a"), note("b")], "operator")
    store.submit([note("c")], "operator")
    settle(store.log)
    first, third = (store.log.entry("commands", seq).recorded for seq in (1, 3))
    moscow, tick = dt.timezone(dt.timedelta(hours=3)), dt.timedelta(microseconds=1)
    times = (first - tick, first, third - tick, third)
    assert [store.cache.moment_at(when.astimezone(moscow)) for when in times] == [0, 2, 2, 3]
    assert store.cache.find(moment=3, stream="commands")[0].recorded == third


def test_a_cache_of_another_format_is_rebuilt_with_its_snapshots(store):
    store.submit(story(8), "operator")
    settle(store.log)
    before = rows(store), store.snapshot_moments(CORES)
    with store.cache.engine.begin() as connection:
        connection.execute(sa.update(FormatRow).values(format=0))
    worker(store.log, "reference")
    assert store.cache.settled() == 0
    settle(store.log)
    assert (rows(store), store.snapshot_moments(CORES)) == before


def test_a_cache_that_knows_more_than_the_log_is_kept_until_a_restore_rewinds_it(store, new_store):
    store.submit(story(6), "operator")
    settle(store.log)
    store.preserve()
    before = rows(store), store.snapshot_moments(CORES)
    store.submit([note("late"), clock(90)], "latecomer")
    settle(store.log)
    emptied = new_store(data=store.settings.data)
    with pytest.raises(LostLogError):
        emptied.cache.find()
    lost = restore(store.log.archive.place, emptied).loss
    assert [(one.moment, one.actor, one.type, one.recorded) for one in lost.commands] == [
        (13, "latecomer", "ReportRefusal", store.log.entry("commands", 13).recorded),
        (14, "latecomer", "AdvanceClock", store.log.entry("commands", 14).recorded),
    ]
    assert lost.values == 3
    assert (rows(emptied), emptied.snapshot_moments(CORES)) == before


@pytest.mark.parametrize("days", [2, 4, 6], ids=["ahead", "level", "behind"])
def test_the_cache_of_another_log_is_never_shown(store, new_store, days):
    store.submit(story(4), "operator")
    settle(store.log)
    other = new_store(data=store.settings.data)
    other.log.submit(story(days), "somebody else")
    assert other.cache.find() == []
    settle(other.log)
    assert {row.actor for row in other.cache.find()} == {"somebody else"}


def test_two_copies_fill_the_cache_at_once_without_doubling(store):
    store.submit(story(10), "operator")
    with ThreadPoolExecutor(2) as pool:
        for name in SERVICES:
            list(pool.map(lambda name: worker(store.log, name, group_seconds=0).advance(20), [name] * 2))
    assert store.cache.count() == sum(head.seq for head in store.log.heads().values())


def test_all_services_snapshot_when_the_clock_enters_a_month(store):
    store.submit(story(8), "operator")
    settle(store.log)
    assert store.snapshot_moments(CORES) == [
        (10, dt.datetime(2026, 2, 10, 19)),
        (14, dt.datetime(2026, 3, 2, 19)),
    ]
    assert store.snapshot_moment(CORES, before=DAY) == store.snapshot_moment(CORES, at_most=13) == 10
    assert store.snapshot_moment(CORES, at_most=9) == 0


def test_much_work_brings_a_snapshot_forward_to_the_next_day(store, monkeypatch):
    monkeypatch.setattr(snapshots, "_COMMANDS_BETWEEN", 3)
    store.submit([clock(0), note("a"), note("b"), clock(0), clock(1), clock(2)], "operator")
    settle(store.log)
    assert [moment for moment, _ in store.snapshot_moments(CORES)] == [5]


def test_a_state_from_a_snapshot_is_the_state_from_the_start_and_reads_only_later_turns(store):
    store.submit(story(8), "operator")
    settle(store.log)
    seen = set()

    def evolve(state, message, origin):
        seen.add(origin.moment)
        CORES[2].evolve(state, message, origin)

    core = dataclasses.replace(CORES[2], evolve=evolve)
    quick = store.state_at(core, 12)
    assert seen == {11, 12}
    with store.cache.engine.begin() as connection:
        connection.execute(sa.update(SnapshotRow).values(fingerprint="another release"))
    assert store.state_at(core, 12) == quick
    assert seen == set(range(1, 13))


def test_a_damaged_snapshot_gives_way_to_an_earlier_one(store):
    store.submit(story(8), "operator")
    settle(store.log)
    expected = store.state_at(CORES[2], 16)
    with store.cache.engine.begin() as connection:
        connection.execute(sa.update(SnapshotRow).where(SnapshotRow.moment == 14).values(state=b"noise"))
    assert store.state_at(CORES[2], 16) == expected


def test_a_snapshot_taken_on_stopping_keeps_the_policy_and_is_replaced(store, monkeypatch):
    monkeypatch.setattr("kupon_log.worker._REHYDRATION_WORTH_A_SNAPSHOT_SECONDS", -1)
    store.submit(story(8), "operator")
    for through in (3, 9, 16):
        stopping = worker(store.log, "reference")
        stopping.advance(through)
        stopping.snapshot_before_stop()
    with store.cache.engine.begin() as connection:
        kept = connection.execute(sa.select(SnapshotRow.moment, SnapshotRow.regular)).all()
    assert sorted(kept) == [(10, True), (14, True), (16, False)]


def test_a_full_cache_stops_the_service_and_is_caught_up_later(store, sql_url):
    if sql_url:
        pytest.skip("only SQLite can be given a limit")
    store.submit(story(100), "operator")
    reference = worker(store.log, "reference")
    with reference._database.transaction() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
    with pytest.raises(LogFullError, match="SQL cache is full"):
        reference.advance(200)
    settle(store.log, ["reference"])
    with store.cache.engine.begin() as connection:
        assert connection.scalar(sa.text("SELECT count(*) FROM events")) == 200 + 100
