"""A run that dies, a cache that is lost and a log that is restored all end in the same files."""

import dataclasses
import os
import random
import shutil
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from kupon.demo import SMALL, write_market
from kupon_contracts.events import FactsCorrected, TapeCorrected, TapeRecorded
from kupon_log import at_rest
from kupon_log.errors import NotDurableError, ServiceDownError
from kupon_log.settings import Settings
from support.cli import KUPON, environment, kupon
from support.paper import paper
from support.server import eventually, stack, stack_processes


def results(out):
    return {name: (out / name).read_text() for name in ("values.csv", "bases.csv")}


def recorded_bytes(data):
    """Only the journal, since the server renames a temporary `.aof` as it starts."""
    return sum(file.stat().st_size for file in data.glob("log/appendonlydir/*.incr.aof"))


def kill_a_run(folder, data, after_bytes, whole_stack):
    """Returns whether the run was still going when its log reached that size."""
    command = [*KUPON, "run", str(folder), "--data", str(data)]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, env=environment(), start_new_session=True
    ) as process:
        eventually(lambda: process.poll() is not None or recorded_bytes(data) >= after_bytes, 300)
        victims = stack_processes(data) if whole_stack else []
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        for victim in victims:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
    eventually(lambda: not stack_processes(data))
    return process.returncode == -signal.SIGKILL


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    market = write_market(folder / "input", dataclasses.replace(SMALL, days=5))
    kupon("run", folder / "input", "--data", folder / "data", "--out", folder / "out")
    return folder, market.deals + market.quotes + market.prices


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 3))])
def test_a_killed_run_finishes_when_run_again_with_no_false_correction(undisturbed, tmp_path, seed):
    (folder, rows), data = undisturbed, tmp_path / "data"
    size, chance = recorded_bytes(folder / "data"), random.Random(seed)
    points = sorted(chance.uniform(0, 0.6) * size for _ in range(3 if seed else 1))
    killed = [kill_a_run(folder / "input", data, point, whole_stack=seed % 2) for point in points]
    assert killed[0]
    kupon("run", folder / "input", "--data", data, "--out", tmp_path / "out")
    assert results(tmp_path / "out") == results(folder / "out")
    with stack(data, "read") as store:
        assert store.cache.count(TapeCorrected, FactsCorrected) == 0
        assert sum(event.rows for _, event in store.cache.events(TapeRecorded)) == rows


