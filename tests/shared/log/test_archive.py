import datetime as dt
import io
import itertools
import random
import tarfile
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
import zstandard

from kupon_contracts.commands import RecordDeals
from kupon_contracts.tape import Deals, DealTerms
from kupon_log import segment
from kupon_log.backup import backup
from kupon_log.errors import BackupError, DamagedLogError, LogUnavailableError
from kupon_log.heads import own_public_key
from kupon_log.restore import restore
from kupon_log.sealing import seal
from kupon_log.store import Store
from kupon_log.turns import turns
from kupon_log.verify import verify
from support.toy_cores import contents, note, settle, story, worker


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(segment, "_BLOCK_BYTES", 1500)


def fill(store):
    store.submit(story(6), "operator")
    settle(store.log)
    store.sign()
    return store


@pytest.fixture
def filled(store):
    return fill(store)


def readings(log):
    """The log through each way of reading it."""
    return (
        contents(log),
        [log.heads_at(moment) for moment in range(13)],
        [[entry.hash for turn in turns(log, after) for entry in turn.woven] for after in (0, 3, 4, 7, 11)],
        [log.entry("base", seq).hash for seq in range(1, 25)],
    )


def files(store):
    return sorted((store.settings.data / "archive").iterdir())


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)


def test_no_reader_notices_the_archive(filled):
    before = readings(filled.log)
    for through in (1, 4, 9, 12):
        assert filled.archive(through) == through
        assert filled.log.redis.client.xlen(f"{filled.log.redis.prefix}commands") == 12 - through
        assert readings(filled.log) == before
        assert verify(filled.log).ok
    assert filled.status().hot_bytes == 0


def test_services_recover_and_go_on_from_an_archived_log(filled, new_store):
    filled.archive()
    (filled.settings.data / "cache.sqlite").unlink()
    plain = fill(new_store())
    for store in (filled, plain):
        store.submit(story(2), "operator")
        settle(store.log)
    assert contents(filled.log) == contents(plain.log)
    assert filled.cache.count() == plain.cache.count()


def test_a_cache_deleted_in_the_middle_of_a_recovery_is_filled_from_the_start(filled):
    file, asked = filled.settings.data / "cache.sqlite", itertools.count()
    before = filled.cache.count()
    file.unlink()
    worker(filled.log, "reference", group_seconds=0, stopping=lambda: next(asked) == 3 and file.unlink())
    settle(filled.log, ["market", "base", "index"])
    assert filled.cache.count() == before


def test_a_sealer_whose_file_a_rival_discarded_goes_on(filled, monkeypatch):
    put = filled.log.archive.put

    def overtaken(name, file):
        monkeypatch.setattr(filled.log.archive, "put", put)
        filled.archive(5)

    monkeypatch.setattr(filled.log.archive, "put", overtaken)
    assert filled.archive() == 12 and verify(filled.log).ok


def test_a_reader_is_not_disturbed_by_a_trim_under_it(filled):
    reader = filled.log.stored("base", 0, page_bytes=1)
    first = next(reader)
    filled.archive(8)
    assert [stored.id for stored in (first, *reader)] == [f"{seq}-0" for seq in range(1, 25)]


def test_an_unsettled_turn_stays_in_redis(filled):
    filled.submit([note("late")], "operator")
    assert filled.archive(13) == 12


def test_the_hot_window_bounds_redis(new_store):
    store = new_store(hot_bytes=20_000)
    for _ in range(4):
        fill(store).keep_window()
        assert 0 < store.status().hot_bytes <= 20_000
    assert store.status().archived_through > 24 and verify(store.log).ok


def test_a_file_is_plain_zstandard_with_a_line_an_entry(filled):
    filled.archive()
    with files(filled)[0].open("rb") as file:
        text = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True).read()
    entries = [entry for turn in turns(filled.log) for entry in turn.woven]
    expected = [[b"%d" % e.moment, e.hash.encode(), e.header, e.payload] for e in entries]
    assert sorted(line.split(b"\t") for line in text.splitlines()) == sorted(expected)


@pytest.mark.parametrize("step", ["put", "open", "trim"])
def test_a_crash_at_any_step_of_sealing_loses_nothing(filled, monkeypatch, step):
    before, script = readings(filled.log), filled.log.redis.script

    def crash(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        if step == "trim":
            patch.setattr(
                filled.log.redis,
                "script",
                lambda name, *a, **_: (crash if name == step else script)(name, *a),
            )
        else:
            patch.setattr(filled.log.archive, step, crash)
        filled.archive(7)
    assert filled.status().archived_through == 0
    assert filled.archive() == 12
    assert readings(filled.log) == before and verify(filled.log).ok


def test_nothing_is_trimmed_unless_it_reads_back(filled, monkeypatch):
    put = filled.log.archive.put
    monkeypatch.setattr(filled.log.archive, "put", lambda *given: (put(*given), flip(files(filled)[0], 50)))
    with pytest.raises(DamagedLogError):
        filled.archive()
    assert filled.status().archived_through == 0 and verify(filled.log).ok


def test_an_archive_that_cannot_be_written_is_reported(new_store, tmp_path):
    (tmp_path / "file").touch()
    store = fill(new_store(archive_url=str(tmp_path / "file" / "archive")))
    with pytest.raises(LogUnavailableError, match="archive cannot be used"):
        store.archive()


def test_sealers_that_race_leave_one_chain(filled):
    before = readings(filled.log)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda through: seal(filled.log, through), (5, 12, 9, 12)))
    assert [file.name for file in files(filled)] == filled.log.archive.names()
    assert readings(filled.log) == before and verify(filled.log).ok


