import dataclasses
import random

import pytest

from kupon_contracts.commands import DeclineReview
from kupon_contracts.core import SERVICES
from kupon_log.errors import CannotApplyError, DamagedLogError, DivergedError, ServiceDownError
from kupon_log.health import Health
from kupon_log.presence import announced
from kupon_log.turns import turn_at, turns
from kupon_log.writers import Writer
from support.toy_cores import POISON, clock, contents, core_for, note, settle, story, worker


def in_memory(log):
    """Each turn as the cores alone weave it."""
    cores = [core_for(Writer(name)) for name in SERVICES]
    states = [core.state() for core in cores]
    for entry in log.read("commands"):
        woven = [entry.message]
        for core, state in zip(cores, states, strict=True):
            woven = core.turn(state, woven, (entry.moment, entry.actor))
        yield woven


@pytest.fixture
def undisturbed(new_store):
    log = new_store().log
    log.submit(story(12), "operator")
    settle(log)
    return contents(log)


def test_the_log_gives_back_the_order_in_which_the_cores_decided(log):
    log.submit(story(6), "operator")
    settle(log)
    expected = list(in_memory(log))
    assert [list(turn.messages()) for turn in turns(log)] == expected
    assert [list(turn.messages()) for turn in turns(log, 4, 9)] == expected[4:9]


def test_an_event_names_its_cause_and_its_cut(log):
    log.submit([note("a"), note("b")], "operator")
    settle(log)
    base = [entry for entry in turn_at(log, 2).events if entry.stream == "base"]
    assert [(entry.cause, entry.cut["reference"], entry.cut["market"]) for entry in base] == [
        ("commands:2", 1, 2),
        ("market:3", 1, 3),
        ("reference:2", 2, 3),
        ("market:4", 2, 4),
    ]


@pytest.mark.parametrize("streams", [(), ("base",), ("reference", "base"), ("index",), ("index.b", "market")])
def test_chosen_streams_keep_their_order_among_themselves(log, streams):
    log.submit(story(4), "operator")
    settle(log)
    for some, whole in zip(turns(log, streams=streams), turns(log), strict=True):
        wanted = [entry.position for entry in whole.events if entry.stream.startswith(streams)]
        assert [entry.position for entry in some.events] == wanted


def test_the_ingress_sees_its_command_refused(log):
    log.submit([note("a"), DeclineReview(review="r", reason="no")], "operator")
    settle(log)
    assert turn_at(log, 1).refusals == []
    assert [refusal.reason for refusal in turn_at(log, 2).refusals] == ["There is no review r."]
    with pytest.raises(LookupError):
        turn_at(log, 3)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_batch_sizes_speeds_restarts_and_copies_never_change_the_log(log, undisturbed, seed):
    chance, commands = random.Random(seed), story(12)
    copies = [worker(log, name, group_seconds=chance.choice([0, 9])) for name in SERVICES * 2]
    while commands or log.settled() < log.last():
        size = chance.randint(0, 2)
        log.submit(commands[:size], "operator")
        del commands[:size]
        at = chance.randrange(len(copies))
        writer = copies[at].writer
        if chance.random() < 0.15:
            copies[at] = worker(log, writer.name)
        ready = Writer(writer.upstream[-1]).through(log.log_heads().marks)
        copies[at].advance(max(0, ready - chance.randint(0, 3)))
    assert contents(log) == undisturbed


def test_families_can_be_split_anew_with_the_same_values(store, undisturbed):
    log = store.log
    log.submit(story(12), "operator")
    settle(log, SERVICES[:3])
    for name, through, settled in (
        ("index", 5, 5),
        ("index/only=a", 20, 5),
        ("index/besides=a", 9, 9),
        ("index/only=a,b", 24, 9),
        ("index/besides=a,b", 15, 15),
        ("index", 24, 24),
    ):
        worker(log, name).advance(through)
        assert log.settled() == store.cache.settled() == settled
    assert contents(log) == undisturbed
    assert store.cache.count() == sum(head.seq for head in log.heads().values())


def test_nothing_settles_while_no_worker_takes_the_other_families(log):
    log.submit(story(3), "operator")
    settle(log, (*SERVICES[:3], "index/only=a,b,c"))
    assert log.settled() == 0


@pytest.mark.parametrize("times", [0, 2])
def test_a_copy_that_decides_otherwise_stops(log, times):
    core = core_for(Writer("reference"))
    other = dataclasses.replace(core, decide=lambda *given: iter(list(core.decide(*given)) * times))
    standby = worker(log, "reference", other)
    log.submit([note("a")], "operator")
    settle(log, ["reference"])
    with pytest.raises(DivergedError, match="reference:"):
        standby.advance(1)


def test_a_copy_cannot_add_to_a_turn_that_another_finished_in_silence(log):
    core = core_for(Writer("reference"))
    standby = worker(log, "reference")
    log.submit([note("a")], "operator")
    worker(log, "reference", dataclasses.replace(core, reads=frozenset())).advance(1)
    with pytest.raises(DivergedError):
        standby.advance(1)
    assert log.heads()["reference"].seq == 0


def test_recovery_never_decides_a_recorded_turn(log):
    log.submit(story(3), "operator")
    settle(log, ["reference"])
    restarted = worker(log, "reference", dataclasses.replace(core_for(Writer("reference")), decide=None))
    restarted.advance(6)
    assert restarted.moment == 6


def test_an_event_that_cannot_be_applied_is_never_skipped(log):
    log.submit([note("a"), note(POISON), note("b")], "operator")
    for _ in range(2):
        with pytest.raises(CannotApplyError, match=r"market cannot apply commands:2 .*a wrong cent"):
            settle(log)
        assert Writer("market").through(log.log_heads().marks) == 1


def test_a_service_does_not_apply_an_edited_entry(log):
    log.submit([clock(0)], "operator")
    key = f"{log.redis.prefix}commands"
    [(_, fields)] = log.redis.client.xrange(key)
    log.redis.client.delete(key)
    log.redis.client.xadd(key, fields | {b"payload": clock(1).encode()}, id="1-0")
    with pytest.raises(DamagedLogError, match="commands:1"):
        settle(log)


def test_an_idle_service_notices_that_the_log_lost_its_tail(log):
    log.submit([note("a")], "operator")
    idle = worker(log, "reference")
    idle.advance(1)
    idle.check_stores()
    log.redis.client.delete(*log.redis.client.keys(f"{log.redis.prefix}*"))
    with pytest.raises(DamagedLogError):
        idle.check_stores()


def test_waiting_ends_when_a_service_is_absent_or_has_failed(new_store):
    store = new_store(patience_seconds=0.2)
    store.submit([note(POISON)], "operator")
    with pytest.raises(TimeoutError):
        store.log.wait(1, timeout=0.01)
    with pytest.raises(ServiceDownError, match="reference service is not running"):
        store.log.wait(1)
    with pytest.raises(CannotApplyError), announced(store.log.redis, Writer("market")):
        settle(store.log)
    with pytest.raises(ServiceDownError, match=r"market service has stopped.*a wrong cent"):
        new_store(prefix=store.settings.prefix, data=store.settings.data).wait()


def test_a_service_is_unhealthy_only_for_turns_that_it_could_have_taken(new_store):
    log = new_store(patience_seconds=1e-6).log
    reference, market = worker(log, "reference"), worker(log, "market")
    log.submit([note("a")], "operator")
    assert [Health(it).report()["healthy"] for it in (reference, market)] == [False, True]
    reference.advance(1)
    assert [Health(it).report()["healthy"] for it in (reference, market)] == [True, False]