def test_values_need_no_server_while_the_files_stand_and_a_lost_log_is_still_noticed(undisturbed, tmp_path):
    data = shutil.copytree(undisturbed[0] / "data", tmp_path / "data")
    asked, started = ("values", "--revisions", "--json", "--data", data), data / "logs/server.log"
    started.unlink()
    unserved = kupon(*asked).stdout
    assert not started.exists()
    (data / "stack/checked.json").unlink()
    assert kupon(*asked).stdout == unserved and started.exists()
    journal = next(data.glob("log/appendonlydir/*.incr.aof"))
    os.truncate(journal, journal.stat().st_size // 2)
    assert "lost" in kupon(*asked, exits=1).stderr


def test_deleting_the_sql_files_loses_nothing(undisturbed, tmp_path):
    folder, _ = undisturbed
    cache = list((folder / "data").glob("cache.sqlite*"))
    assert cache
    for file in cache:
        file.unlink()
    kupon("export", "--data", folder / "data", "--out", tmp_path)
    assert results(tmp_path) == results(folder / "out")


@pytest.mark.slow
def test_two_runs_of_one_folder_at_once_agree_with_one(undisturbed, tmp_path):
    folder, rows = undisturbed
    command = [*KUPON, "run", str(folder / "input"), "--data", str(tmp_path / "data"), "--out"]
    both = [subprocess.Popen([*command, tmp_path / out], env=environment()) for out in ("one", "two")]
    assert [process.wait() for process in both] == [0, 0]
    assert results(tmp_path / "one") == results(tmp_path / "two") == results(folder / "out")
    with stack(tmp_path / "data", "read") as store:
        assert store.cache.count(TapeCorrected, FactsCorrected) == 0
        assert sum(event.rows for _, event in store.cache.events(TapeRecorded)) == rows


@pytest.mark.slow
def test_a_backup_restored_into_an_empty_folder_verifies_and_replays(tmp_path):
    old, new = ("--data", tmp_path / "old"), ("--data", tmp_path / "new")
    kupon("run", paper(tmp_path / "input"), *old, "--out", tmp_path / "before")
    kupon("backup", tmp_path / "backup.tar", *old)
    assert "already holds a log" in kupon("restore", tmp_path / "backup.tar", *old, exits=1).stderr
    kupon("restore", tmp_path / "backup.tar", *new)
    kupon("verify", *new)
    kupon("replay", *new)
    kupon("export", *new, "--out", tmp_path / "after", "--intraday", "--constituents")
    assert results(tmp_path / "after") == results(tmp_path / "before")
    assert "signed head" in kupon("verify", *new, "--public-key", "0" * 64, exits=1).stderr


def test_a_log_whose_files_were_deleted_fails_to_verify(tmp_path):
    data = tmp_path / "data"
    kupon("run", paper(tmp_path / "input"), "--data", data)
    shutil.rmtree(data / "log")
    cache = (data / "cache.sqlite").read_bytes()
    assert "it is missing" in kupon("verify", "--data", data, exits=1).stderr
    assert f"kupon restore {data / 'archive'}" in kupon("status", "--data", data, exits=1).stderr
    assert (data / "cache.sqlite").read_bytes() == cache


@pytest.mark.parametrize("harm", [pytest.param("removed", marks=pytest.mark.slow), "cut"])
def test_files_lost_under_a_running_server_are_never_vouched_for(undisturbed, tmp_path, harm, capsys):
    data = shutil.copytree(undisturbed[0] / "data", tmp_path / "data")
    with stack(data, "read"):
        if harm == "cut":
            os.truncate(next(data.glob("log/appendonlydir/*.incr.aof")), 1000)
        else:
            shutil.rmtree(data / "log")
            with pytest.raises(NotDurableError, match="kupon restore"), stack(data, "write"):
                pass
            with stack(data, "read"):
                assert "removed or replaced while it runs" in capsys.readouterr().err
    assert at_rest.values(Settings(data=data), None) is None


def test_a_missing_sealed_file_is_reported_by_whatever_reads(undisturbed, tmp_path, capsys):
    data = shutil.copytree(undisturbed[0] / "data", tmp_path / "data")
    with stack(data, "read") as store:
        store.archive(2)
    assert at_rest.values(Settings(data=data), None)
    next(data.glob("archive/*.zst")).unlink()
    with stack(data, "read"):
        assert "lacks 1 of the log's sealed files" in capsys.readouterr().err
    assert at_rest.values(Settings(data=data), None) is None


def test_an_old_copy_of_the_folder_shows_no_values_beside_a_newer_archive(undisturbed, tmp_path):
    data = shutil.copytree(undisturbed[0] / "data", tmp_path / "data")
    with stack(data, "read") as store:
        later = f"{store.log.last() + 1:012d}"
    assert at_rest.values(Settings(data=data), None)
    (data / f"archive/recent/{later}-{later}-{'0' * 64}.zst").touch()
    assert at_rest.values(Settings(data=data), None) is None


def test_a_server_never_starts_over_files_that_lack_their_manifest(undisturbed, tmp_path):
    data = shutil.copytree(undisturbed[0] / "data", tmp_path / "data")
    next(data.glob("log/appendonlydir/*.manifest")).unlink()
    with pytest.raises(ServiceDownError, match=r"lack appendonly\.aof\.manifest"), stack(data, "log"):
        pass
    assert not list(data.glob("log/appendonlydir/*.manifest"))
