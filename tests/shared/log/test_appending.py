import hashlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from kupon_contracts.events import CommandRefused
from kupon_log import log as log_module
from kupon_log.errors import (
    DamagedLogError,
    KeyReusedError,
    LogError,
    LogFullError,
    LogUnavailableError,
    MovedOnError,
    NotDurableError,
)
from kupon_log.log import Log
from kupon_log.presence import announced
from kupon_log.store import Store
from kupon_log.verify import verify
from kupon_log.writers import Writer
from support.redis_users import settings_of
from support.server import eventually
from support.toy_cores import note, settle, story


def reasons(log):
    return [entry.message.reason for entry in log.read("commands")]


def test_an_entry_is_readable_and_checkable_with_a_plain_client(log):
    log.submit([note("first"), note("второй")], "operator")
    previous = bytes(32)
    rows = log.redis.client.xrange(f"{log.redis.prefix}commands")
    assert [entry_id for entry_id, _ in rows] == [b"1-0", b"2-0"]
    for _, fields in rows:
        previous = hashlib.sha256(
            previous + fields[b"header"] + hashlib.sha256(fields[b"payload"]).digest()
        ).digest()
        assert fields[b"hash"].decode() == previous.hex()
    header = json.loads(fields[b"header"])
    assert (header["type"], header["version"], header["actor"]) == ("ReportRefusal", 1, "operator")
    assert json.loads(fields[b"payload"])["reason"] == "второй"


def test_a_repeated_key_records_nothing_and_returns_the_first_moment(log):
    assert log.submit([note("a"), note("b")], "feed", key="k") == 2
    log.submit([note("c")], "feed")
    assert log.submit([note("a"), note("b")], "feed", key="k") == 2
    assert log.submit([note("a"), note("b")], "feed", key="k", expect=0) == 2
    assert reasons(log) == ["a", "b", "c"]


def test_a_key_cannot_swallow_other_commands(log):
    log.submit([note("a")], "feed", key="k")
    with pytest.raises(KeyReusedError):
        log.submit([note("b")], "feed", key="k")
    assert log.submit([note("b")], "another feed", key="k") == 2


def test_only_the_latest_keys_are_kept(log, monkeypatch):
    monkeypatch.setattr(log_module, "_KEYS_KEPT", 3)
    for key in "abcde":
        log.submit([note(key)], "feed", key=key)
    assert log.redis.client.hlen(f"{log.redis.prefix}commands:keys") == 3
    assert log.submit([note("c")], "feed", key="c") == 3


@pytest.mark.parametrize("expected", [0, 2])
def test_a_writer_that_expects_another_moment_is_refused(log, expected):
    log.submit([note("a")], "operator", expect=0)
    with pytest.raises(MovedOnError):
        log.submit([note("b")], "operator", expect=expected)
    assert log.submit([note("c")], "operator", expect=1) == 2


def test_concurrent_writers_lose_nothing_and_never_interleave(log):
    def write(name):
        for batch in range(10):
            log.submit([note(f"{name}{batch}")] * 3, name)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, "abcd"))
    found = reasons(log)
    assert found[::3] == found[1::3] == found[2::3]
    assert sorted(found[::3]) == [f"{name}{batch}" for name in "abcd" for batch in range(10)]


def test_an_append_whose_answer_is_lost_is_not_doubled(log, monkeypatch):
    log.submit([note("a")], "operator")
    real, dropped = log.redis.client.evalsha, []

    def dropping(*words):
        answer = real(*words)
        if answer and answer[0] == b"appended" and words[3] not in dropped:
            dropped.append(words[3])
            raise redis.ConnectionError
        return answer

    monkeypatch.setattr(log.redis.client, "evalsha", dropping)
    assert log.submit([note("b")], "operator") == 2
    settle(log)
    assert dropped == ["commands", "reference", "market", "base", "index"]
    assert reasons(log) == ["a", "b"]
    assert [log.heads()[name].seq for name in ("reference", "market", "base")] == [2, 4, 8]


def test_a_page_is_bounded_by_bytes(log):
    log.submit([note("x" * 2000)] * 30, "operator")
    more, _, _, rows = log.redis.script("read", "commands", 0, -1, 10_000)
    assert more and len(rows) <= 5
    assert len(list(log.stored("commands", 0, page_bytes=10_000))) == 30


