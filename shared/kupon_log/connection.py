"""The Redis connection: it runs scripts, retries requests, and words errors for an operator."""

import time
from collections.abc import Callable
from functools import cache
from hashlib import sha1
from importlib.resources import files
from typing import Any, TypeVar
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, NoPermissionError, NoScriptError, OutOfMemoryError
from redis.retry import Retry

from kupon_log.errors import LogFullError, LogUnavailableError, NotDurableError
from kupon_log.settings import Settings

T = TypeVar("T")

_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


@cache
def _script(name: str) -> tuple[bytes, str]:
    source = (files(__package__) / "lua" / f"{name}.lua").read_bytes()
    return source, sha1(source, usedforsecurity=False).hexdigest()


class Connection:
    def __init__(self, settings: Settings) -> None:
        if settings.redis_url is None:
            raise LogUnavailableError("No Redis is named: set KUPON_REDIS_URL.")
        self.prefix = f"{settings.prefix}:"
        self.watch: Callable[[], None] | None = None
        """Set for an embedded stack. It raises if one of its processes has died, which ends any wait."""
        self._patience = settings.patience_seconds
        try:
            self.client: Any = redis.Redis.from_url(
                settings.redis_url,
                protocol=2,
                retry=Retry(NoBackoff(), 0),
                socket_connect_timeout=5,
                socket_timeout=60,
                max_connections=10_000,
            )
        except ValueError as error:
            raise LogUnavailableError(
                "KUPON_REDIS_URL must look like redis://HOST:PORT, rediss://HOST:PORT or unix://PATH."
            ) from error
        address = urlsplit(settings.redis_url)
        self._place = address.netloc.rpartition("@")[2] or address.path

    def call(self, request: Callable[[], T]) -> T:
        """Repeats the request over dropped connections and restarts, so it must be safe to repeat."""
        deadline, pause = None, 0.005
        while True:
            try:
                return request()
            except (AuthenticationError, NoPermissionError) as error:
                raise LogUnavailableError(f"Redis at {self._place} refuses this user: {error}") from error
            except (redis.ConnectionError, redis.TimeoutError) as error:
                if self.watch:
                    self.watch()
                deadline = deadline or time.monotonic() + self._patience
                if time.monotonic() > deadline:
                    raise LogUnavailableError(f"Redis at {self._place} does not answer: {error}") from error
                time.sleep(pause)
                pause = min(pause * 1.5, 0.25)
            except redis.ResponseError as error:
                raise self._refusal(error) from error

    def command(self, *words: Any) -> Any:
        return self.call(lambda: self.client.execute_command(*words))

    def script(self, name: str, *arguments: Any) -> Any:
        source, digest = _script(name)

        def run() -> Any:
            try:
                return self.client.evalsha(digest, 0, self.prefix, *arguments)
            except NoScriptError:
                return self.client.eval(source, 0, self.prefix, *arguments)

        return self.call(run)

    def require_durability(self) -> None:
        found = self.call(lambda: self.client.config_get(*_DURABLE))
        wrong = [
            f"{name} is {found.get(name)} and must be {needed}"
            for name, needed in _DURABLE.items()
            if found.get(name) != needed
        ]
        if wrong:
            raise NotDurableError(f"Redis at {self._place} could lose entries: {'; '.join(wrong)}.")

    def close(self) -> None:
        self.client.connection_pool.disconnect()

    def _refusal(self, error: redis.ResponseError) -> Exception:
        if isinstance(error, OutOfMemoryError) or str(error).startswith("OOM"):
            return LogFullError(
                "Redis is full, and nothing of this was recorded. Archive the log, or raise maxmemory."
            )
        if str(error).startswith("MISCONF"):
            return LogFullError(f"Redis cannot write to its disk, and nothing of this was recorded: {error}")
        return LogUnavailableError(f"Redis at {self._place} refused a request: {error}")
