"""Brings a log back from a backup or an archive, and says what could not be brought back.

Nothing is erased: what is known of lost turns is set aside. An interrupted restore can be run again.
"""

import datetime as dt
import json
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError, field_validator

from kupon_contracts.core import COMMANDS
from kupon_log import backup
from kupon_log.archive_store import HEADS, RECENT, SEALED, ArchiveStore
from kupon_log.archiver import archived_heads, is_piece_of
from kupon_log.durability import require_durability
from kupon_log.entry import Head
from kupon_log.errors import BackupError, DamagedLogError, LostLogError
from kupon_log.files import locked, replacing
from kupon_log.heads import SignedHead, add_head, head_lines, last_head, own_public_key
from kupon_log.log import Log
from kupon_log.repair import repair_sealed
from kupon_log.salvage import Salvage, salvage, seal_into, signed_through
from kupon_log.store import Store
from kupon_log.writers import STAGES

_ACCEPT = "To accept that loss, add --accept-loss: what is left of it is then set aside, not erased."
_FILL = "If a backup has the missing turns, unpack it with tar, copy its .zst files there, and try again."


class LostCommand(BaseModel):
    moment: int
    recorded: dt.datetime
    actor: str
    type: str

    @field_validator("recorded")
    @classmethod
    def _in_utc(cls, recorded: dt.datetime) -> dt.datetime:
        return recorded.replace(tzinfo=dt.UTC)


class Loss(NamedTuple):
    through: int
    """The last moment of which there is a trace."""
    commands: list[LostCommand]
    """Those that the cache had seen."""
    values: int
    places: list[str]


class Restored(NamedTuple):
    moment: int
    recorded: dt.datetime
    signed_through: int
    loss: Loss
    repaired: tuple[str, ...] = ()
    """Where Redis had lost nothing: the files that were put back beside it."""


class _Plan(NamedTuple):
    found: Salvage | None
    """None if Redis holds more than the source, and is kept."""
    last: int
    settled: int
    heads: dict[str, Head]
    signed: list[bytes]
    """The lines of the signed heads, lost moments' too."""


def restore(source: Path | str, store: Store, *, accept_loss: bool = False) -> Restored:
    """`source` is a backup file, or an archive's folder or URL. Redis changes last, in one step."""
    log, settings = store.log, store.settings
    require_durability(log.redis, settings)
    store.require_files()
    is_whole = (held := log.last()) and not _is_shortened(store)
    with ExitStack() as stack:
        files = ArchiveStore(str(source))
        if "://" not in str(source) and Path(source).expanduser().is_file():
            files = stack.enter_context(backup.opened(Path(source).expanduser()))
            # Moving the signed heads aside is the older way to accept a loss.
            accept_loss = accept_loss or (settings.key_file.exists() and not settings.heads_file.exists())
        if is_whole:
            return _repair(files, store, held)
        try:
            plan = _plan(files, log, accept_loss)
            kept = signed_through(plan.signed, plan.settled)
            last_kept = SignedHead.model_validate_json(kept[-1]) if kept else None
            signed_reach = SignedHead.model_validate_json(plan.signed[-1]).moment if plan.signed else 0
        except ValidationError as error:
            raise BackupError(f"{source} cannot be restored: a signed head cannot be read.") from error
        if last_kept and not last_kept.is_genuine():
            raise BackupError(f"{source} cannot be restored: the signature of its last head is false.")
        archive_reach = max((span.through for span in log.archive.spans(SEALED, RECENT)), default=0)
        if not accept_loss:
            _refuse_a_loss(log, source, plan.settled, signed_reach, archive_reach)
        names = seal_into(log.archive, plan.found) if plan.found else []
    loss = _set_aside(store, plan, kept, max(signed_reach, archive_reach))
    with locked(settings.heads_file.parent):
        with replacing(settings.heads_file) as file:
            file.write(_joined(kept))
        if plan.settled and not (
            last_kept and (last_kept.streams, last_kept.public_key) == (plan.heads, own_public_key(settings))
        ):
            add_head(settings, last_kept, plan.settled, plan.heads)
    if plan.found:
        _adopt(log, held, plan, names)
    store.cache.database.prepare(accept_loss=True)
    store.preserve()
    return Restored(
        plan.last, log.entry(COMMANDS, plan.last).recorded, last_kept.moment if last_kept else 0, loss
    )


def _is_shortened(store: Store) -> bool:
    try:
        store.require_whole()
    except LostLogError:
        return True
    except DamagedLogError as error:
        if error.position is None:  # The archive is at fault, not Redis.
            return False
        raise BackupError(
            f"Redis holds a log that cannot be continued, at {error.position}: {error.flaw}. Nothing was "
            "changed. Stop the stack, move Redis's files aside (the embedded server's are in "
            f"{store.settings.server_folder}), and restore again. If it is the signed heads that are "
            "another log's, move their file aside instead."
        ) from error
    return False


