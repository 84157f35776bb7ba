"""Brings the site up to the log, and records that it did."""

import datetime as dt
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from kupon_app.app import App
from kupon_app.disclosure.outbox import Outbox, submit_record
from kupon_app.disclosure.publications import has_news, latest_records, platform_time
from kupon_app.errors import RefusedError
from kupon_app.operation import Reply
from kupon_contracts.core import COMMANDS
from kupon_contracts.engine import ENGINE
from kupon_contracts.publications import RecordPublication
from kupon_publisher import paths
from kupon_publisher.content.notices import notices_in
from kupon_publisher.content.site import publish_site
from kupon_publisher.content.source import Source
from kupon_publisher.failures import Failures
from kupon_publisher.pages.rendering import design_of
from kupon_publisher.settings import PublisherSettings
from kupon_publisher.storage.bucket import Bucket
from kupon_publisher.storage.folder import Folder
from kupon_publisher.storage.manifest import DamagedSiteError, Manifest, decode_month, digest, manifest_in
from kupon_publisher.storage.update import Update
from kupon_publisher.webhooks import Subscriber

_RECORDS_SEARCHED = 20


class Published(Reply):
    site: str
    folder: Path
    through: int
    """The site shows the log up to this moment."""
    manifest: str
    indices: int
    written: int
    """The files that were new or changed."""
    record: int | None = None
    """The moment of the record of publication, if this update made one."""
    delivered: int = 0
    """Messages that webhooks took."""
    failures: tuple[str, ...] = ()
    """The webhooks that did not."""


class Publisher:
    """It keeps no place of its own: the site's manifest says how far the site has come."""

    def __init__(self, app: App, settings: PublisherSettings, *, preview: bool = False) -> None:
        """A preview is neither recorded nor sent to webhooks."""
        self._app, self._settings, self._preview = app, settings, preview
        self._folder = Folder(settings.folder)
        self._bucket = Bucket(settings.site_store) if settings.site_store else None
        self._design = design_of(settings)
        hooks = [] if preview else settings.subscribers
        self.subscribers = [Subscriber(hook, app.store.log.redis, self._folder.read) for hook in hooks]
        self._out: tuple[str, dt.datetime] | None = None
        """The manifest that the public has, and since when."""
        self._recorded: str | None = None
        self._checked_through = 0

    def update(self, *, rebuild: bool = False) -> Published:
        """Safe to repeat, and to interrupt at any point. `rebuild` makes every file anew."""
        with self._folder.held(), _collecting_seldom():
            try:
                return self._update(rebuild=rebuild, anew=rebuild)
            except DamagedSiteError:
                return self._update(rebuild=rebuild, anew=True)

    def _update(self, *, rebuild: bool, anew: bool) -> Published:
        moment, found = self._app.moment(), manifest_in(self._folder.read)
        if not rebuild:
            self._require_same_log(found, str(self._folder.path), moment)
        for subscriber in self.subscribers:
            subscriber.enrol(found.moment if found and not rebuild else 0)
        manifest, written = self._write(None if anew else found, moment)
        hashed = digest(manifest.encode())
        if not (self._out and self._out[0] == hashed):
            if self._bucket:
                if not rebuild:
                    self._require_same_log(manifest_in(self._bucket.read), self._settings.place, moment)
                self._bucket.mirror(self._folder.read)
            self._out = hashed, dt.datetime.now(dt.UTC)
        record = None
        # A command would upgrade an earlier engine's log for good, and that is for people to decide.
        if not self._preview and self._recorded != hashed and self._app.store.log.engine() == ENGINE:
            record, self._recorded = self._record(manifest, *self._out), hashed
        return Published(
            site=self._settings.place,
            folder=self._folder.path,
            through=manifest.moment,
            manifest=hashed,
            indices=sum(path.startswith("data/") for path in manifest.files),
            written=written,
            record=record,
        )

    def _write(self, previous: Manifest | None, moment: int) -> tuple[Manifest, int]:
        update, redesigned = Update(self._folder, previous), not previous or previous.design != self._design
        update.require_current_files()
        after = previous.moment if previous else 0
        # Another writer may have put the site back, so what this process has checked counts only for its own.
        is_ours = previous and self._out and self._out[0] == digest(previous.encode())
        checked = max(after, self._checked_through) if is_ours else after
        if previous and not redesigned and not has_news(self._app, checked, moment):
            self._checked_through = moment
            return previous, 0
        try:
            publish_site(Source(self._app, after, moment, redesigned), update, self._settings)
            manifest = update.commit(moment, self._hash_at(moment), self._design)
        except Exception:
            with suppress(OSError):
                self._folder.discard_spare()  # The disk may be full.
            raise
        self._checked_through = moment
        return manifest, update.written

    def _record(self, manifest: Manifest, hashed: str, published: dt.datetime) -> int | None:
        app, place = self._app, self._settings.place
        outbox = Outbox(app)
        earlier = chain(outbox.waiting(), latest_records(app, _RECORDS_SEARCHED))
        last = next((one for one in earlier if one.site == place), None)
        notices = notices_in(self._folder.read(paths.NOTICES))
        files = {path: listed for path, listed in manifest.files.items() if path.endswith(".csv")}
        # With nothing public the log stays untouched, so that a backup can still be restored into it.
        if not (files or notices) or (last and last.manifest == hashed):
            return None
        new = [n for n in reversed(notices) if n.moment > (last.through if last else 0) and not n.withdrawn]
        for month in {notice.month for notice in new}:
            dated = decode_month(self._folder.read(paths.month_manifest(month)) or b"")
            files |= {page: dated[page] for n in new if n.month == month for page in n.pages.values()}
        clock, backfill = platform_time(app, published)
        record = RecordPublication(
            site=place,
            through=manifest.moment,
            published=published,
            clock=clock,
            backfill=backfill,
            manifest=hashed,
            notices=tuple(notice.notice for notice in new),
            files=dict(sorted(files.items())),
        )
        if not self._settings.gateway_records:
            return submit_record(app, record)
        outbox.add(record)
        return None

    def _require_same_log(self, manifest: Manifest | None, place: str, moment: int) -> None:
        """A lost or mistaken log must not wipe out what the public has."""
        if manifest is None:
            return
        if manifest.moment > self._app.store.log.last() or manifest.log != self._hash_at(manifest.moment):
            raise RefusedError(
                f"The site in {place} was made from another log, or from moments that this one has lost. "
                "To replace it all the same: kupon site --rebuild"
            )
        if manifest.moment > moment:
            raise RefusedError(f"The site in {place} is ahead of the cache, which is still being filled.")

    def _hash_at(self, moment: int) -> str:
        return self._app.store.log.heads_at(moment, [COMMANDS])[COMMANDS].hash


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """An update holds many objects for a short while, which the default thresholds scan over and over."""
    before = gc.get_threshold()
    gc.set_threshold(100_000, 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def publish_once(
    app: App, settings: PublisherSettings, *, rebuild: bool = False, preview: bool = False
) -> Published:
    """Updates the site, and gives each webhook a few tries."""
    publisher = Publisher(app, settings, preview=preview)
    published, failures = publisher.update(rebuild=rebuild), []
    for subscriber in publisher.subscribers:
        app.progress(f"Calling {subscriber.webhook}", 0, 0)
        if failure := subscriber.deliver_or_explain(published.through):
            failures.append(failure)
    if not (preview or failures):
        Failures(app.store.log.redis).clear()
    delivered = sum(subscriber.delivered for subscriber in publisher.subscribers)
    return published.model_copy(update={"delivered": delivered, "failures": tuple(failures)})
