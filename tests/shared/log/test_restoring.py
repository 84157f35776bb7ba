"""Continuous archiving, and what comes back from the archive alone."""

import random
import shutil
import tarfile
from pathlib import Path

import pytest

from kupon_log import archiver
from kupon_log.archive_store import HEADS, RECENT, SEALED
from kupon_log.backup import backup
from kupon_log.errors import BackupError, LogUnavailableError, LostLogError
from kupon_log.heads import own_public_key
from kupon_log.restore import restore
from kupon_log.store import Store
from kupon_log.verify import verify
from kupon_log.writers import STAGES
from support.server import server
from support.toy_cores import note, settle, story, worker


def hashes(log):
    return {
        stream: [entry.hash for entry in log.read(stream)] for stream, head in log.heads().items() if head.seq
    }


def record(store, days=2, actor="operator"):
    store.submit(story(days), actor)
    settle(store.log)
    return store


def saved_keys(store):
    """A function that takes Redis back to this instant, as a disk that lost its last writes would."""
    client, pattern = store.log.redis.client, f"{store.log.redis.prefix}*"
    dumps = {key: client.dump(key) for key in client.keys(pattern)}

    def go_back():
        client.delete(*client.keys(pattern))
        for key, dump in dumps.items():
            client.restore(key, 0, dump)
        return Store(store.settings)

    return go_back


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-20])


def flip_a_byte(file):
    file.write_bytes(b"x" + file.read_bytes()[1:])


def files(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "-shm" not in path.name
    }


@pytest.fixture(scope="module")
def redis_url(tmp_path_factory):
    with server(tmp_path_factory.mktemp("redis")) as url:
        yield url


@pytest.fixture
def archive(store):
    return store.settings.data / "archive"


@pytest.mark.slow
def test_small_files_are_merged_and_the_archive_alone_always_holds_the_log(
    store, new_store, archive, monkeypatch
):
    monkeypatch.setattr(archiver, "_MERGE_AT", 4)
    chance, workers = random.Random(1), [worker(store.log, name) for name in STAGES[1:]]
    rival = Store(store.settings)
    for moment, command in enumerate(story(15), 1):
        store.submit([command], "operator")
        for service in workers:
            service.advance(moment)
        chance.choice([store, rival]).archiver.copy_turns(moment)
        store.preserve()
        if moment in (9, 23):
            store.archive(moment - 2)
        assert len(store.log.archive.spans(RECENT)) <= 5 >= len(store.log.archive.spans(HEADS))
        if moment % 10 == 0:
            elsewhere = new_store()
            assert restore(archive, elsewhere).signed_through == moment
            assert hashes(elsewhere.log) == hashes(store.log)
            keys = ",".join(own_public_key(one.settings) for one in (store, elsewhere))
            assert verify(elsewhere.log, keys).ok
    store.archive()
    assert store.log.archive.spans(RECENT) == []
    assert verify(record(elsewhere).log).ok