def _repair(files: ArchiveStore, store: Store, held: int) -> Restored:
    log = store.log
    repaired = [f"{log.archive.place}/{name}" for name in repair_sealed(log, files)]
    if store.archiver.recover_heads():
        repaired.append(str(store.settings.heads_file))
    if not repaired:
        raise BackupError(
            f"This stack already holds a log, whole up to moment {held:,}, and nothing was changed. "
            "To restore another, name an empty stack."
        )
    signed = last_head(store.settings)
    recorded, nothing = log.entry(COMMANDS, held).recorded, Loss(held, [], 0, [])
    return Restored(held, recorded, signed.moment if signed else 0, nothing, tuple(repaired))


def _plan(files: ArchiveStore, log: Log, accept_loss: bool) -> _Plan:
    ours = head_lines(log.settings)
    is_backup = isinstance(files, backup.BackupFile)
    theirs = (files.heads if isinstance(files, backup.BackupFile) else archived_heads(files)).splitlines()
    if ours[: len(theirs)] != theirs[: len(ours)] and not accept_loss:
        raise BackupError(f"{log.settings.heads_file} signs another log than {files.place} holds. {_ACCEPT}")
    signed = ours if ours[: len(theirs)] == theirs else theirs
    found = salvage(files, signed)
    moment, present = found.end.through, log.durable_heads().command
    if isinstance(files, backup.BackupFile) and moment != files.contents.moment:
        raise BackupError(f"{files.place} cannot be restored: {found.obstacle or 'it lacks its last files'}.")
    if not moment and not (present.seq and files.place == log.archive.place):
        why = f" from its start: {found.obstacle}. {_FILL}" if found.obstacle else "."
        raise BackupError(
            f"{files.place} holds no log{why} Name a backup, or an archive's top folder, the one with heads/."
        )
    if found.obstacle and not is_backup and not accept_loss:
        raise BackupError(
            f"{files.place} is sound only up to moment {moment:,}: {found.obstacle}. {_FILL} {_ACCEPT}"
        )
    shared = min(moment, present.seq)
    if shared and found.command_at(shared) != log.heads_at(shared, [COMMANDS])[COMMANDS]:
        raise BackupError(f"{files.place} holds another log than this stack. Nothing was changed.")
    if present.seq <= moment:
        return _Plan(found, moment, moment, found.end.heads, signed)
    return _Plan(None, present.seq, settled := log.settled(), log.heads_at(settled), signed)


def _refuse_a_loss(log: Log, source: Path | str, moment: int, signed_reach: int, archive_reach: int) -> None:
    if archive_reach > moment:
        raise BackupError(
            f"{source} ends at moment {moment:,}, and this stack's archive has turns up to moment "
            f"{archive_reach:,}. Restore from that: kupon restore {log.archive.place}. {_ACCEPT}"
        )
    if signed_reach > moment:
        raise BackupError(
            f"The log was signed up to moment {signed_reach:,}, and can be restored only up to {moment:,}. "
            f"Look for a newer backup or archive. {_ACCEPT}"
        )


def _set_aside(store: Store, plan: _Plan, kept: list[bytes], reach: int) -> Loss:
    """Saves what the cache and the heads know of lost turns, and moves their archive files aside."""
    settings, archive, places = store.settings, store.log.archive, []
    name = f"lost-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S.%fZ}"
    rows, values = store.cache.database.rows_after(plan.last)
    commands = [LostCommand(**row) for row in rows]
    ours = head_lines(settings)
    records = {
        "commands.jsonl": [command.model_dump_json().encode() for command in commands],
        "values.jsonl": [json.dumps(row, default=str).encode() for row in values],
        "heads.jsonl": ours if ours != kept[: len(ours)] else [],
    }
    for file_name, lines in records.items():
        if lines:
            with replacing(settings.heads_file.parent / name / file_name) as file:
                file.write(_joined(lines))
            places = [str(settings.heads_file.parent / name)]
    content = _joined(kept)
    abandoned = [span for span in archive.spans(SEALED, RECENT) if span.through > plan.settled]
    abandoned += [piece for piece in archive.spans(HEADS) if not is_piece_of(content, piece)]
    for span in abandoned:
        archive.move(span.name, f"{name}/")
    if abandoned:
        places.append(f"{archive.place}/{name}")
    return Loss(max([reach, *(command.moment for command in commands)]), commands, len(values), places)


def _adopt(log: Log, held: int, plan: _Plan, names: list[str]) -> None:
    heads = {name: (str(head.seq), head.hash) for name, head in plan.heads.items()}
    state = {
        "last": str(held),
        "through": str(plan.settled),
        "files": names,
        "heads": heads,
        "stages": STAGES,
    }
    # After a dropped connection, the retry finds the files already listed. That is not a conflict.
    if not log.redis.script("adopt", json.dumps(state), durable=True) and log.archive.names() != names:
        raise BackupError("Commands were recorded in this stack while it was being restored.")


def _joined(lines: list[bytes]) -> bytes:
    return b"".join(line + b"\n" for line in lines)
