"""What is failing now. It is kept in Redis, where `kupon status` and the console find it."""

import threading
from contextlib import suppress

import structlog

from kupon_app.disclosure.publications import PUBLICATION
from kupon_app.errors import AppError
from kupon_log.connection import Connection
from kupon_log.errors import LogError
from kupon_log.presence import reason_of


class Failures:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._key = redis, f"{redis.prefix}{PUBLICATION}:failure"
        self._lock = threading.Lock()
        self._stored: str | None = None
        self.current: dict[str, str] = {}
        """By the name of the work."""

    def note(self, work: str, error: Exception | None) -> None:
        """The outcome of a try. Each failure is logged once, however often it repeats."""
        logger = structlog.get_logger().bind(service=PUBLICATION, work=work)
        with self._lock:
            if error is None:
                if self.current.pop(work, None):
                    logger.info("recovered")
            else:
                reason = error.message if isinstance(error, AppError) else reason_of(error)
                if self.current.get(work) != reason:
                    trace = None if isinstance(error, AppError | LogError | OSError) else error
                    logger.error("failing", reason=reason, exc_info=trace)
                self.current[work] = reason
            text = " ".join(self.current.values())
            with suppress(LogError):  # Redis itself may be what is away.
                if text:
                    self._redis.command("SET", self._key, text)
                elif self._stored != text:
                    self.clear()
                self._stored = text

    def clear(self) -> None:
        self._redis.command("DEL", self._key)
