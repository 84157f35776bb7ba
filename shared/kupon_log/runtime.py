"""Runs any core as a FastStream process.

The process subscribes to the watermark of the service upstream, and reads the finished turns from the
log at its own pace. So nothing queues in memory, and no acknowledgement can skip an event.
"""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from typing import Any

import redis
import structlog
from faststream import FastStream, StreamMessage
from faststream.redis import RedisBroker, RedisSentinelBroker, StreamSub
from redis.asyncio.retry import Retry
from redis.backoff import ExponentialBackoff, NoBackoff

from kupon_contracts.core import Core
from kupon_log.log import Log
from kupon_log.presence import announced
from kupon_log.sentinels import SOCKET_SECONDS, Sentinels
from kupon_log.settings import Settings
from kupon_log.worker import Worker
from kupon_log.writers import Writer

_CHECK_EVERY_SECONDS = 1


def run(settings: Settings, core: Core[Any], writer: Writer) -> None:
    """Works until SIGTERM or SIGINT. Whatever else stops it is raised."""
    # A state is millions of long-lived objects, which the default thresholds would scan again and again.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    gc.enable()
    asyncio.run(_Service(Log(settings), core, writer).run())


def configure_logging() -> None:
    logging.getLogger("faststream").setLevel(logging.WARNING)
    processors: list[Any] = [structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    if sys.stderr.isatty():
        processors.append(structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback))
    else:
        processors += [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(processors, logger_factory=structlog.WriteLoggerFactory(sys.stderr))


def broker_for(settings: Settings) -> RedisBroker:
    """A broker that reconnects for ever, and follows Sentinel's primary."""
    assert settings.redis_url
    options: dict[str, Any] = {
        "logger": logging.getLogger("faststream"),
        "apply_types": False,
        "retry": Retry(ExponentialBackoff(cap=0.25, base=0.005), -1),
        "retry_on_error": [redis.ConnectionError, redis.TimeoutError],
    }
    if not settings.sentinels:
        return RedisBroker(settings.redis_url, **options)
    sentinels = Sentinels.of(settings)
    return RedisSentinelBroker(
        settings.redis_url,
        sentinels=sentinels.addresses,
        sentinel_master_name=sentinels.name,
        sentinel_kwargs=sentinels.options | {"retry": Retry(NoBackoff(), 0)},
        socket_timeout=SOCKET_SECONDS,
        socket_connect_timeout=1,
        **options,
    )


@asynccontextmanager
async def subscribed(application: Callable[[], FastStream]) -> AsyncIterator[None]:
    """Runs an application. FastStream gives it three seconds to start, and Redis may be away for longer."""
    while True:
        started = application()
        try:
            await started.start()
        except TimeoutError:
            await started.stop()
        else:
            break
    try:
        yield
    finally:
        await started.stop()


class _Service:
    def __init__(self, log: Log, core: Core[Any], writer: Writer) -> None:
        self._stopping = False
        self._stopped = asyncio.Event()
        self._failure: Exception | None = None
        self._worker = Worker(log, core, writer, stopping=lambda: self._stopping)

    async def run(self) -> None:
        worker, loop = self._worker, asyncio.get_running_loop()
        settings = worker.log.settings

        def stop(*_: object) -> None:
            self._stopping = True
            loop.call_soon_threadsafe(self._stopped.set)

        # Plain handlers, not asyncio's: a long catch-up blocks the loop, and must still see the signal.
        signal.signal(signal.SIGTERM, stop)
        signal.signal(signal.SIGINT, stop)
        with ExitStack() as stack:
            stack.enter_context(announced(worker.log.redis, worker.writer))
            if settings.metrics_port:
                from kupon_log import health

                stack.enter_context(health.served(worker, settings.metrics_host, settings.metrics_port))
            worker.recover()
            async with subscribed(self._application):
                while not self._stopping:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._stopped.wait(), _CHECK_EVERY_SECONDS)
                    self._guarded(worker.check_stores)
                    if settings.sentinels:
                        self._guarded(worker.catch_up)
            if self._failure:
                raise self._failure
            worker.snapshot_before_stop()

    def _application(self) -> FastStream:
        worker = self._worker
        broker = broker_for(worker.log.settings)
        # An explicit ID: a consumer group skips its pending entries after a crash, and `$` misses some.
        progress = StreamSub(
            f"{worker.log.redis.prefix}{worker.writer.upstream[-1]}:progress",
            last_id=f"{worker.moment}-0",
            polling_interval=1000,
        )

        @broker.subscriber(stream=progress, parser=_unparsed, decoder=_moment, no_reply=True)
        async def take_turns(through: int) -> None:
            self._guarded(lambda: worker.advance(through))

        return FastStream(broker, logger=None)

    def _guarded(self, work: Callable[[], None]) -> None:
        """Stops the service on an error. FastStream would log it and go on to the next message."""
        try:
            if not self._stopping:
                work()
        except Exception as error:
            self._failure, self._stopping = error, True
            self._stopped.set()


async def _unparsed(raw: Any) -> StreamMessage[Any]:
    return StreamMessage(raw_message=raw, body=b"")


async def _moment(message: StreamMessage[Any]) -> int:
    return int(message.raw_message["message_ids"][0].partition(b"-")[0])
