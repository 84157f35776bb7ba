"""Looking after the log: verifying, archiving and backing it up."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Annotated

from pydantic import Field

import kupon_log.backup
import kupon_log.verify
from kupon_app.app import App
from kupon_app.operation import OPERATORS, STAFF, File, Moment, Reply, Request, operation
from kupon_log.errors import DamagedLogError, LostLogError, NotDurableError, SigningError

_CHUNK_BYTES = 2**20


class VerifyRequest(Request):
    public_key: Annotated[str, Field(pattern=r"^[0-9a-f]{64}(,[0-9a-f]{64})*$", max_length=2000)] | None = (
        None
    )
    """In hex: the only key, or keys with commas between them, that may have signed the heads."""


class Verified(Reply):
    ok: bool
    entries: int
    last: int
    signed_through: int
    """Later moments are vouched for by their chains alone."""
    public_key: str | None
    pinned: bool
    """Whether the key was given, rather than taken from the heads themselves."""
    faults: tuple[str, ...]
    """The first bad entry of each stream, earliest first."""


class ArchiveRequest(Request):
    through: Moment | None = None
    """Everything settled, if absent."""


class Archived(Reply):
    archived_through: int
    hot_bytes: int
    freed_bytes: int


class BackupRequest(Request):
    pass


@operation("GET", "/verification", STAFF, need="log")
def verify(app: App, request: VerifyRequest) -> Verified:
    """Checks every entry against its chain, and the chains against the signed heads."""
    log = app.store.log
    total = sum(head.seq for head in log.heads().values())
    verdict = kupon_log.verify.verify(
        log, request.public_key, lambda done: app.progress("Verifying", done, total)
    )
    faults = list(map(str, verdict.faults))
    try:
        app.store.require_whole()
        app.store.require_files()
    except (LostLogError, NotDurableError) as error:
        faults.append(str(error))
    except (DamagedLogError, SigningError):
        if verdict.ok:
            raise
    return Verified(
        ok=not faults,
        entries=verdict.entries,
        last=log.last(),
        signed_through=verdict.signed_through,
        public_key=verdict.public_key,
        pinned=bool(request.public_key or log.settings.public_key),
        faults=tuple(faults),
    )


@operation("POST", "/archivals", OPERATORS, need="read")
def archive(app: App, request: ArchiveRequest) -> Archived:
    """Seals the log into the archive and, once that is read back, trims it from Redis."""
    app.progress("Archiving", 0, 0)
    before = app.store.status().hot_bytes
    through = app.store.archive(request.through)
    after = app.store.status().hot_bytes
    return Archived(archived_through=through, hot_bytes=after, freed_bytes=max(before - after, 0))


@operation("GET", "/backup", OPERATORS | {"compliance"})
def backup(app: App, request: BackupRequest) -> File:
    """The whole log with its signed heads, in one file. It holds neither the signing key nor the users."""
    app.progress("Backing up", 0, 0)
    with tempfile.TemporaryDirectory(prefix="kupon-") as folder:
        path = Path(folder, "backup.tar")
        moment = kupon_log.backup.backup(app.store.log, path)
        # An open file outlives its folder, so nothing is left behind by a download that breaks off.
        return File(f"kupon-{moment}.tar", "application/x-tar", _chunks(path.open("rb")))


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
