"""The four real services against the same cores in one process, undisturbed and under faults."""

import os
import random
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from dataclasses import replace

import psutil
import pytest

from kupon.demo import SMALL, write_market
from kupon_audit.cores import core_for
from kupon_contracts.core import SERVICES
from kupon_contracts.events import ClosePublished
from kupon_log.errors import ServiceDownError
from kupon_log.turns import turns
from kupon_log.verify import verify
from kupon_log.writers import Writer
from support.server import script, stack, stack_process
from support.simulation import CORES, Simulation
from support.toy_cores import worker

FAULTS = int(os.environ.get("KUPON_TEST_FAULTS", "8"))
SEED = int(os.environ.get("KUPON_TEST_SEED", "1"))
STANDBY = "import sys; from kupon.stack import service as s; sys.exit(s.serve(s.Settings(), sys.argv[1]))"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    write_market(folder, replace(SMALL, days=max(5, FAULTS // 4)))
    return Simulation().run(folder)


def commands_of(run):
    return [woven[0] for _, woven in run.turns]


def by_family(messages):
    """Different families' values have no order between them."""
    sorted_out = defaultdict(list)
    for message in messages:
        is_value = type(message).__name__ in (
            "ClosePublished",
            "IntradayPublished",
            "CloseHeld",
            "AlertRaised",
        )
        body = getattr(message, "close", None) or getattr(message, "intraday", message)
        sorted_out[body.family if is_value else None].append(message.encode())
    return sorted_out


def assert_same(store, run):
    for turn, (origin, woven) in zip(turns(store.log), run.turns, strict=True):
        assert turn.origin == origin
        assert by_family(turn.messages()) == by_family(woven), f"moment {origin.moment}"
    expected = {
        (value.index, event.close.date, event.close.session): value.value
        for event in run.events(ClosePublished)
        for value in event.close.values
    }
    rows = store.cache.values(revision="all")
    assert len(rows) == len(expected) > 15
    assert {(row.index, row.date, row.session): row.value for row in rows} == expected
    assert store.cache.count() == sum(len(woven) for _, woven in run.turns)
    assert verify(store.log).ok


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_batch_sizes_speeds_splits_and_restarts_never_change_a_value(
    undisturbed, tmp_path, seed, monkeypatch
):
    monkeypatch.setattr("kupon_log.worker._REHYDRATION_WORTH_A_SNAPSHOT_SECONDS", -1)
    chance, commands = random.Random(seed), commands_of(undisturbed)
    family = chance.choice(undisturbed.closes()).family
    names = (*SERVICES, f"index/only={family}", f"index/besides={family}")
    with stack(tmp_path, "log") as store:
        log = store.log

        def started(name):
            return worker(log, name, core_for(Writer.named(name)), group_seconds=chance.choice([0, 9]))

        workers = {name: started(name) for name in names}
        while commands or any(it.moment < log.last() for it in workers.values()):
            size = chance.randint(0, 6)
            store.submit(commands[:size], "operator")
            del commands[:size]
            name = chance.choice(names)
            ready = Writer(workers[name].writer.upstream[-1]).through(log.log_heads().marks)
            workers[name].advance(max(0, ready - chance.randint(0, 2)))
            if chance.random() < 0.1:
                workers[name].snapshot_before_stop()
                workers[name] = started(name)
        assert_same(store, undisturbed)
        assert store.snapshot_moments(CORES)
        for core in CORES:
            assert store.state_at(core, log.last()) == undisturbed.states[core.name]


class Storm:
    """One life of a stack. Each fault says whether it found something to hit."""

    def __init__(self, folder, chance, exits):
        self.folder, self.chance, self.exits = folder, chance, exits
        self.store = exits.enter_context(stack(folder, "supervised"))
        self.standbys = []

    def kill(self, name):
        with suppress(psutil.NoSuchProcess):
            if process := stack_process(self.folder, name):
                process.kill()
                return True
        return False

    def kill_service(self):
        return self.kill(self.chance.choice(SERVICES))

    def kill_server(self):
        return self.kill("server")

    def drop_connections(self):
        redis = self.store.log.redis
        return sum(redis.command("CLIENT", "KILL", "TYPE", kind) for kind in ("pubsub", "normal")) > 0

    def second_copy(self):
        if len(self.standbys) == 2:
            assert self.standbys[0].poll() is None, self.standbys[0].stderr.read()
            self.standbys.pop(0).kill()
        settings = {"KUPON_DATA": str(self.folder), "KUPON_REDIS_URL": self.store.settings.redis_url}
        copy = self.exits.enter_context(script(STANDBY, self.chance.choice(SERVICES), **settings))
        self.standbys.append(copy)
        return "recovered" in copy.stderr.readline()

    def archive(self):
        return self.store.archive() > 0


def test_no_acknowledged_command_is_lost_or_doubled_under_faults(undisturbed, tmp_path):
    """KUPON_TEST_FAULTS sets their number, and KUPON_TEST_SEED their order."""
    print(f"seed {SEED}")
    chance, commands, done = random.Random(SEED), commands_of(undisturbed), Counter()
    usual = ["kill_service"] * 6 + ["kill_server", "drop_connections", "repeat"] * 2
    kinds = [*usual, "second_copy", "archive", "kill_stack"]
    pending, batches = [], []

    def send(first, last):
        assert storm.store.submit(commands[first:last], "operator", key=f"{first}-{last}") == last

    with ExitStack() as exits:
        storm = Storm(tmp_path, chance, exits)
        storm.store.wait(storm.store.submit(commands[:1], "operator", key="0-1"))
        batches.append((0, 1))
        while (count := done.total() - done["archive"]) < FAULTS:
            pending = pending or chance.sample(kinds, len(kinds))
            kind, sent = pending.pop(), batches[-1][1]
            # The feed sends while the fault strikes, and the services are busy with what came before.
            batch = (sent, max(sent, len(commands) * (count + 1) // FAULTS))
            acknowledged = []
            feed = threading.Timer(chance.random() / 50, lambda b=batch, a=acknowledged: a.append(send(*b)))
            if batch[0] < batch[1] and kind != "kill_stack":
                feed.start()
            elif batch[0] < batch[1]:
                feed.run()
            time.sleep(chance.random() / 25)
            if kind == "repeat":
                send(*chance.choice(batches))
                done[kind] += 1
            elif kind == "kill_stack":
                done[kind] += storm.kill("keeper")
                with suppress(ServiceDownError):
                    exits.close()
                storm = Storm(tmp_path, chance, exits)
            else:
                done[kind] += getattr(storm, kind)()
            if feed.ident:
                feed.join()
            if batch[0] < batch[1]:
                assert acknowledged
                batches.append(batch)
            assert storm.store.log.last() == batches[-1][1]
            if chance.random() < 0.6:
                storm.store.wait(timeout=120)
        storm.store.wait(timeout=120)
        print(f"{len(commands)} commands; {dict(done)}")
        assert [copy.poll() for copy in storm.standbys] == [None] * len(storm.standbys)
        assert_same(storm.store, undisturbed)
    logs = "".join((tmp_path / f"logs/{name}.log").read_text() for name in SERVICES)
    assert '"failed"' not in logs
