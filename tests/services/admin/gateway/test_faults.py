import re
import shutil
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil
import pytest

from kupon_log.archive_store import RECENT
from kupon_log.errors import ServiceDownError
from kupon_log.files import locked
from support.cli import KUPON, environment, kupon
from support.gateway import served
from support.live import MONDAY, Hands, advances, deal, deal_numbers
from support.server import eventually, stack, stack_process, stack_processes

NOON = f"{MONDAY}T12:00:00"


def test_readiness_fails_while_a_service_lags_and_the_feed_goes_on(data):
    with stack(data, patience_seconds=1) as store, served(store) as site:
        eventually(lambda: site.client().get("/health/ready").status_code == 200)
        index = stack_process(data, "index")
        with locked(data):  # A service that is still starting must not be frozen with this lock.
            index.suspend()
        try:
            assert site.client("feed").post("/api/v1/feed/deals", json=deal(1, NOON)).status_code == 200
            eventually(lambda: "s behind" in site.client().get("/health/ready").text)
            assert 'kupon_lag{service="index"} 1.0' in site.client("viewer").get("/metrics").text
        finally:
            index.resume()
        eventually(lambda: site.client().get("/health/ready").status_code == 200)


def test_blocked_app_work_stalls_neither_the_feed_nor_the_clock(site, monkeypatch):
    store, hands = site.gateway.store, Hands(NOON)
    entered, release = threading.Semaphore(0), threading.Event()

    def blocked(*_, **__):
        entered.release()
        release.wait()
        return []

    with served(store, hands, backlog_seconds=0) as live, ThreadPoolExecutor(10) as pool:
        monkeypatch.setattr(store.cache, "values", blocked)
        viewer = live.client("viewer")
        asked = [pool.submit(viewer.get, "/api/v1/values") for _ in range(10)]
        try:
            assert all(entered.acquire(timeout=60) for _ in range(8))
            assert live.client("feed").post("/api/v1/feed/deals", json=deal(1, NOON)).status_code == 200
            eventually(lambda: live.client().get("/health/ready").status_code == 200)
            hands.set(f"{MONDAY}T12:00:05")
            eventually(lambda: f"{MONDAY}T12:00:05" in advances(store))
        finally:
            release.set()
        assert {request.result().status_code for request in asked} == {200}


def test_a_fault_of_our_own_has_the_same_shape_and_tells_nothing(site, monkeypatch):
    monkeypatch.setattr(site.gateway.store.cache, "values", lambda *_, **__: {}["a secret"])
    response = site.client("compliance").get("/api/v1/values")
    assert (response.status_code, response.json()["code"]) == (500, "failed")
    assert "secret" not in response.text and "content-security-policy" in response.headers


@pytest.mark.slow
def test_up_outlives_its_children_holds_an_old_clock_and_leaves_nothing(data):
    kupon("user", "add", "viewer", "--role", "viewer", "--no-password", "--data", data)
    headers = {"Authorization": "Bearer " + kupon("user", "token", "viewer", "--data", data).stdout.strip()}
    up = [*KUPON, "up", "--data", data, "--port", "0"]
    with subprocess.Popen(up, env=environment(), stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            taken = kupon("up", "--data", data, "--port", url.rpartition(":")[2], exits=1)
            assert "cannot listen" in taken.stderr
            with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as client:
                for name in ("market", "server"):
                    (child := stack_process(data, name)).kill()
                    eventually(lambda: stack_process(data, name) not in (None, child))  # noqa: B023
                    eventually(lambda: client.get("/health/ready").status_code == 200)
                eventually(lambda: client.get("/api/v1/live").json()["mode"] == "held")
                with client.stream("GET", "/api/v1/stream") as stream:
                    process.send_signal(signal.SIGINT)
                    assert stream.read().startswith(b"retry")
            assert process.wait() == 0
        finally:
            process.kill()
    assert stack_processes(data) == []


@pytest.mark.slow
def test_redis_lost_in_a_live_session_comes_back_from_the_archive_and_the_rest_is_named(data):
    def send(number):
        return site.client("feed").post("/api/v1/feed/deals", json=deal(number, NOON)).json()["moment"]

    with (
        pytest.raises(ServiceDownError),
        stack(data) as store,
        served(store, Hands(NOON), backlog_seconds=0, sign_seconds=600) as site,
    ):
        start = store.log.last()
        eventually(lambda: NOON in advances(store))
        store.wait(archived := [send(number) for number in (1, 2, 3)][-1])
        eventually(lambda: store.log.archive.spans(RECENT)[-1].through >= archived, seconds=5)
        store.archiver.copy_turns = lambda _: None  # The disk dies before the next copy is due.
        store.wait(last := [send(number) for number in (4, 5)][-1])
        for process in stack_processes(data):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        eventually(lambda: not stack_processes(data))
        shutil.rmtree(data / "log")
    assert "kupon restore" in kupon("values", "--data", data, exits=1).stderr
    said = kupon("restore", data / "archive", "--data", data).stdout
    assert f"Lost: moments {archived + 1} to {last}" in said
    assert re.findall(r"(\d+) .* feed +RecordDeals", said) == [str(last - 1), str(last)]
    kupon("verify", "--data", data)
    with stack(data, "read") as store:
        assert deal_numbers(store, start) == [1, 2, 3]
