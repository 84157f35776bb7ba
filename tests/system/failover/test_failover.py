"""Failover on Sentinel: nothing is acknowledged or sent out that the replica lacks."""

import asyncio
import itertools
import os
import random
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from statistics import median

import pytest

from kupon_contracts.commands import ReportRefusal
from kupon_contracts.publications import RecordPublication
from kupon_gateway.value_stream import ValueStream
from kupon_log.errors import LogUnavailableError, NotDurableError, NotReplicatedError
from kupon_log.presence import announced
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_log.verify import verify
from kupon_log.writers import STAGES, Writer
from kupon_publisher import launching
from kupon_publisher.facade import PublisherSettings
from support.failover import trio
from support.forking import forked
from support.gateway import served
from support.live import MONDAY, Hands, closes, deal, deal_numbers, load_pair, post
from support.server import eventually, stack
from support.toy_cores import TOYS, clock, contents, note, settle, story, worker

pytestmark = pytest.mark.slow

KILLS = int(os.environ.get("KUPON_TEST_KILLS", "3"))
SEED = int(os.environ.get("KUPON_TEST_SEED", "1"))


@pytest.fixture
def servers(tmp_path):
    with trio(tmp_path / "servers") as started:
        yield started


def impatient(settings, seconds=0.2):
    return closing(Store(settings.model_copy(update={"patience_seconds": seconds})))


def test_what_the_replica_lacks_is_neither_acknowledged_nor_acted_on_nor_shown(servers, tmp_path):
    settings = Settings(data=tmp_path, **servers.settings)
    with closing(Store(settings)) as store, impatient(settings) as hasty:
        store.submit(story(2), "operator")
        settle(store.log)
        hasty.check()
        giving_up = threading.Event()
        reference = worker(store.log, "reference", stopping=giving_up.is_set)
        with servers.cut_off():
            with pytest.raises(NotReplicatedError, match="may still take effect"):
                hasty.submit([clock(50)], "operator", key="once")
            with pytest.raises(NotReplicatedError):
                hasty.submit([clock(50)], "operator", key="once")
            assert hasty.log.last() == 5
            threading.Timer(0.3, giving_up.set).start()
            with pytest.raises(NotReplicatedError):
                reference.advance(5)
            assert hasty.log.log_heads().streams["reference"].through == 4
            # Services that do not wait for the replica settle the turn on the primary alone.
            address = f"redis://127.0.0.1:{servers.roles()[0].port}"
            with closing(Store(Settings(data=tmp_path / "careless", redis_url=address))) as careless:
                settle(careless.log)
            for way_out in (hasty.log.settled, hasty.preserve, lambda: hasty.log.durable_entry("index.a", 3)):
                with pytest.raises(NotReplicatedError):
                    way_out()
            with pytest.raises(TimeoutError):
                hasty.log.wait(5, timeout=0.1)
            assert hasty.cache.settled() == 4
        assert store.submit([clock(50)], "operator", key="once") == store.log.last() == 5


def test_with_no_replica_writes_stop_and_reads_go_on(servers, tmp_path):
    settings, (primary, replica) = Settings(data=tmp_path, **servers.settings), servers.roles()
    with closing(Store(settings)) as store:
        store.submit(story(2), "operator")
        settle(store.log)
        replica.kill()
        eventually(store.log.redis.lacks_replicas)
        with impatient(settings) as hasty:
            with pytest.raises(NotReplicatedError, match=r"writes have stopped.*was not recorded"):
                hasty.submit([note("a")], "operator")
            assert len(hasty.cache.values()) == 3 and hasty.log.settled() == hasty.log.last() == 4
        servers.start(replica, primary)
        assert store.submit([note("a")], "operator") == 5
        primary.client.config_set("min-replicas-to-write", 0)
        with pytest.raises(NotDurableError, match="min-replicas-to-write is 0"):
            store.check()


