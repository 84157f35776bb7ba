"""The Redis connection: it runs scripts, awaits replicas, retries, and words errors for an operator."""

import re
import time
from collections.abc import Callable
from functools import cache
from hashlib import sha1
from importlib.resources import files
from typing import Any, TypeVar
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.exceptions import (
    AuthenticationError,
    MasterDownError,
    NoPermissionError,
    NoScriptError,
    OutOfMemoryError,
    ReadOnlyError,
)
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError

from kupon_log.errors import LogFullError, LogUnavailableError, NotReplicatedError
from kupon_log.sentinels import Sentinels
from kupon_log.settings import Settings

T = TypeVar("T")

_CONFIRM_MS = 500
_DEMOTED = ("UNBLOCKED", "WAIT cannot be used", "WAITAOF cannot be used with replica")
# WAITAOF covers only this connection's last write, and a request may have written nothing.
_BARRIER = "#!lua flags=allow-oom\nreturn redis.call('SET', KEYS[1], 1)"


class _UnconfirmedError(Exception):
    """The primary has carried the request out, and too few replicas have it on disk."""


def _is_from_a_replica(error: redis.ResponseError) -> bool:
    return isinstance(error, ReadOnlyError | MasterDownError) or str(error).startswith(_DEMOTED)


def _cause(error: Exception) -> str:
    if not isinstance(error, MasterNotFoundError):
        return str(error)
    # The library's message prints each Sentinel's whole client object.
    if answers := re.findall(r"\)> - (.*?)\s*(?=, <|$)", str(error)):
        return f"no Sentinel names a primary. Check KUPON_SENTINELS and its login. {'; '.join(answers)}"
    return "no Sentinel knows a live primary of that name. Check the nodes, and the name in KUPON_SENTINELS."


@cache
def _script(name: str) -> tuple[bytes, str]:
    source = (files(__package__) / "lua" / f"{name}.lua").read_bytes()
    return source, sha1(source, usedforsecurity=False).hexdigest()


