"""The whole log in one file, and back into an empty stack.

A backup is a tar file of the signed heads and of archive files that reach to a settled moment.
"""

import io
import json
import os
import re
import tarfile
from pathlib import Path
from typing import IO

from pydantic import BaseModel, ValidationError

from kupon_log.errors import BackupError
from kupon_log.files import locked, replacing
from kupon_log.heads import SignedHead, add_head, head_lines, last_head, own_public_key, require_tail
from kupon_log.log import Log
from kupon_log.sealing import FILE_BYTES, Sealed, next_segment
from kupon_log.segment import NAME, check, through_of
from kupon_log.writers import STAGES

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


def restore(file: Path, log: Log) -> int:
    """Checks every entry, and then takes effect in one step. Returns the moment that it holds."""
    log.redis.require_durability()
    if log.last():
        raise BackupError("This stack already holds a log. A backup is restored only into an empty one.")
    try:
        with tarfile.open(file, mode="r:") as tar:
            contents = _Contents.model_validate_json(_member(tar, _CONTENTS).read())
            if contents.format != 1:
                raise ValueError("it comes from a later release")
            lines = _member(tar, _HEADS).read()
            sealed = _unpack(tar, contents, _last_of(lines), log)
    except OSError as error:
        raise BackupError(f"{file} cannot be read: {error.strerror}.") from error
    except (tarfile.TarError, ValidationError) as error:
        raise BackupError(f"{file} is not a whole backup of Kupon.") from error
    except ValueError as error:
        raise BackupError(f"{file} cannot be restored: {error}.") from error
    if contents.moment:
        _restore_heads(log, lines, sealed)
        heads = {name: (str(head.seq), head.hash) for name, head in sealed.segment.heads.items()}
        state = {"through": str(contents.moment), "files": contents.files, "heads": heads, "stages": STAGES}
        # After a dropped connection, the retry finds the files already listed. That is not a conflict.
        if not log.redis.script("adopt", json.dumps(state)) and log.archive.names() != contents.files:
            raise BackupError("Commands were recorded in this stack while the backup was being restored.")
    return contents.moment


def _unpack(tar: tarfile.TarFile, contents: _Contents, signed: SignedHead | None, log: Log) -> Sealed:
    sealed, unmet = Sealed(), dict(signed.streams) if signed else {}
    for name in contents.files:
        if not re.fullmatch(NAME, name):
            raise ValueError("it lists a file that is not of the archive")
        stored = _member(tar, f"archive/{name}")
        sealed = Sealed(name, check(stored, name, sealed.segment, sealed.digest, unmet))
        stored.seek(0)
        log.archive.put(name, stored)
        with log.archive.open(name) as written:
            stored.seek(0)
            if written.read() != stored.read():
                raise ValueError("it does not read back as it was written")
    if sealed.segment.through != contents.moment:
        raise ValueError(f"its entries end at moment {sealed.segment.through}, not {contents.moment}")
    if unmet:
        raise ValueError(f"its entries in {', '.join(unmet)} are not those that its last head signs")
    return sealed


def _last_of(lines: bytes) -> SignedHead | None:
    last = SignedHead.model_validate_json(lines.splitlines()[-1]) if lines else None
    if last and not last.is_genuine():
        raise ValueError("the signature of its last head is false")
    return last


def _restore_heads(log: Log, lines: bytes, sealed: Sealed) -> None:
    settings, heads = log.settings, sealed.segment.heads
    with locked(settings.heads_file.parent):
        present, last = b"".join(line + b"\n" for line in head_lines(settings)), last_head(settings)
        if lines.startswith(present):
            with replacing(settings.heads_file) as file:
                file.write(lines)
            last = last_head(settings)
        elif last and last.streams != heads:
            raise BackupError(
                f"{settings.heads_file} signs a log up to moment {last.moment} that this backup does not "
                "hold. To accept that loss, move the file aside and keep it."
            )
        if not last or last.streams != heads or last.public_key != own_public_key(settings):
            add_head(settings, last, sealed.segment.through, heads)


def _add(tar: tarfile.TarFile, name: str, source: IO[bytes]) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mode = source.seek(0, os.SEEK_END), 0o600
    source.seek(0)
    tar.addfile(member, source)


def _member(tar: tarfile.TarFile, name: str) -> IO[bytes]:
    try:
        member = tar.getmember(name)
    except KeyError as error:
        raise tarfile.ReadError(name) from error
    if not member.isfile() or (source := tar.extractfile(member)) is None:
        raise tarfile.ReadError(name)
    return source
