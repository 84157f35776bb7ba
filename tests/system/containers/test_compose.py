"""`make up` in a fresh copy of the checkout, and the runbook's procedures on what it starts."""

import csv
import json
import secrets
import shutil
import socket
from contextlib import contextmanager

import pytest
import redis
import yaml

from kupon.stack.server import embedded_binary
from kupon.testing import Platform
from support import two_bonds
from support.checkout import ROOT, copy_checkout, run
from support.server import eventually

pytestmark = pytest.mark.containers

SERVICES = ("reference", "market", "base", "index")
STREAMS = {name: f"kupon:{name}" for name in SERVICES} | {
    "index": "kupon:index.pair",
    "gateway": "kupon:commands",
}


class Deployment:
    def __init__(self, folder, settings):
        self.folder = copy_checkout(folder)
        self.settings = {
            "COMPOSE_PROJECT_NAME": f"kupon-test-{secrets.token_hex(4)}",
            "KUPON_TAG": "test",
            "KUPON_PORT": free_port(),
            "KUPON_REDIS_PORT": free_port(),
            "KUPON_CLOCK": "false",
            "KUPON_USER": "tester",
            **settings,
        }

    def make(self, target):
        return run("make", target, cwd=self.folder, env=self.settings)

    def stack(self, *arguments, **how):
        return run("infra/stack", *arguments, cwd=self.folder, env=self.settings, **how)

    def containers(self, *services):
        return json.loads(run("docker", "inspect", *self.stack("ps", "--quiet", *services).split()))

    def platform(self, token):
        url = f"http://127.0.0.1:{self.settings['KUPON_PORT']}"
        return Platform(url, {"operator": token, "viewer": token}, "")

    def redis(self, user=None):
        passwords = dict(line.split("=") for line in (self.folder / ".env").read_text().splitlines())
        login = f"{user}:{passwords[f'REDIS_{user.upper()}_PASSWORD']}@" if user else ""
        return redis.Redis.from_url(f"redis://{login}127.0.0.1:{self.settings['KUPON_REDIS_PORT']}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


@contextmanager
def deployment(folder, settings):
    made = Deployment(folder, settings)
    try:
        yield made
    finally:
        made.stack("down", "--volumes", "--timeout", "1")


@pytest.fixture(scope="module")
def live(tmp_path_factory, base_images):
    """Healthy, with a user and two days of values."""
    with deployment(tmp_path_factory.mktemp("checkout"), base_images) as live:
        live.greeting = live.make("up")
        live.stack("kupon", "user", "add", "operator", "--role", "operator", "--no-password")
        live.token = live.stack("kupon", "user", "token", "operator").strip()
        market = two_bonds.write_market(tmp_path_factory.mktemp("input"))
        live.platform(live.token).kupon("operator", "run", market)
        yield live


def test_make_up_starts_eight_healthy_confined_containers(live):
    assert "infra/stack kupon user add" in live.greeting
    assert (live.folder / ".env").stat().st_mode & 0o077 == 0
    containers = live.containers()
    assert [one["State"]["Health"]["Status"] for one in containers] == ["healthy"] * 8
    for one in containers:
        assert run("docker", "exec", one["Id"], "id", "-u").strip() != "0"
        assert one["HostConfig"]["ReadonlyRootfs"]
    published = [port for one in containers for (port,) in one["HostConfig"]["PortBindings"].values()]
    assert [port["HostIp"] for port in published] == ["127.0.0.1"] * 2
    assert two_bonds.closes(live.platform(live.token)) == two_bonds.FIRST


def test_only_the_gateway_holds_the_key_and_the_users(live):
    for service in live.containers(*SERVICES):
        mounts = {mount["Destination"]: mount["RW"] for mount in service["Mounts"]}
        assert mounts == {"/var/lib/kupon/archive": False, "/var/lib/kupon/heads": False}


def test_the_site_is_published_and_recorded_by_a_user_that_can_write_no_stream(live, tmp_path):
    def is_up_to_date():
        site = json.loads(live.platform(live.token).kupon("operator", "status", "--json"))["site"]
        return site and site["published"] and not site["waiting_values"]

    eventually(is_up_to_date, 120)
    assert "has 1 index" in live.stack("exec", "-T", "publication", "kupon", "site", "--rebuild")
    live.stack("site", tmp_path / "site")
    with (tmp_path / "site/data/PAIRTR.csv").open() as file:
        assert {row["date"]: float(row["value"]) for row in list(csv.DictReader(file))[1:]} == two_bonds.FIRST
    assert (tmp_path / "site/assets/inter-latin.woff2").stat().st_size > 10_000
    with live.redis("publication") as client:
        for stream in STREAMS.values():
            for words in (("XADD", stream, "*", "a", "b"), ("DEL", stream), ("SET", f"{stream}:head", "a")):
                with pytest.raises(redis.exceptions.NoPermissionError):
                    client.execute_command(*words)


@pytest.mark.parametrize("user", STREAMS)
def test_a_redis_user_reads_the_log_and_cannot_write_anothers_stream(live, user):
    with live.redis(user) as client:
        # This ID is never allowed, so the user's own stream refuses it too, but for another reason.
        with pytest.raises(redis.ResponseError, match="must be greater than 0-0"):
            client.xadd(STREAMS[user], {"a": "b"}, id="0-0")
        for stream in set(STREAMS.values()) - {STREAMS[user]}:
            assert client.xlen(stream) > 0
            with pytest.raises(redis.exceptions.NoPermissionError):
                client.xadd(stream, {"a": "b"})
            with pytest.raises(redis.ResponseError, match=r"can't access|ACL failure"):
                client.eval("return redis.call('DEL', ARGV[1])", 0, stream)
        for command in ("FLUSHALL", "KEYS *", "CONFIG SET appendfsync no", "ACL LIST", "SCRIPT FLUSH"):
            with pytest.raises(redis.exceptions.NoPermissionError):
                client.execute_command(*command.split())


def test_a_feed_cannot_read_the_log_and_a_stranger_can_do_nothing(live):
    with live.redis("feed") as feed, pytest.raises(redis.exceptions.NoPermissionError):
        feed.xrange("kupon:commands")
    with live.redis() as stranger, pytest.raises(redis.AuthenticationError):
        stranger.ping()


def test_prometheus_would_find_every_target(live):
    jobs = yaml.safe_load((ROOT / "infra/prometheus/prometheus.yml").read_text())["scrape_configs"]
    targets = {(name, one["port"]) for job in jobs for one in job["dns_sd_configs"] for name in one["names"]}
    assert {name for name, _ in targets} == {*SERVICES, "publication", "gateway"}
    scrape = "import sys, urllib.request as r\nfor url in sys.argv[1:]: print(r.urlopen(url).read().decode())"
    urls = [f"http://{name}:{port}/metrics" for name, port in targets]
    text = live.stack("exec", "-T", "gateway", "python", "-c", scrape, *urls)
    assert "kupon_ready 1.0" in text
    assert all(
        f'kupon_service_healthy{{service="{name}"}} 1.0' in text for name in (*SERVICES, "publication")
    )


def test_the_log_outlives_a_power_cut(live):
    live.stack("kill", "redis", "postgres")
    zeros = 'for file in /data/appendonlydir/*.incr.aof; do head -c 100000 /dev/zero >>"$file"; done'
    live.stack("run", "--rm", "--no-deps", "-T", "--entrypoint", "sh", "redis", "-c", zeros)
    live.stack("start", "redis", "postgres")
    eventually(lambda: all(one["State"]["Health"]["Status"] == "healthy" for one in live.containers()), 180)
    live.make("up")
    with live.redis("gateway") as client:
        assert client.xlen("kupon:index.pair") > 0
    assert "The log is intact" in live.stack("kupon", "verify")
    assert two_bonds.closes(live.platform(live.token)) == two_bonds.FIRST


def test_a_backup_restored_into_an_empty_stack_verifies_replays_and_goes_on(live, base_images, tmp_path):
    backup = tmp_path / "backup"
    eventually(lambda: json.loads(live.stack("kupon", "verify", "--json"))["public_key"], 120)
    key = json.loads(live.stack("kupon", "verify", "--json"))["public_key"]
    live.stack("backup", backup)
    assert sorted(file.name for file in backup.iterdir()) == ["log.tar", "users.json"]
    assert "The stack is up" in live.stack("restore", backup, exits=1)
    (backup / "signing-key.pem").write_text(live.stack("key"))

    spread = {"COMPOSE_PROFILES": "split", "KUPON_SPLIT": "pair,eurobond", "KUPON_COPIES": "2"}
    with deployment(tmp_path / "checkout", base_images | spread) as restored:
        restored.stack("restore", backup)
        assert "first user" not in restored.make("up")
        platform = restored.platform(live.token)
        assert two_bonds.closes(platform) == two_bonds.FIRST

        # With one copy of each service dead, the standbys go on.
        copies = {one["Config"]["Labels"]["com.docker.compose.service"]: one for one in restored.containers()}
        assert len(restored.containers()) == 4 + 2 * 5
        run("docker", "kill", *(copies[name]["Id"] for name in (*SERVICES, "index-split")))
        (tmp_path / "next").mkdir()
        (tmp_path / "next/prices.csv").write_text("date,bond,price\n2026-02-05,A,95\n2026-02-05,B,115\n")
        platform.kupon("operator", "run", tmp_path / "next")
        assert two_bonds.closes(platform) == two_bonds.FIRST | {"2026-02-05": 100 * (95 + 115) / (90 + 110)}
        assert "The log is intact" in platform.kupon("operator", "verify", "--public-key", key)
        platform.kupon("operator", "replay")


def test_a_stack_takes_on_failover_and_outlives_the_loss_of_the_primarys_disk_and_of_both(
    live, base_images, tmp_path
):
    project, platform = live.settings["COMPOSE_PROJECT_NAME"], live.platform(live.token)
    if base_images:  # Debian's Redis 7.0 has no WAITAOF, so the embedded server's binary stands in for it.
        shutil.copy(embedded_binary(), tmp_path / "redis-server")
        recipe = f"FROM {base_images['KUPON_REDIS_IMAGE']}\nCOPY redis-server /usr/local/bin/\n"
        (tmp_path / "Dockerfile").write_text(recipe)
        run("docker", "build", "-t", "localhost/kupon-offline-valkey", tmp_path)
        live.settings["KUPON_REDIS_IMAGE"] = "localhost/kupon-offline-valkey"
    sentinels = ",".join(f"sentinel-{number}:26379" for number in (1, 2, 3))
    live.settings |= {"COMPOSE_PROFILES": "failover", "KUPON_SENTINELS": sentinels}

    def lose(*nodes):
        run("docker", "rm", "--force", *(one["Id"] for one in live.containers(*nodes)))
        run("docker", "volume", "rm", *(f"{project}_{node}" for node in nodes))

    def close(day, price):
        (file := tmp_path / f"{day}.csv").write_text(f"date,bond,price\n{day},A,{price}\n{day},B,110\n")
        platform.kupon("operator", "run", file)
        return {day: 100 * (price + 110) / (90 + 110)}

    live.make("up")
    expected = two_bonds.FIRST | close("2026-02-05", 92)
    eventually(lambda: "never-synced" not in live.stack("exec", "-T", "redis-2", "ls", "/data"), 180)
    lose("redis")
    live.make("up")
    expected |= close("2026-02-06", 94)
    assert two_bonds.closes(platform) == expected
    assert "switch-master" in live.stack("logs", "sentinel-1")
    live.stack("stop", "gateway")
    lose("redis", "redis-2")
    live.make("down")
    assert "Restored the log" in live.stack("recover")
    live.make("up")
    expected |= close("2026-02-09", 96)
    assert two_bonds.closes(platform) == expected
    assert "The log is intact" in live.stack("kupon", "verify")
