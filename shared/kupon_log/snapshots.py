"""A core's state at a moment: from a snapshot, and the turns recorded since."""

import datetime as dt
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, cast

import sqlalchemy as sa
import zstandard
from pydantic import BaseModel, TypeAdapter
from sqlmodel import col

from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import COMMANDS, Core, State
from kupon_log.database import Database, heads_from
from kupon_log.entry import Entry, Head
from kupon_log.errors import CannotApplyError
from kupon_log.log import Log
from kupon_log.presence import reason_of
from kupon_log.tables import RefDataRow, SnapshotRow
from kupon_log.turns import Reader, Turn
from kupon_log.writers import Writer
from kupon_refdata.refdata import RefData

_BYTES_BETWEEN = 32 * 2**20
_COMMANDS_BETWEEN = 5_000
_BENEATH_EVERY_CORE = ("kupon_contracts", "kupon_bonds", "kupon_refdata")


class SnapshotPolicy(BaseModel):
    """Picks the moments of snapshots from the commands alone, so that all services pick the same."""

    clock: dt.datetime | None = None
    size: int = 0
    commands: int = 0

    def is_due_after(self, command: Entry) -> bool:
        """When the clock enters a new month, or a new day after much work: never within a live session."""
        self.size += len(command.payload)
        self.commands += 1
        message = command.message if command.kind is AdvanceClock else None
        if not isinstance(message, AdvanceClock):
            return False
        before, self.clock = self.clock, max(message.to, self.clock or message.to)
        if before is None or before.date() == self.clock.date():
            return False
        much = self.size >= _BYTES_BETWEEN or self.commands >= _COMMANDS_BETWEEN
        due = much or (before.year, before.month) != (self.clock.year, self.clock.month)
        if due:
            self.size = self.commands = 0
        return due


def fingerprint(core: Core[Any]) -> str:
    """A digest of all the code that shapes the state. Only code with the same one uses a snapshot."""
    state: type = core.state
    return _digest_of_code(state)


def prepare(core: Core[Any]) -> None:
    """Does now what the first snapshot would have to, so that forked processes share the work."""
    fingerprint(core)
    state: type = core.state
    _adapter(state)


def prepare_refdata(database: Database, core: Core[Any]) -> None:
    """Loads the last snapshot's reference data, which forked processes then only copy. Needs no Redis."""
    query = sa.select(col(RefDataRow.digest), col(RefDataRow.content))
    query = query.join(SnapshotRow, col(SnapshotRow.refdata) == col(RefDataRow.digest))
    query = query.where(*_usable(core, Writer(core.name))).order_by(col(SnapshotRow.moment).desc())
    with database.inspecting() as connection:
        row = connection.execute(query.limit(1)).first() if connection else None
    if row:
        RefData.load(*row)


class Saved(NamedTuple):
    """A state as it is stored."""

    state: bytes
    """JSON, without the reference data."""
    refdata: RefDataRow | None


def save(state: Any) -> Saved:
    kind: type = type(state)
    if not isinstance(refdata := getattr(state, "refdata", None), RefData):
        return Saved(_adapter(kind).dump_json(state), None)
    digest, content = refdata.saved
    return Saved(
        _adapter(kind).dump_json(replace(state, refdata=RefData())),
        RefDataRow(digest=digest, content=content),
    )


def copy_of(state: State) -> State:
    """Shares nothing that changes with the original."""
    kind: type = type(state)
    refdata = getattr(state, "refdata", None)
    bare: Any = state
    copy: Any = _adapter(kind).validate_json(
        _adapter(kind).dump_json(replace(bare, refdata=RefData()) if refdata else state)
    )
    if refdata:
        copy.refdata = refdata.copy()
    return cast(State, copy)


def _load(core: Core[State], database: Database, packed: bytes, digest: str | None) -> State:
    kind: type = core.state
    state: Any = _adapter(kind).validate_json(zstandard.decompress(packed))
    if digest:
        with database.transaction() as connection:
            content = connection.scalar(
                sa.select(col(RefDataRow.content)).where(col(RefDataRow.digest) == digest)
            )
        state.refdata = RefData.load(digest, content or b"")
    loaded: State = state
    return loaded