def test_an_actor_cannot_pose_as_a_part_of_the_header(log):
    actor = '","moment":99,"x":"'
    log.submit([note("a"), note("b")], actor)
    assert log.heads_at(1)["commands"].seq == 1
    assert log.entry("commands", 2).actor == actor


@pytest.mark.parametrize("actor", ["", "  ", "a\nb", "\ud800", "x" * 257])
def test_every_command_has_a_nameable_actor(log, actor):
    with pytest.raises(LogError, match="user's name"):
        log.submit([note("a")], actor)


def test_an_event_cannot_enter_as_a_command(log):
    with pytest.raises(TypeError):
        log.submit([note("a"), CommandRefused(reason="no")], "operator")
    assert log.last() == 0


def test_the_ingress_does_not_build_on_a_log_that_lost_what_it_acknowledged(log):
    log.submit([note("a")], "operator")
    log.redis.client.delete(*log.redis.client.keys(f"{log.redis.prefix}*"))
    with pytest.raises(DamagedLogError, match="commands:1"):
        log.submit([note("b")], "operator")


@pytest.mark.parametrize(
    "setting", [("appendfsync", "everysec"), ("appendonly", "no"), ("maxmemory-policy", "allkeys-lru")]
)
def test_a_redis_that_could_lose_entries_is_refused(lone, setting):
    lone.log.redis.client.config_set(*setting)
    with pytest.raises(NotDurableError, match=f"{setting[0]} is {setting[1]}"):
        lone.submit([note("a")], "operator")


def test_a_redis_that_hides_its_settings_is_used_only_on_the_operators_word(lone):
    admin = lone.log.redis.client
    admin.execute_command("ACL", "SETUSER", "tenant", "on", ">pass", "~*", "&*", "+@all", "-config")
    managed = lone.settings.model_copy(
        update={"redis_url": lone.settings.redis_url.replace("//", "//tenant:pass@")}
    )
    with pytest.raises(NotDurableError, match="KUPON_REDIS_IS_DURABLE=true"):
        Store(managed).submit([note("a")], "operator")
    vouched = managed.model_copy(update={"redis_is_durable": True})
    assert Store(vouched).submit([note("a")], "operator") == 1
    settle(Store(vouched).log)
    admin.config_set("maxmemory-policy", "allkeys-lru")
    with pytest.raises(NotDurableError, match="allkeys-lru"):
        Store(vouched).check()


def test_a_full_redis_refuses_whole_and_archiving_relieves_it(lone):
    client = lone.log.redis.client
    lone.submit([note("x" * 2000)] * 600, "operator")
    settle(lone.log)
    client.config_set("maxmemory", client.info("memory")["used_memory"] - 2**20)
    with pytest.raises(LogFullError, match="Redis is full"):
        lone.submit([note("a"), note("b")], "operator")
    assert lone.log.last() == 600
    lone.archive()
    assert lone.submit([note("a")], "operator") == 601
    assert verify(lone.log).ok


def test_a_nearly_full_disk_is_refused_before_the_server_meets_it(new_store, tmp_path):
    store = new_store(spare_disk_bytes=shutil.disk_usage(tmp_path).total)
    store.settings.server_folder.mkdir(parents=True)
    with pytest.raises(LogFullError, match="nearly full"):
        store.submit([note("a")], "operator")
    assert store.log.last() == 0


def test_an_absent_redis_is_reported_without_its_password(log, tmp_path):
    gone = {"redis_url": f"unix://user:secret@{tmp_path}/none", "patience_seconds": 0.05}
    with pytest.raises(LogUnavailableError, match="does not answer") as raised:
        Log(log.settings.model_copy(update=gone)).last()
    assert "secret" not in str(raised.value)


def test_the_deployments_access_rules_let_each_user_write_only_its_own(lone):
    def as_user(name):
        return Store(settings_of(name, lone))

    ingress = as_user("gateway")
    ingress.submit(story(3), "operator")
    for name in ("reference", "market", "base", "index"):
        service = as_user(name).log
        with announced(service.redis, Writer(name)):
            settle(service, [name])
            eventually(lambda name=name: any(s.copies for s in ingress.status().services if s.name == name))
        with pytest.raises(LogUnavailableError):
            service.submit([note("not mine to write")], name)
    assert ingress.wait() == ingress.archive() == 6
    ingress.submit([note("a")], "operator")
    for user, other in (("gateway", "reference"), ("market", "reference")):
        with pytest.raises(LogUnavailableError):
            settle(as_user(user).log, [other])
    assert verify(ingress.log).ok
