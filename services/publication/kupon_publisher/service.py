"""The publication service: a FastStream consumer of the settled log. No other service waits for it."""

import asyncio
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import structlog
from faststream import FastStream, StreamMessage
from faststream.redis import StreamSub

from kupon_app.app import PLATFORM, App
from kupon_contracts.core import SERVICES
from kupon_log.runtime import broker_for, subscribed
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_publisher import health
from kupon_publisher.failures import Failures
from kupon_publisher.publisher import Publisher
from kupon_publisher.settings import PublisherSettings
from kupon_publisher.webhooks import Subscriber

_GATHER_SECONDS = 1.0
"""A wake-up waits this long, so that a value reaches its live subscribers before the site is worked on."""
_IDLE_SECONDS = 60
_LONGEST_SITE_PAUSE_SECONDS = 15
_LONGEST_WEBHOOK_PAUSE_SECONDS = 300
_GRACE_SECONDS = 2


class Service:
    """One thread keeps the site, and one each webhook, so that a slow address holds up nothing else."""

    def __init__(self, store: Store, settings: PublisherSettings) -> None:
        self._store = store
        self._publisher = Publisher(App(store, PLATFORM), settings)
        self.failures = Failures(store.log.redis)
        self.stopping = threading.Event()
        self.through: int | None = None
        """The moment that the public has."""
        self._log_moved = threading.Event()
        self._site_moved = {subscriber: threading.Event() for subscriber in self._publisher.subscribers}

    async def run(self) -> None:
        """Until `stopping` is set. Work that has not ended soon after is left, which is as safe as a kill."""
        threads = [self._start(health.SITE, self._update, self._log_moved, _LONGEST_SITE_PAUSE_SECONDS)]
        for number, (subscriber, moved) in enumerate(self._site_moved.items(), 1):
            work = partial(self._deliver, subscriber)
            threads.append(self._start(f"webhook {number}", work, moved, _LONGEST_WEBHOOK_PAUSE_SECONDS))
        self._log_moved.set()
        async with subscribed(self._application):
            await asyncio.to_thread(self.stopping.wait)
        for moved in (self._log_moved, *self._site_moved.values()):
            moved.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _application(self) -> FastStream:
        broker = broker_for(self._store.settings)
        # The entry only wakes the service. What is new is read from the log, so none can be missed.
        name = f"{self._store.log.redis.prefix}{SERVICES[-1]}:progress"

        @broker.subscriber(
            stream=StreamSub(name, last_id="0-0", polling_interval=1000), parser=_unparsed, no_reply=True
        )
        async def wake(_: Any) -> None:
            self._log_moved.set()

        return FastStream(broker, logger=None)

    def _update(self) -> None:
        if self.through is not None and self.stopping.wait(_GATHER_SECONDS):
            return
        self._log_moved.clear()
        goal = self._store.log.settled()
        if self._store.cache.settled() < goal:
            self._log_moved.set()  # The cache follows the log, and has no entry of its own to wake us.
        through = self._publisher.update().through
        if through != self.through:
            self.through = through
            for moved in self._site_moved.values():
                moved.set()

    def _deliver(self, subscriber: Subscriber) -> None:
        if self.through is not None:
            subscriber.deliver(self.through)

    def _start(
        self, name: str, work: Callable[[], None], moved: threading.Event, longest: float
    ) -> threading.Thread:
        """Failed work is tried again, after ever longer pauses. It is never skipped."""

        def repeat() -> None:
            pause = 0.0
            while True:
                if pause:
                    self.stopping.wait(pause)
                else:
                    moved.wait(_IDLE_SECONDS)
                if self.stopping.is_set():
                    return
                moved.clear()
                try:
                    work()
                except Exception as error:
                    pause = min(2 * pause or 1, longest)
                    self.failures.note(name, error)
                else:
                    pause = 0
                    self.failures.note(name, None)

        thread = threading.Thread(target=repeat, name=name, daemon=True)
        thread.start()
        return thread


def run(settings: Settings, publisher: PublisherSettings) -> None:
    """Works until SIGTERM or SIGINT."""
    service = Service(Store(settings), publisher)
    for number in (signal.SIGTERM, signal.SIGINT):
        # Set from another thread: the interrupted one may be holding the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=service.stopping.set).start())
    with ExitStack() as stack:
        stack.callback(service.stopping.set)
        if settings.metrics_port:
            probes = health.served(service.failures, settings.metrics_host, settings.metrics_port)
            try:
                stack.enter_context(probes)
            except OSError as error:
                # The public is owed the site, whether or not anybody can watch the service.
                place = f"{settings.metrics_host}:{settings.metrics_port}"
                structlog.get_logger().error("no health or metrics", place=place, reason=error.strerror)
        asyncio.run(service.run())


async def _unparsed(raw: Any) -> StreamMessage[Any]:
    return StreamMessage(raw_message=raw, body=b"")
