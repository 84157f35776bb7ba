"""Which services are running. Each holds a subscription that ends with it, so no heartbeat is needed."""

import contextlib
import threading
import time
from collections.abc import Iterator, Mapping

import redis

from kupon_contracts.core import COMMANDS, SERVICES
from kupon_contracts.engine import ENGINE
from kupon_log.connection import Connection
from kupon_log.errors import EngineError, LogError, NotReplicatedError, ServiceDownError
from kupon_log.writers import Writer, settled

_CHECK_EVERY_SECONDS = 0.25


@contextlib.contextmanager
def announced(connection: Connection, writer: Writer) -> Iterator[None]:
    """Shows the writer as present while the block runs, and leaves the reason if it ends in an error."""
    gone = threading.Event()
    failures = f"{connection.prefix}{writer.service}:failure"

    def stay() -> None:
        while not gone.is_set():
            with contextlib.suppress(redis.RedisError), connection.client.pubsub() as subscription:
                subscription.subscribe(
                    f"{connection.prefix}present:{writer.name}", f"{connection.prefix}engine:{ENGINE}"
                )
                primary = connection.primary
                while not gone.is_set() and connection.primary == primary:
                    subscription.get_message(timeout=1)
            gone.wait(0.1)

    connection.command("DEL", failures)
    threading.Thread(target=stay, name="presence", daemon=True).start()
    try:
        yield
    except Exception as error:
        with contextlib.suppress(redis.RedisError):
            connection.client.set(failures, reason_of(error))
        raise
    finally:
        gone.set()


def reason_of(error: BaseException) -> str:
    return str(error) if isinstance(error, LogError) else f"{type(error).__name__}: {error}"


def copies(connection: Connection) -> dict[Writer, int]:
    """How many processes run as each writer."""
    start = f"{connection.prefix}present:"
    channels = connection.call(lambda: connection.client.pubsub_channels(f"{start}*"))
    counts = connection.call(lambda: connection.client.pubsub_numsub(*channels))
    return {Writer.named(channel.decode().removeprefix(start)): count for channel, count in counts}


def require_one_engine(connection: Connection) -> None:
    """Raises if a service of another engine is running. Those of engine 1 announce no engine."""
    own, client = f"{connection.prefix}engine:{ENGINE}", connection.client
    try:
        present = client.pubsub_channels(f"{connection.prefix}present:*")
        (_, ours), *counts = client.pubsub_numsub(own, *present)
    except redis.RedisError:  # A service's Redis user may not ask. The log's own check still holds.
        return
    if sum(count for _, count in counts) > ours:
        raise EngineError(
            f"Services of another engine are running on this log, and this release is engine {ENGINE}. "
            "Two engines never work together: stop those services first, or use their release."
        )


def all_present(connection: Connection) -> bool:
    return settled(copies(connection)) > 0


def failure(connection: Connection, service: str) -> str | None:
    reason = connection.command("GET", f"{connection.prefix}{service}:failure")
    return reason.decode() if reason else None


class Waiter:
    """Ends a wait when it times out, or when a service or a replica that it needs has stopped."""

    def __init__(self, connection: Connection, patience: float, timeout: float | None) -> None:
        self._connection = connection
        self._patience = patience
        self._checked_at = self._all_present_at = self._replicated_at = time.monotonic()
        self._marks: dict[Writer, int] | None = None
        self._deadline = self._checked_at + (float("inf") if timeout is None else timeout)

    def check(self, moment: int, marks: Mapping[Writer, int]) -> float:
        """Raises if waiting is pointless. Otherwise returns how long to block before asking again."""
        now = time.monotonic()
        if now >= self._deadline:
            raise TimeoutError(f"Moment {moment} is not settled yet.")
        if now - self._checked_at >= _CHECK_EVERY_SECONDS:
            self._checked_at = now
            self._check_presence(min(moment, marks.get(Writer(COMMANDS), moment)), marks)
        return min(_CHECK_EVERY_SECONDS, self._deadline - now)

    def _check_presence(self, moment: int, marks: Mapping[Writer, int]) -> None:
        watch = self._connection.watch
        if watch:
            watch()
        present = copies(self._connection)
        absent = [
            writer.service
            for writer in map(Writer, SERVICES)
            if writer.through(marks) < moment and not writer.through(present)
        ]
        stalled, self._marks = marks == self._marks, dict(marks)
        if self._connection.lacks_replicas() or (stalled and not self._connection.replicas_confirm()):
            if self._checked_at - self._replicated_at > self._patience:
                raise NotReplicatedError(self._connection.place)
        else:
            self._replicated_at = self._checked_at
        if not absent:
            self._all_present_at = self._checked_at
            return
        # Under a supervisor, a stored failure may be from an earlier run of a service that is now starting.
        for service in () if watch else absent:
            if reason := failure(self._connection, service):
                raise ServiceDownError(f"The {service} service has stopped. {reason}")
        if self._checked_at - self._all_present_at > self._patience:
            split = any(writer.service == absent[0] for writer in present)
            raise ServiceDownError(
                f"The {absent[0]} service is not running" + (" for every family." if split else ".")
            )