@pytest.mark.slow
def test_a_wait_ends_when_a_connected_replica_keeps_nothing_on_disk(servers, tmp_path):
    settings, (_, replica) = Settings(data=tmp_path, **servers.settings), servers.roles()
    with closing(Store(settings)) as store, impatient(settings) as hasty, ExitStack() as services:
        store.submit([note("a")], "operator")
        for name in STAGES[1:]:
            services.enter_context(announced(store.log.redis, Writer(name)))
        replica.client.config_set("appendonly", "no")
        with pytest.raises(NotReplicatedError):
            hasty.wait(1, timeout=20)


@pytest.mark.slow
@pytest.mark.parametrize("slip", ["name", "node"])
def test_a_wrong_sentinel_setting_is_named(servers, tmp_path, slip):
    sentinels = servers.settings["sentinels"].partition("/")[0]
    wrong = f"{sentinels}/mymaster" if slip == "name" else f"127.0.0.1:{servers.roles()[0].port}"
    with (
        impatient(Settings(data=tmp_path, **servers.settings | {"sentinels": wrong})) as store,
        pytest.raises(LogUnavailableError, match="KUPON_SENTINELS") as refusal,
    ):
        store.check()
    assert "redis.client" not in str(refusal.value)


def test_a_primary_that_comes_back_as_an_empty_replica_is_not_taken_for_a_lost_log(servers, tmp_path):
    settings, (primary, replica) = Settings(data=tmp_path, **servers.settings), servers.roles()
    for sentinel in servers.sentinels:  # So that they go on naming it.
        sentinel.client.sentinel_set("kupon", "down-after-milliseconds", 600_000)
    with closing(Store(settings)) as store, impatient(settings) as hasty:
        store.submit(story(2), "operator")
        primary.kill()
        shutil.rmtree(primary.folder / "appendonlydir")
        servers.start(primary, replica)
        with pytest.raises(LogUnavailableError, match="no longer the primary"):
            hasty.log.last()


