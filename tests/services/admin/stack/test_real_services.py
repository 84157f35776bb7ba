"""The four real services against the same cores in one process, undisturbed and under faults."""

import json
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
from kupon.stack import service
from kupon_audit.cores import core_for
from kupon_contracts.core import SERVICES
from kupon_contracts.events import ClosePublished
from kupon_contracts.publications import RecordPublication
from kupon_log.errors import ServiceDownError
from kupon_log.turns import turns
from kupon_log.verify import verify
from kupon_log.writers import Writer
from kupon_publisher import launching
from kupon_publisher.facade import PublisherSettings
from support.forking import forked
from support.server import eventually, stack, stack_process
from support.simulation import CORES, Simulation
from support.toy_cores import worker

FAULTS = int(os.environ.get("KUPON_TEST_FAULTS", "8"))
SEED = int(os.environ.get("KUPON_TEST_SEED", "1"))
PATIENCE = 300


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    write_market(folder, replace(SMALL, days=max(5, FAULTS // 6)))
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
        self.store = exits.enter_context(stack(folder, "supervised", patience_seconds=PATIENCE))
        self.keeper = stack_process(folder, "keeper")
        self.standbys, self.publisher = [], self.start_publisher()

    def start_publisher(self):
        site = PublisherSettings(data=self.folder, site=self.folder / "site", site_store="", webhooks="")
        log = self.folder / "logs/publication.log"
        return self.exits.enter_context(forked(log, launching.serve, self.store.settings, site))

    def kill(self, name):
        for child in self.keeper.children():
            with suppress(psutil.Error):
                if any(file.path.endswith(f"/{name}.log") for file in child.open_files()):
                    child.kill()
                    return True
        return False

    def kill_service(self):
        return self.kill(self.chance.choice(SERVICES))

    def kill_server(self):
        return self.kill("server")

    def kill_publisher(self):
        assert self.publisher.is_alive()
        self.publisher.kill()
        self.publisher = self.start_publisher()
        return True

    def is_published(self):
        """Whether the site has every close, and the log its record."""
        time.sleep(0.1)
        records = [
            one.through for _, one in self.store.cache.events(RecordPublication, newest_first=True, limit=1)
        ]
        return records and records[0] >= max(row.moment for row in self.store.cache.values())

    def drop_connections(self):
        redis = self.store.log.redis
        return sum(redis.command("CLIENT", "KILL", "TYPE", kind) for kind in ("pubsub", "normal")) > 0

    def second_copy(self):
        if len(self.standbys) == 2:
            assert self.standbys[0].is_alive()
            self.standbys.pop(0).kill()
        (log := self.folder / "logs/standby.log").unlink(missing_ok=True)
        copy = forked(log, service.serve, self.store.settings, self.chance.choice(SERVICES))
        self.standbys.append(self.exits.enter_context(copy))
        return eventually(lambda: "recovered" in log.read_text(), PATIENCE)

    def archive(self):
        self.store.archiver.copy_turns(self.store.log.settled())
        return self.store.archive(self.store.log.settled() - 1) > 0


def streamed(folder):
    """The public stream's messages, or none while a new site is taking the old one's place."""
    with suppress(FileNotFoundError):
        pages = sorted((folder / "site").resolve().glob("stream/*.jsonl"))
        return [json.loads(line) for page in pages for line in page.read_text().splitlines()]
    return []


def test_no_acknowledged_command_is_lost_or_doubled_under_faults(undisturbed, tmp_path):
    """KUPON_TEST_FAULTS sets their number, and KUPON_TEST_SEED their order."""
    print(f"seed {SEED}")
    chance, commands, done = random.Random(SEED), commands_of(undisturbed), Counter()
    usual = ["kill_service"] * 6 + ["kill_server", "drop_connections", "repeat"] * 2
    kinds = [*usual * 3, *["kill_publisher"] * 3, "second_copy", "archive", "kill_stack"]
    pending, batches, moments, seen = chance.sample(sorted({*kinds}), len({*kinds})), [], {}, {}

    def send(first, last):
        moment = storm.store.submit(commands[first:last], "operator", key=f"{first}-{last}")
        assert moments.setdefault(last, moment) == moment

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
                storm.keeper.kill()
                done[kind] += 1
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
            for message in streamed(tmp_path) if kind in ("kill_publisher", "kill_stack") else ():
                assert seen.setdefault(message["id"], message) == message
            if chance.random() < 0.6:
                storm.store.wait(timeout=PATIENCE)
        storm.store.wait(timeout=PATIENCE)
        assert all(copy.is_alive() for copy in storm.standbys)
        eventually(storm.is_published, PATIENCE)
    with stack(tmp_path, "read") as store:
        # The publisher's records take moments between ours, so the cores run again on the log's commands.
        recorded, again = list(store.log.read("commands")), Simulation()
        ours = [entry for entry in recorded if entry.kind is not RecordPublication]
        print(f"{len(ours)} commands, {len(recorded) - len(ours)} publications; {dict(done)}")
        assert [entry.payload for entry in ours] == [command.encode() for command in commands]
        assert {last: ours[last - 1].moment for last in moments} == moments
        for entry in recorded[1:]:
            again.send(entry.message, entry.actor)
        assert_same(store, again)
        assert [close.values for close in again.closes()] == [close.values for close in undisturbed.closes()]
        messages = streamed(tmp_path)
        assert seen.items() <= {message["id"]: message for message in messages}.items()
        public = [(m["index"], m["date"], m["session"], m["value"]) for m in messages if m["type"] == "value"]
        assert sorted(public) == sorted(
            (r.index, str(r.date), r.session, str(r.value)) for r in store.cache.values()
        )
    logs = "".join((tmp_path / f"logs/{name}.log").read_text() for name in (*SERVICES, "publication"))
    assert '"failed"' not in logs