@cache
def _digest_of_code(state: type) -> str:
    module = sys.modules[state.__module__]
    # The Zstandard version counts: a state has compressed parts, and replay compares their bytes.
    digest = sha256(f"{state.__module__}.{state.__qualname__} {zstandard.ZSTD_VERSION}".encode())
    for package in (module.__name__.partition(".")[0], *_BENEATH_EVERY_CORE):
        spec = find_spec(package)
        folders = (spec and spec.submodule_search_locations) or ()
        for source in sorted(file for folder in folders for file in Path(folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


@cache
def _adapter(state: type) -> TypeAdapter[Any]:
    return TypeAdapter(state)


def cannot_apply(core: Core[Any], entry: Entry, error: Exception) -> CannotApplyError:
    return CannotApplyError(
        f"{core.name} cannot apply {entry.position} ({entry.type}, moment {entry.moment}): {reason_of(error)}"
    )


@dataclass
class FoldedState(Generic[State]):
    """A writer's state, with its place in every stream that it reads or writes."""

    core: Core[State]
    writer: Writer
    state: State
    policy: SnapshotPolicy
    heads: dict[str, Head]

    @classmethod
    def latest(cls, log: Log, database: Database, core: Core[State], writer: Writer, at_most: int) -> Self:
        """From the last snapshot that this code took of this log, or else from the start."""
        query = sa.select(SnapshotRow).where(*_usable(core, writer), col(SnapshotRow.moment) <= at_most)
        with database.transaction() as connection:
            row = connection.execute(query.order_by(col(SnapshotRow.moment).desc()).limit(1)).first()
        if row and (heads := heads_from(row.heads)) == log.heads_at(row.moment, heads):
            try:
                state = _load(core, database, row.state, row.refdata)
            except (zstandard.ZstdError, ValueError):
                return cls.latest(log, database, core, writer, row.moment - 1)
            return cls(core, writer, state, SnapshotPolicy.model_validate_json(row.policy), heads)
        return cls(core, writer, core.state(), SnapshotPolicy(), dict.fromkeys(writer.upstream, Head()))

    @property
    def moment(self) -> int:
        return self.heads[COMMANDS].seq

    def rehydrate(self, log: Log, through: int) -> Iterator[Turn]:
        """Applies the recorded turns, deciding nothing, and yields each once it is applied."""
        written = {name for name in log.streams() if self.writer.writes(name)}
        reader = Reader(log, dict.fromkeys(written, Head()) | self.heads)
        self.heads = reader.heads
        for turn in reader.turns(through):
            for entry in turn.woven:
                try:
                    if entry.stream in written or entry.kind in self.core.reads:
                        self.core.recall(self.state, (entry.message,), turn.origin)
                except Exception as error:
                    raise cannot_apply(self.core, entry, error) from error
            yield turn

    def snapshot(self, *, regular: bool) -> tuple[SnapshotRow, RefDataRow | None]:
        state, refdata = save(self.state)
        row = SnapshotRow(
            writer=self.writer.name,
            moment=self.moment,
            regular=regular,
            fingerprint=fingerprint(self.core),
            heads=json.dumps(self.heads),
            policy=self.policy.model_dump_json(),
            state=zstandard.ZstdCompressor(level=1, write_checksum=True).compress(state),
            refdata=refdata.digest if refdata else None,
        )
        return row, refdata


def regular_snapshots(database: Database, core: Core[Any], writer: Writer) -> dict[int, dt.datetime]:
    """The clock at each moment that has one."""
    query = sa.select(col(SnapshotRow.moment), col(SnapshotRow.policy))
    with database.transaction() as connection:
        rows = connection.execute(query.where(*_usable(core, writer), col(SnapshotRow.regular))).all()
    return {
        moment: clock
        for moment, policy in rows
        if (clock := SnapshotPolicy.model_validate_json(policy).clock)
    }


def _usable(core: Core[Any], writer: Writer) -> tuple[sa.ColumnElement[bool], ...]:
    return col(SnapshotRow.writer) == writer.name, col(SnapshotRow.fingerprint) == fingerprint(core)