class Load:
    """A patient writer, one that gives up, and two readers: of the live stream and of the cache."""

    def __init__(self, store):
        self.store, self.stopping = store, threading.Event()
        self.acknowledged, self.abandoned, self.streamed, self.queried = {}, [], [], set()

    def send(self, store, command):
        moment = store.submit([command], "operator")
        assert self.acknowledged.setdefault(moment, command) is command
        return moment

    def write(self):
        for number in itertools.takewhile(lambda _: not self.stopping.wait(0.02), itertools.count()):
            command = clock(number // 20) if number % 2 else note(f"patient {number}", "abc"[number % 3])
            self.send(self.store, command)

    def write_hastily(self):
        with impatient(self.store.settings, 0.05) as hasty:
            for number in itertools.takewhile(lambda _: not self.stopping.wait(0.2), itertools.count()):
                command = note(f"hasty {number}")
                try:
                    self.send(hasty, command)
                except NotReplicatedError as error:
                    self.abandoned += [command] * error.in_doubt
                except LogUnavailableError:
                    self.abandoned.append(command)

    def listen(self):
        async def follow():
            async for batch in ValueStream(self.store.log, self.stopping).after(0):
                self.streamed += batch.values

        asyncio.run(follow())

    def query(self):
        while not self.stopping.wait(0.2):
            rows = self.store.cache.values("A", newest_first=True, limit=20, revision="all")
            self.queried |= {(row.moment, row.index, row.value) for row in rows}


def test_kills_of_the_primary_lose_no_acknowledged_command_and_change_no_value(servers, tmp_path):
    """KUPON_TEST_KILLS sets their number, and KUPON_TEST_SEED their timing."""
    chance, pauses, taken_back = random.Random(SEED), [], 0
    servers.await_quorum()
    options = {"cores": TOYS, "patience_seconds": 120, **servers.settings}
    with stack(tmp_path / "data", "write", **options) as store, ThreadPoolExecutor(4) as pool:
        load = Load(store)
        store.wait(store.submit([note("first")], "operator"))
        work = [pool.submit(part) for part in (load.write, load.write_hastily, load.listen, load.query)]
        try:
            for kill in range(KILLS):
                servers.await_replica()
                time.sleep(chance.uniform(0.5, 1.5))
                primary, replica = servers.roles()
                if kill % 3 == 1:
                    with servers.cut_off():
                        time.sleep(chance.uniform(0.3, 0.6))
                        ahead, kept = (
                            int(node.client.hget("kupon:commands:head", "seq")) for node in (primary, replica)
                        )
                        primary.kill()
                    taken_back += ahead - kept
                else:
                    primary.kill()
                killed = time.monotonic()
                servers.replace(primary)
                store.wait(load.send(store, note(f"kill {kill}")), timeout=120)
                pauses.append(time.monotonic() - killed)
        finally:
            load.stopping.set()
        for part in work:
            part.result()
        store.wait()
        recorded = {entry.seq: entry.message for entry in store.log.read("commands")}
        assert load.acknowledged.items() <= recorded.items()
        notes = [command for command in recorded.values() if isinstance(command, ReportRefusal)]
        assert len(notes) == len(set(notes))
        assert {recorded[moment] for moment in recorded.keys() - load.acknowledged.keys() - {1}} <= {
            *load.abandoned
        }
        final = {(row.moment, row.index, row.value) for row in store.cache.values(revision="all")}
        streamed = [(value.moment, value.index, value.value) for value in load.streamed]
        assert sorted(streamed) == sorted(value for value in final if value[0] <= streamed[-1][0])
        assert set() < load.queried <= final
        assert verify(store.log).ok and taken_back
        with stack(tmp_path / "undisturbed", "log") as undisturbed:
            undisturbed.submit(list(recorded.values()), "operator")
            settle(undisturbed.log)
            assert contents(undisturbed.log) == contents(store.log)
    print(
        f"seed {SEED}: {KILLS} kills, {len(load.acknowledged)} commands acknowledged, "
        f"{taken_back} unconfirmed ones taken back, {len(streamed)} values streamed; "
        "from a kill to a settled command: "
        f"median {median(pauses):.1f} s, longest {max(pauses):.1f} s"
    )


def test_the_gateway_the_real_services_and_the_publisher_go_on_through_a_failover(servers, tmp_path):
    servers.await_quorum()
    hands = Hands(f"{MONDAY}T12:00:00")
    with stack(tmp_path / "data", patience_seconds=120, **servers.settings) as store:
        load_pair(store, tmp_path)
        start = store.log.last()
        public = PublisherSettings(data=tmp_path / "data", site_store="", webhooks="", gateway_records=True)
        with (
            served(store, hands, backlog_seconds=0) as site,
            forked(tmp_path / "publication.log", launching.serve, store.settings, public),
        ):
            eventually((public.folder / "manifest.json").exists, 120)
            feed, (primary, _) = site.client("feed"), servers.roles()
            assert feed.post("/api/v1/feed/deals", json=deal(1, f"{MONDAY}T11:59:00", "A", "102")).is_success
            primary.kill()
            eventually(lambda: servers.roles()[0] is not primary, 120)
            eventually(lambda: "lacks a replica" in site.client().get("/health/ready").text)
            servers.replace(primary)
            store.log.redis.call(lambda: post(store, deal(2, f"{MONDAY}T11:59:30", "B", "104")))
            eventually(lambda: deal_numbers(store, start) == [1, 2])
            hands.set(f"{MONDAY}T19:00:01")
            assert eventually(lambda: closes(store)) == {MONDAY: "103.00"}  # 100 * (102 + 104) / 200
            eventually(lambda: site.client().get("/health/ready").is_success)
            closed = max(row.moment for row in store.cache.values())
            eventually(lambda: any(one.through >= closed for _, one in store.cache.events(RecordPublication)))
            assert any("103.00" in file.read_text() for file in public.folder.glob("data/*.csv"))
