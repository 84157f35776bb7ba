import asyncio
import json
import resource
import shutil
import socket
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from unittest.mock import AsyncMock

import httpx
import pytest

from kupon.stack.service import serve
from kupon_log.errors import DamagedLogError, LogUnavailableError, ServiceDownError
from kupon_log.heads import signed_heads
from kupon_log.runtime import subscribed
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_log.verify import verify
from support.checkout import ROOT, run
from support.server import eventually, script, server, stack, stack_process, stack_processes
from support.toy_cores import POISON, TOYS, contents, note, settle, story

HOLD = """
import sys
from support.server import stack
from support.toy_cores import TOYS, note
with stack(sys.argv[1], cores=TOYS) as store:
    print(store.ask(note("held"), "operator").origin.moment, flush=True)
    input()
"""
SERVE = """
import sys
from kupon.stack.service import serve
from kupon_log.settings import Settings
from support.toy_cores import TOYS
sys.exit(serve(Settings(), sys.argv[1], sys.argv[2].split(), sys.argv[3].split(), cores=TOYS))
"""


def recorded(folder):
    """A settled log, without the cost of starting services."""
    with stack(folder, "log") as store:
        store.submit(story(5), "operator")
        settle(store.log)
        return contents(store.log)


def test_a_stack_runs_privately_in_any_folder_and_leaves_nothing_running(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = Path("индексы 100% 'a' \"b\" ?#") / ("long" * 40)
    with stack(folder, cores=TOYS) as store:
        store.submit(story(5), "operator")
        place = Path(store.settings.redis_url.removeprefix("unix://")).parent
        assert store.log.redis.client.config_get("port") == {"port": "0"}
        assert [path.stat().st_mode & 0o077 for path in (folder, folder / "log", place)] == [0, 0, 0]
    assert stack_processes(folder) == [] and not place.exists()
    assert [head.moment for head in signed_heads(store.settings)] == [10]
    with stack(folder, "read", cores=TOYS) as store:
        assert len(store.cache.values()) == 1 + 2 + 3 + 3 + 3
        assert stack_process(folder, "server") and not stack_process(folder, "market")


@pytest.mark.parametrize(
    "harm", [Path.unlink, pytest.param(lambda file: file.write_bytes(b"noise" * 999), marks=pytest.mark.slow)]
)
def test_losing_the_sql_files_loses_nothing(tmp_path, harm):
    recorded(tmp_path)
    with stack(tmp_path, "read", cores=TOYS) as store:
        before = store.cache.values()
    for file in tmp_path.glob("cache.sqlite*"):
        harm(file)
    with stack(tmp_path, "read", cores=TOYS) as store:
        assert store.cache.values() == before
        (tmp_path / "cache.sqlite").unlink()
        store.wait()
        assert store.cache.values() == before


def test_two_commands_share_a_stack_and_the_first_does_not_stop_it_under_the_second(tmp_path):
    with script(HOLD, tmp_path) as first, script(HOLD, tmp_path) as second:
        assert sorted(process.stdout.readline() for process in (first, second)) == ["1\n", "2\n"]
        with stack(tmp_path, cores=TOYS) as store:
            first.kill()
            second.communicate("\n")
            assert second.returncode == 0
            assert store.ask(note("alone"), "operator").origin.moment == 3
    assert eventually(lambda: not stack_processes(tmp_path))


@pytest.mark.parametrize("victim", ["command", pytest.param("keeper", marks=pytest.mark.slow)])
def test_sigkill_leaves_no_process_and_loses_nothing(tmp_path, victim):
    with script(HOLD, tmp_path) as command:
        assert command.stdout.readline() == "1\n"
        assert len(stack_processes(tmp_path)) == 7
        (command if victim == "command" else stack_process(tmp_path, "keeper")).kill()
        eventually(lambda: not stack_processes(tmp_path))
    with stack(tmp_path, "read", cores=TOYS) as store:
        assert store.log.settled() == 1 and verify(store.log).ok


@pytest.mark.parametrize(
    "tail", [b"*1\r\n$5\r\nMULTI\r\n*3\r\n$4\r\nHSE", bytes(100_000)], ids=["short", "zeros"]
)
def test_a_torn_tail_of_the_servers_file_is_survived(tmp_path, tail):
    before = recorded(tmp_path)
    with next(tmp_path.glob("log/appendonlydir/*.incr.aof")).open("ab") as file:
        file.write(tail)
    with stack(tmp_path, "read") as store:
        assert contents(store.log) == before


@pytest.mark.parametrize("content", [b"", b"*1\r\n$1\r\n\0\r\n", b"a" * 65_536 + b"\0b"], ids=len)
@pytest.mark.parametrize("zeros", [0, 1, 70_000])
def test_the_containers_redis_drops_the_zeros_of_a_power_cut_and_nothing_else(tmp_path, content, zeros):
    file = tmp_path / "appendonlydir/appendonly.aof.1.incr.aof"
    file.parent.mkdir()
    file.write_bytes(content + bytes(zeros))
    run("sh", ROOT / "infra/redis.sh", "drop-zeros", tmp_path)
    assert file.read_bytes() == content


def test_a_subscriber_that_is_too_slow_to_start_is_started_again():
    slow, quick = AsyncMock(**{"start.side_effect": TimeoutError}), AsyncMock()

    async def serve():
        async with subscribed(iter((slow, quick)).__next__):
            assert (slow.stop.await_count, quick.start.await_count, quick.stop.await_count) == (1, 1, 0)

    asyncio.run(serve())
    quick.stop.assert_awaited_once()


def test_a_tail_lost_after_it_was_signed_stops_everything_but_verify(tmp_path):
    recorded(tmp_path)
    with stack(tmp_path, "log") as store:
        store.sign()
    file = next(tmp_path.glob("log/appendonlydir/*.incr.aof"))
    file.write_bytes(file.read_bytes()[:-200])
    with pytest.raises(DamagedLogError, match="lost its tail"), stack(tmp_path, "read"):
        pass
    with stack(tmp_path, "log") as store:
        assert "missing" in str(verify(store.log).faults[0])


def test_a_server_that_cannot_start_says_why(tmp_path):
    recorded(tmp_path)
    next(tmp_path.glob("log/appendonlydir/*.incr.aof")).write_bytes(b"noise\r\n")
    with (
        pytest.raises(ServiceDownError, match=r"server has stopped.*Bad file format"),
        stack(tmp_path, "log"),
    ):
        pass
    assert stack_processes(tmp_path) == []


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_server_that_cannot_write_says_why_and_records_nothing_of_it(tmp_path):
    before = recorded(tmp_path)
    size = next(tmp_path.glob("log/appendonlydir/*.incr.aof")).stat().st_size
    with pytest.raises(ServiceDownError, match="AOF write error"), stack(tmp_path, "log") as store:
        stack_process(tmp_path, "server").rlimit(resource.RLIMIT_FSIZE, (size + 3000, size + 3000))
        store.submit([note("x" * 2000)] * 3, "operator")
    with stack(tmp_path, "read") as store:
        assert contents(store.log) == before


def test_a_copy_of_a_running_stacks_folder_is_a_stack_of_its_own(tmp_path):
    with stack(tmp_path / "first", "log") as first:
        shutil.copytree(tmp_path / "first", tmp_path / "copy")
        with stack(tmp_path / "copy", "log") as copy:
            copy.submit([note("a")], "operator")
        assert first.log.last() == 0


def test_a_file_cannot_be_the_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(LogUnavailableError, match="cannot be the data folder"), stack(tmp_path / "file"):
        pass


def test_a_failed_services_reason_reaches_the_caller_and_its_mended_release_goes_on(tmp_path, monkeypatch):
    reason = r"market service has stopped\. market cannot apply commands:1 .*a wrong cent"
    with pytest.raises(ServiceDownError, match=reason), stack(tmp_path, cores=TOYS) as store:
        store.submit([note(POISON)], "operator")
    assert "Traceback" in (tmp_path / "logs/market.log").read_text()
    monkeypatch.setenv("TOY_MENDED", "yes")
    with stack(tmp_path, "read", cores=TOYS) as store:
        assert store.cache.settled() == 1


@pytest.mark.slow
def test_a_supervised_stack_restarts_what_dies(tmp_path):
    with stack(tmp_path, "supervised", cores=TOYS) as store:
        for name in ("market", "server", "index"):
            store.ask(note(name), "operator")
            stack_process(tmp_path, name).kill()
        assert store.ask(note("last"), "operator").origin.moment == 4


@pytest.mark.slow
def test_an_outside_redis_takes_the_embedded_ones_place(tmp_path):
    with server(tmp_path) as url, stack(tmp_path / "data", cores=TOYS, redis_url=url) as store:
        assert len(store.ask(note("a"), "operator").events) == 7
        assert not stack_process(tmp_path / "data", "server")
        with pytest.raises(LogUnavailableError, match="another Redis"), stack(tmp_path / "data"):
            pass


def test_a_foreground_service_reports_its_lag_and_fails_with_a_code(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with server(tmp_path) as url, closing(Store(Settings(data=tmp_path, redis_url=url))) as store:
        store.submit([note("a"), note(POISON)], "operator")
        environment = {"KUPON_DATA": str(tmp_path), "KUPON_REDIS_URL": url, "KUPON_METRICS_PORT": str(port)}
        with (
            script(SERVE, "market", "", "", **environment) as market,
            httpx.Client(trust_env=False) as client,
        ):
            assert json.loads(market.stderr.readline())["event"] == "recovered"
            assert client.get(f"http://127.0.0.1:{port}/health").json()["lag"] == 2
            assert (
                'kupon_service_lag{service="market"} 2.0'
                in client.get(f"http://127.0.0.1:{port}/metrics").text
            )
            settle(store.log, ["reference"])
            assert market.wait() == 1
        assert "a wrong cent" in store.status().services[1].failure


@pytest.mark.slow
def test_index_workers_in_processes_of_their_own_share_the_families(tmp_path):
    expected = recorded(tmp_path / "whole")
    with (
        server(tmp_path) as url,
        closing(Store(Settings(data=tmp_path, redis_url=url))) as store,
        ExitStack() as all_,
    ):
        environment = {"KUPON_DATA": str(tmp_path), "KUPON_REDIS_URL": url}
        shares = (("a c", ""), ("", "a c"))
        workers = [all_.enter_context(script(SERVE, "index", *share, **environment)) for share in shares]
        store.submit(story(5), "operator")
        settle(store.log, ["reference", "market", "base"])
        assert store.wait() == 10 and contents(store.log) == expected
        for process in workers:
            process.terminate()
            assert process.wait() == 0


@pytest.mark.parametrize("asked", [("audit",), ("base", ["a"]), ("index", ["a"], ["b"]), ("index", ["a,b"])])
def test_a_share_that_makes_no_sense_is_refused(asked, monkeypatch):
    monkeypatch.setattr("kupon_log.runtime.configure_logging", lambda: None)
    assert serve(Settings(), *asked) == 2
