"""Replay over a real server. A dishonest service writes a sound chain of hashes, so only replay can tell."""

import json
from contextlib import closing, contextmanager
from dataclasses import replace
from decimal import Decimal as D

import pytest
import sqlalchemy as sa
import zstandard

from kupon_audit.log_view import LogView, StoreReader
from kupon_audit.replay import replay
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts.commands import ApproveRestatement, ProposeRestatement
from kupon_contracts.events import ClosePublished, IntradayPublished, SessionClosed
from kupon_index.core import core_for_families
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_log.worker import Worker
from kupon_log.writers import Writer
from support.markets import PLAIN, Market, bond, day, deals, edition, opening, supplied
from support.server import server
from support.simulation import CORES

RULES = PLAIN + 'prices = { rule = "last_deals", count = 1 }\npublication = { every_seconds = 300 }'
DAYS = [day(f"2026-{text}") for text in ("03-30", "03-31", "04-01", "04-30", "05-04", "06-01", "06-02")]
BAD_DAY = day("2026-04-30")


@pytest.fixture(scope="module")
def commands():
    """A trades a point higher on each of the days, from 100; B stays there."""
    facts = [bond("A"), bond("B"), edition(RULES), opening(DAYS[0], TR=100, CP=100)]
    run = Market(*facts, supplied("PLAIN", DAYS[1], {"A": 1, "B": 1}))
    for number, date in enumerate(DAYS):
        run.do(deals((1, f"{date}T12:00", "A", 100 + number, 1), (2, f"{date}T12:00", "B", 100, 1)))
        run.advance(date)
    return [woven[0] for _, woven in run.turns]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with server(tmp_path_factory.mktemp("server")) as found:
        yield found


@pytest.fixture
def store(url, tmp_path, commands):
    with closing(Store(Settings(data=tmp_path, redis_url=url, prefix=tmp_path.name))) as found:
        found.submit(commands, "operator")
        yield found


def settle(store, tamper=lambda event: [event], workers=None):
    for core, writer in workers or [(core, Writer(core.name)) for core in CORES]:

        def decide(*given, honest=core.decide):
            return (told for event in honest(*given) for told in tamper(event))

        worker = Worker(store.log, replace(core, decide=decide), writer)
        worker.recover()
        worker.advance(store.log.last())
    return store


def changed(model, path, value):
    name, _, rest = path.partition(".")
    if isinstance(model, tuple):
        at = int(name)
        return (*model[:at], changed(model[at], rest, value), *model[at + 1 :])
    return model.model_copy(update={name: changed(getattr(model, name), rest, value) if rest else value})


@contextmanager
def sql(store):
    with store.cache.engine.begin() as connection:
        yield lambda text, **given: connection.execute(sa.text(text), given)


def restate(store, forge=lambda figures: figures):
    store.submit([deals((1, f"{BAD_DAY}T12:00", "A", 123, 1), reason="a typing slip")], "operator")
    figures = recalculate(LogView(StoreReader(settle(store))), D(1))
    moment = store.submit([ProposeRestatement(reason="a slip", recalculation=forge(figures))], "operator")
    store.submit([ApproveRestatement(restatement="RS-1")], "approver")
    settle(store)
    return moment


def test_an_honest_log_replays_whole_with_its_snapshots_and_restatement(store, commands):
    restate(store)
    found = replay(store)
    assert found.difference is None
    assert (found.tally.commands, found.tally.recalculations) == (len(commands) + 3, 1)
    assert found.tally.values == len(store.cache.values(revision="all"))
    assert found.tally.snapshots == 4 * 3


def test_an_archived_log_replays_on_several_cores_with_the_same_counts(store):
    restate(store)
    alone = replay(store, workers=1)
    store.archive()
    assert replay(store, workers=2) == alone


def test_a_doctored_value_is_named_by_position_index_date_and_field(store):
    def tamper(event):
        hit = isinstance(event, ClosePublished) and event.close.date == BAD_DAY
        return [changed(event, "close.values.0.value", D("171.42")) if hit else event]

    settle(store, tamper)
    (row,) = store.cache.find(ClosePublished, day=BAD_DAY)
    expected = (
        f"ClosePublished at index.plain:{row.seq} (moment {row.moment}, TR, 2026-04-30) differs in "
        "close.values[TR].value: the log has 171.42, and the replay gives 101.50."
    )
    assert str(replay(store).difference) == expected
    assert str(replay(store, index="TR", since=BAD_DAY, until=BAD_DAY).difference) == expected
    assert replay(store, until=DAYS[1]).difference is None


