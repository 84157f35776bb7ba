"""The log and its cache together: what the app and the audits work with."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kupon_contracts.core import SERVICES, Core, State
from kupon_contracts.message import Command
from kupon_log import heads, loss, presence, sealing
from kupon_log.archiver import Archiver
from kupon_log.cache import Cache
from kupon_log.database import checkpoints
from kupon_log.durability import require_durability
from kupon_log.errors import LogFullError, LogUnavailableError
from kupon_log.log import Log
from kupon_log.settings import Settings
from kupon_log.snapshots import FoldedState, regular_snapshots
from kupon_log.turns import Turn, turn_at
from kupon_log.writers import Writer, settled


class ServiceStatus(NamedTuple):
    name: str
    through: int
    lag: int
    """Commands that it has not finished."""
    copies: int
    """Running processes. 0 also when some family has no worker."""
    failure: str | None


class Status(NamedTuple):
    last: int
    settled: int
    cached: int
    services: tuple[ServiceStatus, ...]
    hot_bytes: int
    archived_through: int


class Store:
    """Safe to share between threads. Another process opens its own from `settings`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.log = Log(settings)
        self.cache = Cache(self.log)
        self.archiver = Archiver(self.log)
        self.require_files: Callable[[], None] = lambda: None
        """Set for an embedded stack. It raises if the server's files were taken from under it."""
        self._checked = False

    def check(self) -> None:
        """Raises unless Redis is durable, has lost nothing, and is fit for this engine."""
        require_durability(self.log.redis, self.settings)
        self.require_whole()
        presence.require_one_engine(self.log.redis)
        self.log.engine()
        self._checked = True

    def require_whole(self) -> None:
        """Raises if the signed heads, the archive or the cache know more of the log than it holds."""
        loss.require_whole(self.log)
        with suppress(LogUnavailableError, LogFullError):  # Commands can be recorded with no cache.
            self.cache.database.require_not_ahead()

    def submit(
        self, commands: Sequence[Command], actor: str, *, key: str | None = None, expect: int | None = None
    ) -> int:
        """See `Log.submit`."""
        if not self._checked:
            self.check()
        return self.log.submit(commands, actor, key=key, expect=expect)

    def wait(self, moment: int | None = None, *, timeout: float | None = None) -> int:
        """Blocks until the log and the cache are settled through a moment, or through the last command."""
        goal = self.log.last() if moment is None else moment
        if (reached := self.cache.settled()) >= goal:
            return reached
        redis = self.log.redis
        waiter = presence.Waiter(redis, self.settings.patience_seconds, timeout)
        with redis.client.pubsub() as commits:
            redis.call(lambda: commits.subscribe(f"{redis.prefix}cached"))
            while True:
                with self.cache.database.transaction() as connection:
                    marks = checkpoints(connection)
                if (reached := settled(marks)) >= goal:
                    return reached
                pause = waiter.check(goal, marks)
                redis.call(lambda: commits.get_message(timeout=pause))  # noqa: B023

    def ask(self, command: Command, actor: str, *, key: str | None = None, expect: int | None = None) -> Turn:
        """Records a command, and returns its turn once every service has taken it."""
        moment = self.submit([command], actor, key=key, expect=expect)
        self.wait(moment)
        return turn_at(self.log, moment)

    def status(self) -> Status:
        cached, log_heads = self.cache.settled(), self.log.log_heads()
        present = presence.copies(self.log.redis)
        services = []
        for writer in map(Writer, SERVICES):
            through = writer.through(log_heads.marks)
            running = sum(count for other, count in present.items() if other.service == writer.service)
            copies = running if writer.through(present) else 0
            failure = presence.failure(self.log.redis, writer.service)
            services.append(ServiceStatus(writer.service, through, log_heads.last - through, copies, failure))
        return Status(
            log_heads.last,
            settled(log_heads.marks),
            cached,
            tuple(services),
            log_heads.hot_bytes,
            log_heads.archived_through,
        )

    def state_at(self, core: Core[State], moment: int) -> State:
        """The state that the service had after a moment which it has finished."""
        writer = Writer(core.name)
        if moment > writer.through(self.log.log_heads().marks):
            raise LookupError(f"{core.name} has not finished moment {moment}.")
        folded = FoldedState.latest(self.log, self.cache.database, core, writer, moment)
        for _ in folded.rehydrate(self.log, moment):
            pass
        return folded.state

    def snapshot_moments(self, cores: Iterable[Core[Any]]) -> list[tuple[int, dt.datetime]]:
        """The moments at which all of these cores have a snapshot, with the clock at each."""
        first, *others = (regular_snapshots(self.cache.database, core, Writer(core.name)) for core in cores)
        return sorted(pair for pair in first.items() if all(pair[0] in other for other in others))

    def snapshot_moment(
        self, cores: Iterable[Core[Any]], *, at_most: int | None = None, before: dt.date | None = None
    ) -> int:
        """The last such moment, up to `at_most` and with the clock before a day; 0 for the start."""
        return max(
            (
                moment
                for moment, clock in self.snapshot_moments(cores)
                if (at_most is None or moment <= at_most) and (before is None or clock.date() < before)
            ),
            default=0,
        )

    def sign(self, moment: int | None = None) -> heads.SignedHead | None:
        with suppress(LogUnavailableError):  # Signing after a cut would fork the chain of heads.
            self.archiver.recover_heads()
        return heads.sign(self.log, moment)

    def preserve(self) -> None:
        """Copies the settled turns to the archive, signs them, and copies the signed heads too.

        In this order, nothing is signed that the archive lacks, unless the archive is failing.
        """
        moment = self.log.settled()
        try:
            self.archiver.copy_turns(moment)
        finally:
            self.sign(moment)
        self.archiver.copy_heads()
        self.archiver.merge()
        self.require_files()

    def keep_window(self) -> int:
        """Bounds Redis by `hot_bytes`; cheap when it already is. Returns the last archived moment."""
        return sealing.keep_window(self.log)

    def archive(self, through: int | None = None) -> int:
        """Archives all settled turns, or those up to a moment. Returns the last archived moment."""
        sealed = sealing.seal(self.log, through)
        self.archiver.merge()
        return sealed

    def close(self) -> None:
        self.cache.database.close()
        self.log.close()
