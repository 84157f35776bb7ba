"""The log: hash-chained streams in Redis, continued backwards by the archive."""

import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from typing import Any, NamedTuple

from kupon_contracts.commands import AdoptEngine
from kupon_contracts.core import COMMANDS, SERVICES
from kupon_contracts.engine import ENGINE
from kupon_contracts.message import Command
from kupon_contracts.registry import message_type
from kupon_log.archive import Archive
from kupon_log.connection import Connection
from kupon_log.entry import GENESIS, Draft, Entry, Head, Stored, chained, now
from kupon_log.errors import (
    DamagedLogError,
    EngineError,
    KeyReusedError,
    LogError,
    LogFullError,
    LostLogError,
    MovedOnError,
    NotReplicatedError,
)
from kupon_log.presence import Waiter, require_one_engine
from kupon_log.settings import Settings
from kupon_log.writers import STAGES, Writer, in_order, settled

PLATFORM = "kupon"
"""The actor of what Kupon records by itself."""

_PAGE_BYTES = 2**20
_KEYS_KEPT = 100_000
_MAX_SUBMISSION_BYTES = 256 * 2**20


class StreamStatus(NamedTuple):
    """One stream's head, and the last moment that its writer has finished."""

    head: Head = Head()
    through: int = 0
    recorded: str = ""


class LogHeads(NamedTuple):
    """Every writer's watermark and every stream's head, read atomically."""

    marks: dict[Writer, int]
    streams: dict[str, StreamStatus]
    archived_through: int
    hot_bytes: int

    @property
    def command(self) -> Head:
        return self.streams.get(COMMANDS, StreamStatus()).head

    @property
    def last(self) -> int:
        return self.command.seq


def damaged(stream: str, seq: int, flaw: str) -> DamagedLogError:
    return DamagedLogError(flaw, f"{stream}:{seq}")


def require_known(engine: int) -> None:
    if engine > ENGINE:
        raise EngineError(
            f"This log has gone on under engine {engine}, and this release is engine {ENGINE}. Use the later "
            "release, or restore a backup from before the upgrade."
        )