@pytest.mark.parametrize("witness", ["heads.jsonl", "archive", "cache.sqlite"])
@pytest.mark.parametrize("left", [0, 4], ids=["lost", "shortened"])
def test_any_one_witness_stops_all_work_and_nothing_is_erased(store, witness, left):
    go_back = saved_keys(record(store, left // 2))
    record(store).preserve()
    store.close()
    data = store.settings.data
    for path in [path for path in data.iterdir() if not path.name.startswith(witness)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    before, again = files(data), go_back()
    for act in (
        again.status,
        lambda: again.submit([note("a")], "operator"),
        lambda: worker(again.log, "base"),
    ):
        with pytest.raises(LostLogError, match=f"commands:{left + 1}.*kupon restore"):
            act()
    assert files(data).items() >= before.items() and again.log.last() == left


def test_a_shortened_log_is_made_whole_from_its_archive(store, archive):
    record(store).archive(2)
    go_back = saved_keys(store)
    record(store).preserve()
    whole, again = hashes(store.log), go_back()
    restored = restore(archive, again)
    assert (restored.moment, restored.loss.places, hashes(again.log)) == (8, [], whole)
    assert verify(record(again).log).ok and again.wait() == 12


def test_a_shortened_log_that_outruns_its_archive_is_kept(store, archive):
    record(store).preserve()
    go_back = saved_keys(record(store))
    record(store, 1)
    restored = restore(archive, again := go_back())
    assert (restored.moment, [one.moment for one in restored.loss.commands]) == (8, [9, 10])
    assert verify(record(again).log).ok and again.wait() == 12


@pytest.mark.parametrize("harm", [Path.unlink, flip_a_byte])
def test_a_hole_in_the_archive_is_a_loss_that_has_to_be_accepted(store, archive, harm):
    go_back = saved_keys(store)
    for _ in range(3):
        record(store).preserve()
    _, middle, last = store.log.archive.spans(RECENT)
    harm(archive / middle.name)
    signed, again = store.settings.heads_file.read_bytes(), go_back()
    with pytest.raises(BackupError, match=r"only up to moment 4.*--accept-loss"):
        restore(archive, again)
    assert again.log.last() == 0
    restored = restore(archive, again, accept_loss=True)
    assert (restored.moment, restored.loss.through) == (4, 12)
    assert [path.read_bytes() for path in store.settings.data.glob("lost-*/heads.jsonl")] == [signed]
    assert list(archive.glob(f"lost-*/{last.name}"))
    record(again, 5, "another").preserve()
    whole = hashes(again.log)
    again = go_back()
    assert restore(archive, again).moment == 14
    assert hashes(again.log) == whole and verify(again.log).ok


def test_an_old_backup_is_not_restored_over_a_newer_archive_by_mistake(store, archive, tmp_path):
    go_back = saved_keys(store)
    backup(record(store).log, tmp_path / "old.tar")
    record(store).preserve()
    with pytest.raises(BackupError, match=f"kupon restore {archive}"):
        restore(tmp_path / "old.tar", again := go_back())
    store.settings.heads_file.rename(tmp_path / "aside")
    assert restore(tmp_path / "old.tar", again).loss.through == 8
    assert verify(record(again).log).ok


def test_the_files_of_an_abandoned_history_are_neither_a_loss_nor_restored(store, new_store, archive):
    empty, at_the_fork = saved_keys(store), saved_keys(record(store))
    record(store, 4).archive()
    (store.settings.data / "cache.sqlite").unlink()
    abandoned = shutil.move(archive, archive.with_name("abandoned"))
    record(again := at_the_fork(), 1, "another").preserve()
    shutil.copytree(abandoned, archive, dirs_exist_ok=True)
    again.check()
    whole = hashes(again.log)
    again = empty()
    assert restore(archive, again, accept_loss=True).moment == 6
    assert hashes(again.log) == whole


def test_another_logs_archive_changes_nothing(store, new_store):
    go_back, other = saved_keys(record(store)), record(new_store(), 6, "another")
    other.archive()
    record(store)
    with pytest.raises(BackupError, match="another log"):
        restore(other.log.archive.place, again := go_back())
    assert again.log.last() == 4 and again.log.archive.spans(SEALED) == []


def test_a_folder_with_no_archive_is_named(store, tmp_path):
    with pytest.raises(BackupError, match="holds no log"):
        restore(tmp_path, store)


def test_heads_are_signed_though_the_archive_fails(new_store, tmp_path):
    (tmp_path / "file").touch()
    store = record(new_store(archive_url=str(tmp_path / "file/archive")))
    with pytest.raises(LogUnavailableError, match="archive cannot be used"):
        store.preserve()
    assert verify(store.log).signed_through == 4


@pytest.mark.parametrize("harm", [Path.unlink, cut_short, flip_a_byte])
def test_a_backup_puts_back_a_sealed_file_and_later_turns_stay(store, archive, tmp_path, harm):
    record(store).archive()
    backup(store.log, tmp_path / "old.tar")
    record(store).preserve()
    whole, (sealed,) = hashes(store.log), archive.glob("*.zst")
    harm(sealed)
    again = Store(store.settings)
    assert again.log.archive.missing() == ([] if sealed.exists() else [sealed.name])
    with pytest.raises(BackupError, match="no sound copy"):
        restore(archive, again)
    assert restore(tmp_path / "old.tar", again).repaired == (str(sealed),)
    assert hashes(again.log) == whole and verify(again.log).ok


def test_a_backup_fills_a_hole_in_the_archive_as_the_refusal_says(store, archive, tmp_path):
    go_back = saved_keys(store)
    backup(record(store).log, tmp_path / "old.tar")
    store.archive(3)
    record(store).preserve()
    whole, again = hashes(store.log), go_back()
    next(archive.glob("*.zst")).unlink()
    with pytest.raises(BackupError, match="unpack it with tar"):
        restore(archive, again)
    with tarfile.open(tmp_path / "old.tar") as tar:
        for member in tar:
            if member.name.endswith(".zst"):
                (archive / Path(member.name).name).write_bytes(tar.extractfile(member).read())
    assert restore(archive, again).moment == 8 and hashes(again.log) == whole


@pytest.mark.parametrize(("harm", "cure"), [(cut_short, Store.preserve), (flip_a_byte, Store.archive)])
def test_a_damaged_copy_is_found_and_replaced_from_redis(store, new_store, archive, harm, cure):
    for _ in range(3):
        record(store).preserve()
    harm(archive / store.log.archive.spans(RECENT)[1].name)
    again = Store(store.settings)
    assert "`kupon archive` replaces it" in str(*verify(again.log).faults)
    cure(again)
    assert verify(again.log).ok and restore(archive, new_store()).moment == 12


@pytest.mark.parametrize("harm", [Path.unlink, cut_short])
@pytest.mark.parametrize("by_hand", [False, True])
def test_signed_heads_come_back_from_the_archive(store, archive, harm, by_hand):
    for _ in range(2):
        record(store).preserve()
    signed = (heads := store.settings.heads_file).read_bytes()
    harm(heads)
    assert "the archive has it" in str(verify(store.log).faults[-1])
    if by_hand:
        assert restore(archive, store).repaired == (str(heads),)
    record(store).preserve()
    assert heads.read_bytes().startswith(signed) and verify(store.log).ok


def test_a_wrong_folder_never_becomes_an_accepted_loss(store, archive, tmp_path):
    go_back = saved_keys(record(store))
    record(store).preserve()
    before, again = files(archive), go_back()
    for wrong in (store.settings.data, archive / "heads"):
        with pytest.raises(BackupError, match="holds no log"):
            restore(wrong, again, accept_loss=True)
    assert files(archive) == before


def test_the_files_of_another_history_in_redis_are_refused_with_the_way_out(store, archive):
    at_the_fork = saved_keys(record(store))
    theirs = saved_keys(record(store, actor="another"))
    store.close()
    for file in store.settings.data.glob("cache.sqlite*"):
        file.unlink()
    record(at_the_fork()).preserve()
    with pytest.raises(BackupError, match="move Redis's files aside"):
        restore(archive, theirs(), accept_loss=True)
