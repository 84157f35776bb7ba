"""Runs a core on the log: rehydrates it from recorded turns, decides new ones, and commits in groups."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

import structlog

from kupon_contracts.core import COMMANDS, SERVICES, Core, State
from kupon_contracts.engine import ENGINE
from kupon_log.database import Database
from kupon_log.durability import require_durability
from kupon_log.entry import Draft, Entry, Head, chained, now
from kupon_log.errors import CannotApplyError, DivergedError, LogFullError, NotReplicatedError
from kupon_log.log import Log, LogHeads, StreamStatus, damaged, require_known
from kupon_log.presence import require_one_engine
from kupon_log.projection import CacheLostError, Projection
from kupon_log.snapshots import FoldedState, cannot_apply
from kupon_log.turns import Reader, Turn
from kupon_log.writers import Writer

_REHYDRATION_WORTH_A_SNAPSHOT_SECONDS = 0.5

T = TypeVar("T")


class Worker(Generic[State]):
    """`recover` first, then `advance` whenever the service upstream has moved."""

    def __init__(
        self,
        log: Log,
        core: Core[State],
        writer: Writer,
        *,
        stopping: Callable[[], bool] = lambda: False,
        group_seconds: float = 0.1,
    ) -> None:
        self.log = log
        self.writer = writer
        self.moment = 0
        """The last moment that is in both the log and the cache."""
        self.committed_at = time.monotonic()
        self.appended = 0
        self.conflicts = 0
        self._core = core
        self._upstream = Writer(writer.upstream[-1])
        self._stopping = stopping
        self._group_seconds = group_seconds
        self._database = Database(log)
        self._drafts: dict[str, list[Draft]] = {}
        self._logger = structlog.get_logger().bind(service=writer.name)

    def recover(self) -> None:
        """The one way to start, whether for the first time, after a crash or with the cache gone."""
        while True:
            with suppress(CacheLostError):
                return self._recover()

    def advance(self, through: int) -> None:
        """Takes every turn up to a moment that the service upstream has finished."""
        if self.moment == 0 and self.log.log_heads().archived_through:
            self.recover()  # A backup was restored while this service was running.
        while True:
            with suppress(CacheLostError):
                return self._advance(through)
            self.recover()

    def catch_up(self) -> None:
        """Takes the turns for which no wake-up came: a new primary may give out an old one's IDs again."""
        self.advance(self._upstream.through(self.log.log_heads().marks))

    def check_stores(self) -> None:
        """Detects a truncated log or an emptied cache, even while the service is idle."""
        head = self._folded.heads[COMMANDS]
        if self.log.heads_at(head.seq, [COMMANDS])[COMMANDS] != head:
            raise self.log.lost(COMMANDS, head.seq, "it was acknowledged, and is gone")
        try:
            with self._database.transaction() as connection:
                self._projection.require_intact(connection)
        except CacheLostError:
            self.recover()

    def snapshot_before_stop(self) -> None:
        """Takes a snapshot before a clean stop, so that the next start is quick."""
        if time.process_time() - self._snapshot_cpu > _REHYDRATION_WORTH_A_SNAPSHOT_SECONDS and self.moment:
            with suppress(CacheLostError):
                self._projection.commit(self.moment, self._folded.heads, self._folded.snapshot(regular=False))

    def _recover(self) -> None:
        require_durability(self.log.redis, self.log.settings)
        require_one_engine(self.log.redis)
        self._is_adopted = self.log.engine() == ENGINE
        self._database.prepare()
        self._drafts = {}
        self._projection = Projection(self._database, self.writer)
        folded = FoldedState.latest(
            self.log, self._database, self._core, self.writer, self._projection.through
        )
        self._folded, self._snapshot_cpu, start = folded, time.process_time(), folded.moment
        for turn in folded.rehydrate(self.log, self.writer.through(self._durable_heads().marks)):
            self._index_command(turn)
            for entry in turn.events:
                if self.writer.writes(entry.stream):
                    self._projection.add(entry)
            snapshot = folded.policy.is_due_after(turn.command)
            if snapshot or self._group_is_full():
                self._commit_cache(snapshot=snapshot)
            if self._stopping():
                break
        self._commit_cache()
        self._logger.info("recovered", snapshot=start, moment=self.moment)

    def _advance(self, through: int) -> None:
        folded = self._folded
        if through <= folded.moment or self._stopping():
            return
        if self.log.redis.replicas:  # A state must never hold a turn that a failover could take back.
            through = min(through, self._upstream.through(self._durable_heads().marks))
        self._is_adopted = self._is_adopted or self.log.engine() == ENGINE
        if not self._is_adopted:
            self._logger.warning("waiting", reason=f"no command has adopted engine {ENGINE} for this log yet")
            return
        self.committed_at = time.monotonic()
        reader = Reader(self.log, {name: folded.heads[name] for name in self.writer.upstream})
        for turn in reader.turns(through):
            require_known(turn.command.engine)
            try:
                decided = self._decide(turn)
            except CannotApplyError:
                self._commit()  # The turns before it are whole, and others may be waiting for them.
                raise
            for stream, draft in decided:
                self._drafts.setdefault(stream, []).append(draft)
            folded.heads.update(reader.heads)
            self._index_command(turn)
            snapshot = folded.policy.is_due_after(turn.command)
            if snapshot or self._group_is_full():
                self._commit(snapshot=snapshot)
            if self._stopping():
                break
        self._commit()

    def _decide(self, turn: Turn) -> list[tuple[str, Draft]]:
        core, origin, decided = self._core, turn.origin, []
        cut = {name: self._folded.heads[name].seq for name in self.writer.upstream}
        for entry in turn.woven:
            cut[entry.stream] = entry.seq
            try:
                if entry.kind not in core.reads:
                    continue
                for event in core.step(self._folded.state, entry.message, origin):
                    if not self.writer.writes(stream := core.stream_of(event)):
                        raise ValueError(f"{type(event).__name__} belongs to {stream}, another's stream")
                    decided.append((stream, Draft(event, event.encode(), *origin, entry.position, dict(cut))))
            except Exception as error:
                raise cannot_apply(core, entry, error) from error
        return decided

    def _index_command(self, turn: Turn) -> None:
        if self.writer.service == SERVICES[0]:
            self._projection.add(turn.command)

    def _group_is_full(self) -> bool:
        return time.monotonic() - self.committed_at >= self._group_seconds

    def _commit(self, *, snapshot: bool = False) -> None:
        if self._folded.moment > self.moment:
            self._commit_log()
            self._commit_cache(snapshot=snapshot)

    def _commit_log(self) -> None:
        heads, drafts = self._folded.heads, self._drafts
        streams = {*self._core.streams(self._folded.state), *drafts}
        while True:
            recorded, parts = now(), {}
            for name in sorted(streams):
                head = heads.setdefault(name, Head())
                parts[name] = head, chained(name, head, drafts.get(name, []), recorded)
            if self._append(parts):
                break
            self.conflicts += 1
            statuses = self._durable_heads().streams
            streams = {name for name in streams if self._reconcile(name, statuses.get(name, StreamStatus()))}
        for name, (_, entries) in parts.items():
            self._accept(name, entries)
            self.appended += len(entries)
        self._drafts = {}

    def _append(self, parts: dict[str, tuple[Head, list[Entry]]]) -> bool:
        """Retries for a while if Redis is full, because another process may archive and free memory."""
        deadline = time.monotonic() + self.log.settings.patience_seconds
        while True:
            try:
                return self._replicated(lambda: self.log.append(self.writer, self._folded.moment, parts, 0))
            except LogFullError:
                if time.monotonic() > deadline or self._stopping():
                    raise
                time.sleep(0.1)

    def _durable_heads(self) -> LogHeads:
        return self._replicated(lambda: self.log.durable_heads(0))

    def _replicated(self, attempt: Callable[[], T]) -> T:
        """Waits for a replica as long as it takes: a restart would not help."""
        warn_at = time.monotonic() + self.log.settings.patience_seconds
        while True:
            try:
                return attempt()
            except NotReplicatedError:
                if self._stopping():
                    raise
                if time.monotonic() > warn_at:
                    self._logger.warning("waiting", reason="Redis lacks a replica")
                    warn_at += self.log.settings.patience_seconds
                time.sleep(0.05)

    def _reconcile(self, stream: str, status: StreamStatus) -> bool:
        """Adopts entries that another copy or an unacknowledged append wrote. True if turns remain."""
        head, moment = self._folded.heads[stream], self._folded.moment
        if status.head.seq <= head.seq and status.head != head:
            raise self.log.lost(stream, head.seq, "it was acknowledged, and is gone")
        through = min(moment, status.through)
        drafts = self._drafts.get(stream, [])
        ours = [draft for draft in drafts if draft.moment <= through]
        theirs = list(self.log.follow(stream, head, through))
        for offset in range(max(len(ours), len(theirs))):
            if offset >= min(len(ours), len(theirs)) or not ours[offset].is_recorded_as(theirs[offset]):
                raise DivergedError(
                    f"{self.writer.name} decided otherwise than the log records at "
                    f"{stream}:{head.seq + offset + 1}. Do two different releases run?"
                )
        if status.through < moment and status.head != (theirs[-1].head if theirs else head):
            raise damaged(stream, status.head.seq, "it is not the entry that the stream's head names")
        self._accept(stream, theirs)
        self._drafts[stream] = drafts[len(ours) :]
        return status.through < moment

    def _accept(self, stream: str, entries: list[Entry]) -> None:
        for entry in entries:
            self._projection.add(entry)
            self._folded.heads[stream] = entry.head

    def _commit_cache(self, *, snapshot: bool = False) -> None:
        folded = self._folded
        heads = {
            name: head for name, head in folded.heads.items() if name == COMMANDS or self.writer.writes(name)
        }
        self._projection.commit(folded.moment, heads, folded.snapshot(regular=True) if snapshot else None)
        self.log.redis.command("PUBLISH", f"{self.log.redis.prefix}cached", folded.moment)
        self.moment, self.committed_at = folded.moment, time.monotonic()
        if snapshot:
            self._snapshot_cpu = time.process_time()