class Log:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = Connection(settings)
        self.archive = Archive(settings, self.redis)
        self._acknowledged = 0
        self._ours = Head()
        """The last command that is known to be of this engine, which spares reading it again."""
        self._durable = LogHeads({}, {}, 0, 0)
        self._durable_command = Head()
        self._durable_settled = 0

    def submit(
        self, commands: Sequence[Command], actor: str, *, key: str | None = None, expect: int | None = None
    ) -> int:
        """Records all of the commands or none, and returns the last one's moment.

        A `key` that this actor has used records nothing again. If `expect` is given, it must be the
        log's last moment. On an earlier engine's log, `AdoptEngine` is recorded before the commands.
        """
        if not commands:
            return self.last()
        payloads = self._validated_payloads(commands, actor)
        # If the caller gives no key, a random one still makes a retry after a dropped connection safe.
        name = (
            sha256(f"{actor}\n{key}".encode(errors="replace")).hexdigest()[:32] if key else uuid.uuid4().hex
        )
        content = _content(commands, payloads) if key else ""
        while True:
            acknowledged = self._acknowledged
            head, _, recorded = self.log_heads().streams.get(COMMANDS, StreamStatus())
            if head.seq < acknowledged:
                raise self.lost(COMMANDS, head.seq + 1, "it was acknowledged, and is gone")
            written = list(zip(commands, payloads, strict=True))
            if not isinstance(commands[0], AdoptEngine) and (adoption := self._adoption(head)):
                written.insert(0, (adoption, adoption.encode()))
            if expect is not None and head.seq != expect:
                head = Head(expect, "")  # Forces a conflict, unless the script finds the key repeated.
            drafts = [
                Draft(command, payload, moment, actor, None, {})
                for moment, (command, payload) in enumerate(written, head.seq + 1)
            ]
            # Recorded times never run backwards, so that a wall time names one moment.
            entries = chained(COMMANDS, head, drafts, max(now(), recorded))
            outcome, detail = self._append(
                Writer(COMMANDS), entries[-1].seq, {COMMANDS: (head, entries)}, name, content
            )
            if outcome != "conflict":
                moment, _, earlier = detail.partition(" ")
                if outcome == "repeated" and earlier != content:
                    raise KeyReusedError(f"This key was used for other commands, at moment {moment}.")
                self._ours = entries[-1].head
                if outcome == "appended":
                    self._durable_command = entries[-1].head
                self._acknowledged = max(self._acknowledged, int(moment))
                return int(moment)
            if expect is not None:
                raise MovedOnError(f"The log no longer stands at moment {expect}. Nothing was recorded.")

    def engine(self) -> int:
        """The engine that wrote the last command. Raises if it is later than this release's."""
        return self._engine_at(self.heads().get(COMMANDS, Head()))

    def adopt_engine(self) -> None:
        """Records `AdoptEngine` on an earlier engine's log. Until then our services decide nothing."""
        while adoption := self._adoption(head := self.heads().get(COMMANDS, Head())):
            with suppress(MovedOnError):
                self.submit([adoption], PLATFORM, expect=head.seq)

    def _adoption(self, head: Head) -> AdoptEngine | None:
        if self._engine_at(head) == ENGINE:
            return None
        require_one_engine(self.redis)
        return AdoptEngine(engine=ENGINE, settled=self.settled())

    def _engine_at(self, head: Head) -> int:
        engine = ENGINE if head in (Head(), self._ours) else self.entry(COMMANDS, head.seq).engine
        require_known(engine)
        self._ours = head if engine == ENGINE else self._ours
        return engine

    def append(
        self,
        writer: Writer,
        through: int,
        parts: Mapping[str, tuple[Head, list[Entry]]],
        replica_patience: float | None = None,
    ) -> bool:
        """Adds entries after each expected head, and moves the watermark. False on a conflict."""
        return self._append(writer, through, parts, replica_patience=replica_patience)[0] == "appended"

    def lost(self, stream: str, seq: int, flaw: str) -> LostLogError:
        return LostLogError(flaw, f"{stream}:{seq}", self.archive.place)

    def read(self, stream: str, after: int = 0, through: int | None = None) -> Iterator[Entry]:
        """The entries after one number, up to and including another."""
        if through is not None and through <= after:
            return
        page = 1 if through == after + 1 else _PAGE_BYTES
        for entry in _checked(stream, after, None, self.stored(stream, after, page_bytes=page)):
            yield entry
            if entry.seq == through:
                return

    def follow(self, stream: str, head: Head, moment: int) -> Iterator[Entry]:
        """The entries that chain on from this head, up to and including a moment."""
        return _checked(stream, head.seq, head.hash, self.stored(stream, head.seq, moment))

    def entry(self, stream: str, seq: int) -> Entry:
        for entry in self.read(stream, seq - 1, seq) if seq > 0 else ():
            return entry
        raise LookupError(f"The log has no entry {stream}:{seq}.")

    def durable_entry(self, stream: str, seq: int) -> Entry:
        """An entry that may be shown, though its turn may not be settled."""
        entry = self.entry(stream, seq)
        if self.redis.replicas and entry.moment > self._durable_settled:
            if seq > self.durable_heads().streams.get(stream, StreamStatus()).head.seq:
                raise LookupError(f"The log has no entry {stream}:{seq}.")
            return self.entry(stream, seq)
        return entry

    def stored(
        self, stream: str, after: int, moment: int | None = None, page_bytes: int = _PAGE_BYTES
    ) -> Iterator[Stored]:
        """The entries after a number, unchecked: first from the archive, then from Redis."""
        while True:
            more, archived, last, rows = self.redis.script(
                "read", stream, after, -1 if moment is None else moment, page_bytes
            )
            if after < archived:
                for of_moment, stored in self.archive.read(stream, after, archived):
                    if moment is not None and of_moment > moment:
                        return
                    yield stored
                after = archived
            for row in rows:
                yield _stored(*row)
            after += len(rows)
            if not more:
                if after < last:
                    raise damaged(stream, after + 1, "it is missing")
                return

    def log_heads(self) -> LogHeads:
        """As the primary has them. A failover may take back what `durable_heads` does not show."""
        return _log_heads(*self.redis.script("heads", *STAGES))

    def durable_heads(self, replica_patience: float | None = None) -> LogHeads:
        """Only what the replicas have on disk may be acted on or sent out."""
        found = self.log_heads()
        if self.redis.replicas and found != self._durable:
            try:
                answer = self.redis.script("heads", *STAGES, durable=True, replica_patience=replica_patience)
            except NotReplicatedError as error:
                raise NotReplicatedError(error.place) from error  # This was no write of the caller's.
            self._durable = found = _log_heads(*answer)
            self._durable_command = found.command
            self.note_durable(settled(found.marks))
        return found

    def note_durable(self, moment: int) -> None:
        """A settled moment that the replicas are known to have can be read while they are away."""
        self._durable_settled = max(self._durable_settled, moment)

    def last(self) -> int:
        """The moment of the last command."""
        return self.log_heads().last

    def durable_last(self) -> int:
        head = self.log_heads().command
        is_known = not self.redis.replicas or head == self._durable_command
        return head.seq if is_known else self.durable_heads().last

    def settled(self, replica_patience: float | None = None) -> int:
        """The last moment that every service has finished, and that no failover can take back."""
        reached = settled(self.log_heads().marks)
        if self.redis.replicas and reached > self._durable_settled:
            return settled(self.durable_heads(replica_patience).marks)
        return reached

    def streams(self) -> list[str]:
        return list(self.log_heads().streams)

    def heads(self) -> dict[str, Head]:
        return {name: status.head for name, status in self.log_heads().streams.items()}

    def heads_at(self, moment: int, streams: Iterable[str] | None = None) -> dict[str, Head]:
        """Where the streams stood after a moment. Unless they are named, empty ones are left out."""
        if streams is None:
            return {name: head for name, head in self.heads_at(moment, self.streams()).items() if head.seq}
        names = list(streams)
        if moment <= 0:
            return dict.fromkeys(names, Head())
        found = self.redis.script("locate", moment, *names)
        if found is None:
            return {name: self.archive.head_at(name, moment) for name in names}
        heads = {name: _head(*pair) for name, pair in zip(names, found, strict=True)}
        for name, head in heads.items():
            if head.seq < 0:
                raise damaged(name, -head.seq, "it is missing")
        return heads

    def wait(self, moment: int, *, timeout: float | None = None) -> int:
        """Blocks until every service has finished the moment, and returns the settled one."""
        waiter = Waiter(self.redis, self.settings.patience_seconds, timeout)
        progress = f"{self.redis.prefix}{SERVICES[-1]}:progress"
        while True:
            seen = self.redis.command("XREVRANGE", progress, "+", "-", "COUNT", 1)
            marks = self.log_heads().marks
            try:
                if (reached := settled(marks)) >= moment and self.redis.replicas:
                    reached = self.settled(timeout)
            except NotReplicatedError as error:
                if timeout is None:
                    raise
                raise TimeoutError(f"No replica has confirmed moment {moment} yet.") from error
            if reached >= moment:
                return reached
            pause_ms = max(1, int(waiter.check(moment, marks) * 1000))
            self.redis.command("XREAD", "BLOCK", pause_ms, "STREAMS", progress, seen[0][0] if seen else 0)

    def close(self) -> None:
        self.redis.close()

    def _validated_payloads(self, commands: Sequence[Command], actor: str) -> list[bytes]:
        if not (actor.strip() and actor.isprintable() and len(actor) <= 256):
            raise LogError(f"{actor[:40]!r} cannot be a user's name: it takes 1 to 256 printable characters.")
        for command in commands:
            if not isinstance(command, Command) or message_type(type(command).__name__) is not type(command):
                raise TypeError(f"{type(command).__name__} is not a command")
        payloads = [command.encode() for command in commands]
        size = sum(map(len, payloads))
        if size > _MAX_SUBMISSION_BYTES:
            raise LogFullError(f"At most {_MAX_SUBMISSION_BYTES >> 20} MiB can be recorded in one step.")
        # With `appendfsync always` a server that cannot write exits, so refuse before the disk is full.
        folder = self.settings.server_folder
        if (
            folder.is_dir()
            and (free := shutil.disk_usage(folder).free) < size + self.settings.spare_disk_bytes
        ):
            raise LogFullError(
                f"The disk of {folder} is nearly full ({free >> 20} MiB free), "
                "and nothing of this was recorded. Free some space and try again."
            )
        return payloads

    def _append(
        self,
        writer: Writer,
        through: int,
        parts: Mapping[str, tuple[Head, list[Entry]]],
        key: str = "",
        content: str = "",
        replica_patience: float | None = None,
    ) -> tuple[str, str]:
        recorded, words = "", list[Any]()
        for stream, (head, entries) in parts.items():
            words += (stream, head.seq, head.hash, entries[0].moment if entries else 0, len(entries))
            for entry in entries:
                words += (entry.header, entry.payload, entry.hash)
            if entries:
                recorded = entries[-1].recorded.isoformat(timespec="microseconds")
        answer = self.redis.script(
            "append",
            writer.service,
            writer.name,
            through,
            recorded,
            key,
            content,
            _KEYS_KEPT,
            *words,
            durable=True,
            replica_patience=replica_patience,
        )
        outcome, detail = (word.decode() for word in answer)
        if outcome == "damaged":
            raise DamagedLogError(f"entries were removed from or added to {detail}")
        return outcome, detail


