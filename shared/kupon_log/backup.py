"""The whole log in one file.

A backup is a tar file of the signed heads and of archive files that reach to a settled moment.
"""

import io
import os
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from pydantic import BaseModel, ValidationError

from kupon_log.archive_store import SEALED, ArchiveStore
from kupon_log.errors import BackupError
from kupon_log.files import replacing
from kupon_log.heads import SignedHead, head_lines, require_tail
from kupon_log.log import Log
from kupon_log.sealing import FILE_BYTES, Sealed, next_segment
from kupon_log.segment import check, through_of

_CONTENTS = "backup.json"
_HEADS = "heads.jsonl"


class _Contents(BaseModel, extra="forbid"):
    format: int = 1
    moment: int
    files: list[str]


def backup(log: Log, file: Path, through: int | None = None) -> int:
    """Safe while the stack runs. Returns the moment that it holds. The signing key is left out.

    With `through`, it is the log as it stood at that earlier, settled moment.
    """
    require_tail(log)
    # Read in this order, so that neither the heads nor the archive are later than the moment.
    lines, names, moment = head_lines(log.settings), log.archive.names(), log.settled()
    if through is not None and through < moment:
        lines = [line for line in lines if SignedHead.model_validate_json(line).moment <= through]
        names, moment = [name for name in names if through_of(name) <= through], through
    sealed = Sealed()
    try:
        with replacing(file) as output, tarfile.open(fileobj=output, mode="w") as tar:
            for name in names:
                with log.archive.open(name) as stored:
                    copy = io.BytesIO(stored.read())
                    sealed = Sealed(name, check(copy, name, sealed.segment, sealed.digest))
                _add(tar, f"archive/{name}", copy)
            while sealed.segment.through < moment:
                with next_segment(log, sealed, moment, FILE_BYTES) as (name, segment, stored):
                    _add(tar, f"archive/{name}", stored)
                sealed = Sealed(name, segment)
                names.append(name)
            _add(tar, _HEADS, io.BytesIO(b"".join(line + b"\n" for line in lines)))
            _add(tar, _CONTENTS, io.BytesIO(_Contents(moment=moment, files=names).model_dump_json().encode()))
    except OSError as error:
        raise BackupError(f"{file} cannot be written: {error.strerror}.") from error
    return moment


def _add(tar: tarfile.TarFile, name: str, source: IO[bytes]) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mode = source.seek(0, os.SEEK_END), 0o600
    source.seek(0)
    tar.addfile(member, source)


class BackupFile(ArchiveStore):
    """An open backup, read as an archive."""

    def __init__(self, tar: tarfile.TarFile) -> None:
        super().__init__(str(tar.name))
        self._tar = tar
        self.contents = _Contents.model_validate_json(self._member(_CONTENTS).read())
        self.heads = self._member(_HEADS).read()

    def _listed(self, folder: str) -> list[str]:
        return [name for name in self.contents.files if "/" not in name] if folder == SEALED else []

    def _opened(self, name: str) -> IO[bytes]:
        try:
            return self._member(f"archive/{name}")
        except tarfile.TarError:
            raise FileNotFoundError(name) from None

    def _member(self, name: str) -> IO[bytes]:
        try:
            member = self._tar.getmember(name)
        except KeyError as error:
            raise tarfile.ReadError(name) from error
        if not member.isfile() or (source := self._tar.extractfile(member)) is None:
            raise tarfile.ReadError(name)
        return source


@contextmanager
def opened(file: Path) -> Iterator[BackupFile]:
    with ExitStack() as stack:
        try:
            found = BackupFile(stack.enter_context(tarfile.open(file, mode="r:")))
        except OSError as error:
            raise BackupError(f"{file} cannot be read: {error.strerror}.") from error
        except (tarfile.TarError, ValidationError) as error:
            raise BackupError(f"{file} is not a whole backup of Kupon.") from error
        if found.contents.format != 1:
            raise BackupError(f"{file} cannot be restored: it comes from a later release.")
        yield found
