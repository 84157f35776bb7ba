"""Puts back damaged files of the archive, beside a Redis that has lost nothing."""

import io
from contextlib import suppress

from kupon_log.archive_store import ArchiveStore
from kupon_log.errors import BackupError, DamagedLogError
from kupon_log.log import Log
from kupon_log.sealing import Sealed
from kupon_log.segment import check


def repair_sealed(log: Log, source: ArchiveStore) -> list[str]:
    """Returns the names of the files put back. What was left of each is kept in `damaged/`."""
    before, repaired = Sealed(), []
    for name in log.archive.names():
        try:
            _, before = _checked(log.archive, name, before)
        except DamagedLogError:
            try:
                content, before = _checked(source, name, before)
            except DamagedLogError as error:
                raise BackupError(
                    f"The archive's file {name} is missing or damaged, and {source.place} has no sound copy "
                    "of it. Name a backup that was taken after it was written, or a copy of the archive."
                ) from error
            with suppress(DamagedLogError):
                log.archive.move(name, "damaged/")
            log.archive.put(name, io.BytesIO(content))
            repaired.append(name)
    return repaired


def _checked(store: ArchiveStore, name: str, before: Sealed) -> tuple[bytes, Sealed]:
    with store.open(name) as file:
        content = file.read()
        return content, Sealed(name, check(io.BytesIO(content), name, before.segment, before.digest))