def _content(commands: Sequence[Command], payloads: list[bytes]) -> str:
    digest = sha256()
    for command, payload in zip(commands, payloads, strict=True):
        digest.update(type(command).__name__.encode())
        digest.update(payload)
    return digest.hexdigest()[:32]


def _log_heads(
    marks: list[bytes], streams: list[Any], archived_through: bytes, archived_bytes: bytes
) -> LogHeads:
    pairs = zip(marks[::2], marks[1::2], strict=True)
    statuses = {
        name.decode(): StreamStatus(_head(seq, hashed), int(through), recorded.decode())
        for name, seq, hashed, through, _, recorded in streams
    }
    return LogHeads(
        {Writer.named(name.decode()): int(moment) for name, moment in pairs},
        {name: statuses[name] for name in sorted(statuses, key=in_order)},
        int(archived_through),
        sum(int(stream[4]) for stream in streams) - int(archived_bytes),
    )


def _head(seq: bytes | int, hashed: bytes) -> Head:
    return Head(int(seq), hashed.decode(errors="replace") or GENESIS)


def _stored(entry_id: bytes, fields: list[bytes]) -> Stored:
    if fields[::2] != [b"header", b"payload", b"hash", b"previous"]:
        return Stored(entry_id.decode(), b"", b"", "", "")
    header, payload, hashed, previous = fields[1::2]
    return Stored(
        entry_id.decode(), header, payload, hashed.decode(errors="replace"), previous.decode(errors="replace")
    )


def _checked(stream: str, after: int, previous: str | None, rows: Iterator[Stored]) -> Iterator[Entry]:
    for seq, stored in enumerate(rows, after + 1):
        if flaw := stored.flaw(seq, previous):
            raise damaged(stream, seq, flaw)
        previous = stored.hash
        yield Entry(stored.header, stored.payload, stored.hash, stored.previous)