@pytest.mark.parametrize(
    "harm", [lambda f: flip(f, 50), lambda f: flip(f, -30), lambda f: flip(f, -1), lambda f: f.unlink()]
)
def test_a_damaged_or_missing_file_is_named(filled, harm):
    filled.archive(6)
    filled.archive()
    victim = files(filled)[0]
    harm(victim)
    assert victim.name in str(verify(Store(filled.settings).log).faults[0])


def test_a_deal_takes_at_most_35_bytes(store, monkeypatch):
    monkeypatch.undo()
    chance, rows = random.Random(1), 20_000
    levels = [chance.randint(6_000, 11_000) for _ in range(3_000)]
    bond = [chance.randrange(3_000) for _ in range(rows)]
    deals = Deals(
        date=dt.date(2026, 3, 2),
        session="main",
        bonds=tuple(f"RU000A{chance.getrandbits(24):06X}" for _ in levels),
        terms=(DealTerms(), DealTerms(mode="negotiated")),
        deal=tuple(str(15_000_000_000 + 40 * row + chance.randrange(40)) for row in range(rows)),
        time_us=sorted(chance.randrange(36 * 10**9, 68 * 10**9) for _ in range(rows)),
        bond=bond,
        price_e8=[(levels[at] + chance.randint(-50, 50)) * 10**6 for at in bond],
        quantity=[int(chance.lognormvariate(3, 2)) + 1 for _ in range(rows)],
        term=[int(chance.random() < 0.1) for _ in range(rows)],
    )
    store.submit([RecordDeals(batch=deals)], "feed")
    settle(store.log)
    store.archive()
    assert files(store)[0].stat().st_size <= 35 * rows


@pytest.mark.slow
def test_the_archive_can_lie_in_an_s3_store(new_store, monkeypatch, tmp_path):
    s3fs, moto = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    mock = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    mock.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{mock.get_host_and_port()[1]}")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        s3fs.S3FileSystem.clear_instance_cache()
        s3fs.S3FileSystem().mkdir(bucket := uuid.uuid4().hex)
        store = fill(new_store(archive_url=f"s3://{bucket}/first"))
        before = readings(store.log)
        store.archive(5)
        store.archive(9)
        backup(store.log, tmp_path / "backup")
        restored = new_store(archive_url=f"s3://{bucket}/second")
        restore(tmp_path / "backup", restored)
        store.preserve()
        from_bucket = new_store(archive_url=f"s3://{bucket}/first")
        assert restore(f"s3://{bucket}/first", from_bucket).signed_through == 12
        assert readings(from_bucket.log) == before
        assert readings(Store(store.settings).log) == readings(restored.log) == before
        assert verify(restored.log).ok and not (store.settings.data / "archive").exists()
    finally:
        mock.stop()


@pytest.fixture
def saved(filled, tmp_path):
    filled.archive(5)
    assert backup(filled.log, tmp_path / "backup") == 12
    return tmp_path / "backup"


def test_a_restored_log_verifies_and_goes_on(filled, saved, new_store):
    restored = new_store()
    assert restore(saved, restored).moment == restored.log.settled() == 12
    assert readings(restored.log) == readings(filled.log)
    assert verify(restored.log).ok
    fill(restored), fill(filled)
    assert contents(restored.log) == contents(filled.log)
    keys = ",".join(own_public_key(store.settings) for store in (filled, restored))
    assert verify(restored.log, keys).ok and verify(restored.log).signed_through == 24
    assert b"PRIVATE KEY" not in saved.read_bytes()


def test_a_backup_is_never_restored_over_a_log(filled, saved):
    with pytest.raises(BackupError, match="already holds"):
        restore(saved, filled)


def test_a_restore_does_not_hide_that_signed_moments_were_lost(filled, saved, new_store):
    assert restore(saved, new_store(data=filled.settings.data)).moment == 12
    fill(filled)
    with pytest.raises(BackupError, match="up to moment 24"):
        restore(saved, new_store(data=filled.settings.data))


@pytest.mark.parametrize("harm", ["flipped", "cut", "empty", "absent", "other heads"])
def test_a_damaged_backup_restores_nothing(saved, new_store, harm):
    if harm == "flipped":
        flip(saved, 1600)
    elif harm == "absent":
        saved.unlink()
    elif harm == "other heads":
        lines = fill(new_store()).settings.heads_file.read_bytes()
        member = tarfile.TarInfo("heads.jsonl")
        member.size = len(lines)
        with tarfile.open(saved, "a") as tar:
            tar.addfile(member, io.BytesIO(lines))
    else:
        saved.write_bytes(saved.read_bytes()[: 3000 if harm == "cut" else 0])
    empty = new_store()
    with pytest.raises(BackupError):
        restore(saved, empty)
    assert empty.log.last() == 0 and not empty.settings.heads_file.exists()
