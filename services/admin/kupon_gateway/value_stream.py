"""Values as they are published, in the log's order, from any point in it."""

import asyncio
import datetime as dt
import threading
from collections.abc import AsyncGenerator, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import anyio

from kupon_app.operation import Reply
from kupon_contracts.events import ClosePublished, CloseWithdrawn, IntradayPublished
from kupon_contracts.sessions import Session
from kupon_log.entry import Entry, Head
from kupon_log.errors import LogError
from kupon_log.log import Log
from kupon_log.writers import stage_of

_MOMENTS_AT_ONCE = 500


class StreamedValue(Reply):
    index: str
    date: dt.date
    time: dt.time | None
    """The instant of an intraday value."""
    session: Session
    value: Decimal | None
    """Absent where a restatement withdrew it."""
    final: bool
    """A close."""
    revision: int
    moment: int


class ValueBatch(NamedTuple):
    through: int
    values: tuple[StreamedValue, ...]


class ValueStream:
    """One thread waits on the log for all the listeners, and listeners at the same moment share each read."""

    def __init__(self, log: Log, stopping: threading.Event) -> None:
        self._log, self._stopping = log, stopping
        self.listeners = 0
        self._settled = 0
        self._moved = asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None
        self._reading = anyio.CapacityLimiter(2)
        self._between = lru_cache(maxsize=8)(self._read)

    async def after(self, moment: int) -> AsyncGenerator[ValueBatch, None]:
        """Yields about once a second even when nothing is published. Ends when the gateway stops."""
        self.listeners += 1
        try:
            while not self._stopping.is_set():
                if self._watcher is None or self._watcher.done():
                    self._watcher = asyncio.create_task(self._watch())
                if self._settled <= moment:
                    await self._moved.wait()
                through = max(moment, min(self._settled, moment + _MOMENTS_AT_ONCE))
                yield await anyio.to_thread.run_sync(self._between, moment, through, limiter=self._reading)
                moment = through
        finally:
            self.listeners -= 1

    async def _watch(self) -> None:
        """Wakes the listeners at least once, even if the gateway began to stop before this task ran."""
        while True:
            self._settled = await asyncio.to_thread(self._wait, self._settled)
            self._moved.set()
            self._moved = asyncio.Event()
            if not self.listeners or self._stopping.is_set():
                return

    def _wait(self, settled: int) -> int:
        with suppress(TimeoutError):
            try:
                return self._log.wait(settled + 1, timeout=1)
            except LogError:
                self._stopping.wait(1)  # The health check reports it. Listeners resume with the log.
        return settled

    def _read(self, after: int, through: int) -> ValueBatch:
        if after == through:
            return ValueBatch(through, ())
        streams = [name for name in self._log.streams() if stage_of(name) == "index"]
        before: dict[str, Head] = self._log.heads_at(after, streams)
        entries = (entry for name in streams for entry in self._log.follow(name, before[name], through))
        values = [value for entry in entries for value in _values(entry)]
        return ValueBatch(through, tuple(sorted(values, key=lambda value: value.moment)))


def _values(entry: Entry) -> Iterator[StreamedValue]:
    if entry.kind not in (IntradayPublished, ClosePublished, CloseWithdrawn):
        return
    match event := entry.message:
        case IntradayPublished(intraday=intraday):
            instant = (dt.datetime.min + dt.timedelta(seconds=intraday.last)).time()
            for series in intraday.series:
                yield StreamedValue(
                    index=series.index,
                    date=intraday.date,
                    time=instant,
                    session="main",
                    value=Decimal(series.value_cents[-1]).scaleb(-2),
                    final=False,
                    revision=event.revision,
                    moment=entry.moment,
                )
        case ClosePublished(close=close, revisions=revisions):
            for value in close.values:
                if revision := 1 if revisions is None else revisions.get(value.index):
                    yield _close(entry, value.index, close.date, close.session, value.value, revision)
        case CloseWithdrawn(change=change):
            yield _close(entry, change.index, change.date, change.session, None, change.revision)


def _close(
    entry: Entry, index: str, day: dt.date, session: Session, value: Decimal | None, revision: int
) -> StreamedValue:
    return StreamedValue(
        index=index,
        date=day,
        time=None,
        session=session,
        value=value,
        final=True,
        revision=revision,
        moment=entry.moment,
    )