class Connection:
    def __init__(self, settings: Settings) -> None:
        if settings.redis_url is None:
            raise LogUnavailableError("No Redis is named: set KUPON_REDIS_URL.")
        self.prefix = f"{settings.prefix}:"
        self.replicas = settings.replicas_needed
        self.watch: Callable[[], None] | None = None
        """Set for an embedded stack. It raises if one of its processes has died, which ends any wait."""
        self._patience = settings.patience_seconds
        options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 0), "max_connections": 10_000}
        try:
            if settings.sentinels:
                sentinels = Sentinels.of(settings)
                self.client: Any = sentinels.primary(settings.redis_url, **options)
                self.place = f"Sentinel's primary {sentinels.name}"
            else:
                self.client = redis.Redis.from_url(
                    settings.redis_url, socket_connect_timeout=5, socket_timeout=60, **options
                )
                address = urlsplit(settings.redis_url)
                self.place = address.netloc.rpartition("@")[2] or address.path
        except ValueError as error:
            raise LogUnavailableError(
                "KUPON_REDIS_URL must look like redis://HOST:PORT, rediss://HOST:PORT or unix://PATH."
            ) from error

    @property
    def primary(self) -> object:
        """Changes when a request finds that Sentinel has chosen another primary."""
        return getattr(self.client.connection_pool, "master_address", None)

    def call(self, request: Callable[[], T], *, replica_patience: float | None = None) -> T:
        """Repeats the request over dropped connections, restarts and failovers: it must be safe to repeat."""
        began, pause, in_doubt = None, 0.005, False
        while True:
            failure: LogUnavailableError
            patience = self._patience
            try:
                return request()
            except (AuthenticationError, NoPermissionError) as error:
                raise LogUnavailableError(f"Redis at {self.place} refuses this user: {error}") from error
            except (
                _UnconfirmedError,
                redis.ConnectionError,
                redis.TimeoutError,
                redis.ResponseError,
            ) as error:
                refused = str(error).startswith("NOREPLICAS")
                in_doubt = in_doubt or not refused
                if refused or isinstance(error, _UnconfirmedError):
                    failure = NotReplicatedError(self.place, in_doubt=in_doubt)
                    patience = patience if replica_patience is None else replica_patience
                    self._ask_sentinel_again()
                elif not isinstance(error, redis.ResponseError):
                    failure = LogUnavailableError(f"Redis at {self.place} does not answer: {_cause(error)}")
                elif self.replicas and _is_from_a_replica(error):
                    failure = LogUnavailableError(f"Redis at {self.place} is not the primary: {error}")
                    self._ask_sentinel_again()
                else:
                    raise self._refusal(error) from error
                if self.watch:
                    self.watch()
                began = began or time.monotonic()
                if time.monotonic() - began >= patience:
                    raise failure from error
            time.sleep(pause)
            pause = min(pause * 1.5, 0.25)

    def command(self, *words: Any) -> Any:
        return self.call(lambda: self.client.execute_command(*words))

    def durable_command(self, *words: Any) -> Any:
        """Returns once the replicas have on disk all that the command wrote or saw."""
        return self.call(lambda: self._confirmed(*words)) if self.replicas else self.command(*words)

    def script(
        self, name: str, *arguments: Any, durable: bool = False, replica_patience: float | None = None
    ) -> Any:
        """With `durable`, as `durable_command`."""
        (source, digest), words = _script(name), (0, self.prefix, *arguments)
        confirmed = durable and self.replicas

        def run() -> Any:
            try:
                return (
                    self._confirmed("EVALSHA", digest, *words)
                    if confirmed
                    else self.client.evalsha(digest, *words)
                )
            except NoScriptError:
                return (
                    self._confirmed("EVAL", source, *words) if confirmed else self.client.eval(source, *words)
                )

        return self.call(run, replica_patience=replica_patience)

    def lacks_replicas(self) -> bool:
        """Whether fewer are connected than a write needs."""
        if not self.replicas:
            return False
        role = self.command("ROLE")
        if lacking := bool(role[0] != b"master" or len(role[2]) < self.replicas):
            self._ask_sentinel_again()
        return lacking

    def replicas_confirm(self) -> bool:
        """Tries a write. A replica can be connected, and yet hung, full or keeping nothing on disk."""
        if not self.replicas:
            return True
        try:
            self.call(lambda: self._confirmed("PING"), replica_patience=0)
        except NotReplicatedError:
            return False
        return True

    def close(self) -> None:
        self.client.connection_pool.disconnect()

    def _confirmed(self, *words: Any) -> Any:
        """All on one connection. Asked separately, a new primary would confirm what it never had."""
        pipeline = self.client.pipeline(transaction=False)
        pipeline.execute_command(*words)
        pipeline.execute_command("EVAL", _BARRIER, 1, f"{self.prefix}barrier")
        # A replica answers the first question before it has synced, and would next report in a second.
        pipeline.execute_command("WAIT", self.replicas, _CONFIRM_MS)
        pipeline.execute_command("WAITAOF", 1, self.replicas, _CONFIRM_MS)
        answer, barrier, received, copies = pipeline.execute(raise_on_error=False)
        if isinstance(answer, Exception):
            raise answer
        for error in (barrier, received, copies):
            if isinstance(error, Exception):
                raise _UnconfirmedError if str(error).startswith("NOREPLICAS") else error
        if copies[0] < 1 or copies[1] < self.replicas:
            raise _UnconfirmedError
        return answer

    def _ask_sentinel_again(self) -> None:
        """A primary that was replaced behind a partition still answers, but has no replica."""
        if self.replicas:
            self.client.connection_pool.disconnect(inuse_connections=False)

    def _refusal(self, error: redis.ResponseError) -> Exception:
        if isinstance(error, OutOfMemoryError) or str(error).startswith("OOM"):
            return LogFullError(
                "Redis is full, and nothing of this was recorded. Archive the log, or raise maxmemory."
            )
        if str(error).startswith("MISCONF"):
            return LogFullError(f"Redis cannot write to its disk, and nothing of this was recorded: {error}")
        return LogUnavailableError(f"Redis at {self.place} refused a request: {error}")