def test_a_doctored_intraday_value_is_named_by_its_time(store):
    def tamper(event):
        if isinstance(event, IntradayPublished) and event.intraday.date == BAD_DAY:
            event.intraday.series[0].value_cents[1] += 1
        return [event]

    first = replay(settle(store, tamper)).difference
    assert first.field == "intraday.series[TR].value_cents[12:00:00]"
    assert (first.index, first.date, first.recorded, first.replayed) == ("TR", BAD_DAY, "10151", "10150")


def test_a_doctored_price_is_blamed_on_market_data_and_not_on_what_followed(store):
    def tamper(event):
        if isinstance(event, SessionClosed) and event.prices.date == BAD_DAY and event.prices.tables:
            event.prices.tables[-1].price_e8[1] += 1
        return [event]

    first = replay(settle(store, tamper)).difference
    assert first.position.startswith("market:")
    assert first.field.endswith("price_e8[B]")


@pytest.mark.parametrize(("times", "recorded"), [(0, "ClosePublished"), (2, "IntradayPublished")])
def test_an_event_that_is_left_out_or_doubled_is_caught(store, times, recorded):
    def tamper(event):
        return [event] * (
            times if isinstance(event, IntradayPublished) and event.intraday.date == BAD_DAY else 1
        )

    first = replay(settle(store, tamper)).difference
    assert (first.field, first.recorded, first.date) == ("its type", recorded, BAD_DAY)


def test_an_event_in_other_bytes_with_the_same_meaning_replays(store, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(ClosePublished, "encode", lambda event: event.model_dump_json().encode())
        settle(store)
    assert b"null" in next(iter(store.log.read("index.plain"))).payload
    assert replay(store).difference is None


def test_a_forged_recalculation_is_caught_although_the_services_took_it(store):
    def forge(figures):
        return changed(changed(figures, "closes.0.values.0.value", D(200)), "changes.1.new", D(200))

    moment = restate(store, forge)
    assert store.cache.values("TR", since=BAD_DAY)[0].value == 200
    for first in (
        replay(store).difference,
        replay(store, index="TR", since=BAD_DAY, until=BAD_DAY).difference,
    ):
        assert (first.kind, first.position, first.recorded) == ("recalculation", f"commands:{moment}", "200")


def test_a_recalculation_does_not_depend_on_the_snapshots(store):
    restate(store)
    with sql(store) as run:
        assert run("delete from snapshots").rowcount
    assert replay(store).difference is None


def doctor_snapshot(store, writer):
    with sql(store) as run:
        moment, packed = run(
            "select moment, state from snapshots where writer = :w order by 1", w=writer
        ).first()
        state = json.loads(zstandard.decompress(packed))
        state["chains"]["plain"]["levels"]["TR"][-1]["value"] = "171.42"
        packed = zstandard.compress(json.dumps(state).encode())
        run("update snapshots set state = :s where writer = :w and moment = :m", s=packed, w=writer, m=moment)
    return moment


def test_a_doctored_snapshot_is_caught_and_blamed_before_the_values_that_follow_from_it(store):
    moment = doctor_snapshot(settle(store), "index")
    first = replay(store, workers=2).difference
    assert (first.kind, first.moment, first.position) == ("snapshot", moment, "index")
    assert (first.field, first.recorded, first.replayed) == (
        "chains.plain.levels.TR[1].value",
        "171.42",
        "101.00",
    )


def test_the_snapshots_of_workers_that_share_the_families_are_checked_too(store):
    plain = frozenset({"plain"})
    shares = [
        (core_for_families(**share), Writer("index", **share))
        for share in ({"only": plain}, {"besides": plain})
    ]
    settle(store, workers=[*((core, Writer(core.name)) for core in CORES[:3]), *shares])
    assert replay(store).difference is None
    doctor_snapshot(store, "index/only=plain")
    assert replay(store).difference.position == "index/only=plain"


@pytest.mark.parametrize(
    ("edit", "field"),
    [
        ("update index_values set value = '171.42' where date = '2026-04-30'", "value"),
        ("delete from events where type = 'TapeRecorded' and day = '2026-04-30'", "its presence"),
    ],
)
def test_a_doctored_cache_is_caught(store, edit, field):
    with sql(settle(store)) as run:
        assert run(edit).rowcount
    first = replay(store).difference
    assert (first.kind, first.field) == ("cache", field)


def test_an_entry_edited_in_place_stops_the_replay(store):
    client, key = settle(store).log.redis.client, f"{store.log.redis.prefix}market"
    rows = client.xrange(key)
    rows[5][1][b"payload"] += b" "
    client.delete(key)
    for name, fields in rows:
        client.xadd(key, fields, id=name)
    assert "market:6" in str(replay(store).difference)


def test_one_value_is_replayed_from_the_snapshot_before_it(store):
    found = replay(settle(store), index="TR", since=DAYS[-1], until=DAYS[-1])
    assert (found.difference, found.tally.commands, found.tally.values) == (None, 2, 2)
