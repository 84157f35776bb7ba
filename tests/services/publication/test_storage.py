import errno
import itertools
import os
import uuid
from pathlib import Path

import pytest
from pydantic import ValidationError

from kupon_app.errors import BadInputError, RefusedError
from kupon_log.errors import LogFullError
from kupon_publisher import paths
from kupon_publisher.settings import PublisherSettings
from kupon_publisher.storage import folder as folders
from kupon_publisher.storage.bucket import Bucket
from kupon_publisher.storage.folder import Folder
from kupon_publisher.storage.manifest import manifest_in
from kupon_publisher.storage.update import Update


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(folders, "_sync_disk", lambda _: None)
    monkeypatch.setattr(os, "fsync", lambda _: None)


def publish(path, day, text=None):
    """A changing page, a page that lasts one update, and a dated file that lasts two."""
    folder = Folder(path)
    with folder.held():
        update = Update(folder, manifest_in(folder.read))
        update.put("en/index.html", (text or f"day {day}").encode())
        update.put(f"en/{day}.html", b"today")
        update.put(f"constituents/{day}.csv", b"rows", f"2026-0{day}")
        update.drop(f"constituents/{day - 2}.csv", f"2026-0{day - 2}")
        update.commit(day, "log", "design")


def files_in(path):
    return {str(file.relative_to(path)): file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_an_update_that_fails_at_any_step_shows_one_whole_site_and_the_next_catches_up(
    tmp_path, monkeypatch, can_exchange
):
    wanted = {}
    for day in (1, 2, 3, 4):
        publish(tmp_path / "unharmed", day)
        wanted[day] = files_in(tmp_path / "unharmed")
    assert set(wanted[3]) == {
        *("manifest.json", "en/index.html", "en/3.html"),
        *("constituents/2.csv", "constituents/3.csv", "manifests/2026-02.json", "manifests/2026-03.json"),
    }
    if not can_exchange:
        monkeypatch.setattr(folders, "_exchange", lambda *_: False)

    def failing(call, steps, failing_at):
        def step(*arguments, **options):
            if next(steps) == failing_at:
                raise OSError(errno.ENOSPC, "No space left on device")
            return call(*arguments, **options)

        return step

    for failing_at in itertools.count():
        site, steps = tmp_path / str(failing_at), itertools.count()
        publish(site, 1)
        publish(site, 2)
        with monkeypatch.context() as patch:
            for name in ("write_bytes", "unlink", "rename"):
                patch.setattr(Path, name, failing(getattr(Path, name), steps, failing_at))
            try:
                publish(site, 3)
                break
            except LogFullError:
                assert files_in(site) in (wanted[2], wanted[3]) or not (can_exchange or site.exists())
        for day in (3, 4):
            publish(site, day)
            assert files_in(site) == wanted[day]
    assert failing_at > 10


def test_the_administrators_own_files_stay_and_a_strange_folder_is_refused(tmp_path):
    publish(tmp_path / "site", 1)
    (tmp_path / "site/robots.txt").write_text("mine")
    for day in (2, 3):
        publish(tmp_path / "site", day)
        assert (tmp_path / "site/robots.txt").read_text() == "mine"
    with pytest.raises(BadInputError, match="not a site of Kupon's"):
        publish(tmp_path, 1)


def test_a_code_never_leaves_its_folder_nor_takes_anothers_name():
    codes = ["../x", "..", "a/b", "a~2fb", "a b", "Ж", "/" * 128, "/" * 127]
    names = [paths.name_of(code) for code in codes]
    assert len(set(names)) == len(codes)
    assert not [name for name in names if "/" in name or name.startswith(".") or len(name.encode()) > 200]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"webhooks": "fund.example whsec_x"}, "webhook 1 must begin with an address"),
        ({"webhooks": "https://fund.example"}, "webhook 1 needs a space and a secret"),
        ({"webhooks": "https://fund.example whsec_c2hvcnQ="}, "24 or more bytes"),
        ({"site_store": "ftp://host/site"}, "s3://BUCKET/FOLDER"),
    ],
)
def test_a_wrong_setting_says_what_is_wrong(setting, cause):
    with pytest.raises(ValidationError, match=cause):
        PublisherSettings(**setting)


@pytest.mark.slow
def test_a_store_that_was_away_catches_up_and_keeps_nothing_of_the_broken_update(tmp_path, monkeypatch):
    s3fs, moto = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    mock = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    mock.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{mock.get_host_and_port()[1]}")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        store, name = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False), uuid.uuid4().hex
        site, bucket = Folder(tmp_path / "site"), Bucket(f"s3://{name}/site")
        publish(site.path, 1)
        with pytest.raises(RefusedError, match="cannot be written"):
            bucket.mirror(site.read)
        store.mkdir(name)
        bucket.mirror(site.read)
        assert store.info(f"{name}/site/en/index.html")["ContentType"] == "text/html; charset=utf-8"

        def breaking_off(path):
            if path == "manifests/2026-02.json" and bucket.read("en/index.html") == b"day 2":
                raise ConnectionError
            return site.read(path)

        publish(site.path, 2)
        with pytest.raises(ConnectionError):
            bucket.mirror(breaking_off)
        assert manifest_in(bucket.read).moment == 1
        # The page goes back to what the store's manifest lists, though the store has the next one.
        publish(site.path, 3, "day 1")
        bucket.mirror(site.read)
        stored = {key.removeprefix(f"{name}/site/"): store.cat_file(key) for key in store.find(name)}
        assert stored == files_in(site.path)
    finally:
        mock.stop()
