"""The one place where the feed and the clock write, so that neither acts on a stale view of the other."""

import datetime as dt
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from kupon_app.app import PLATFORM, App
from kupon_app.ingest.ingress import TapeIngress
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.engine import ENGINE
from kupon_contracts.message import Command
from kupon_contracts.sessions import session_for
from kupon_contracts.tape import Batch, Quotes
from kupon_gateway.live.follower import Follower
from kupon_gateway.live.refusals import Refusals
from kupon_gateway.live.rows import Refused
from kupon_gateway.live.time_source import TimeSource
from kupon_log.errors import KeyReusedError, MovedOnError
from kupon_market.facade import command_for, rows_of
from kupon_refdata.refdata import RefData


class View(NamedTuple):
    moment: int
    refdata: RefData
    clock: dt.datetime | None


class LiveIngress:
    def __init__(self, app: App, time_source: TimeSource) -> None:
        self._app, self._time = app, time_source
        self._follower: Follower | None = None
        self._lock = threading.RLock()
        self.refusals = Refusals()
        self.rows: Counter[str] = Counter()
        """The number of rows recorded, by source."""
        self.backlog_arrived = time.monotonic()
        """When rows last arrived for a session that has ended but is not yet closed in the log."""

    def view(self) -> View:
        with self._lock:
            follower = self._current()
            return View(follower.moment, follower.refdata, follower.clock)

    def record(self, actor: str, batches: Sequence[Batch], key: str | None) -> int:
        """Returns a moment by which all the rows are in the log."""
        over: list[Batch] = []

        def current(follower: Follower) -> list[Command]:
            over[:] = (batch for batch in batches if _day_is_over(follower, batch.date))
            return [command_for(batch) for batch in batches if not _day_is_over(follower, batch.date)]

        with self._lock:
            moment, fresh = self._submit(current, actor, key)
            if fresh:
                self.rows[actor] += sum(map(rows_of, batches)) - sum(map(rows_of, over))
            for batch in batches:
                self._notice(batch)
        # Market data no longer has those days' tape, and would take a repeat for a correction.
        return self.record_missing(actor, over) if over else moment

    def record_missing(self, actor: str, batches: Sequence[Batch]) -> int:
        """Records only the rows that the log lacks. Slower than `record`: it reads each day's tape."""
        ingress = TapeIngress(self._app.acting(actor))
        return ingress.record(batches) or ingress.seen

    def report(self, actor: str, refused: Sequence[Refused], key: str | None) -> None:
        if not refused:
            return
        reports = self.refusals.reports(actor, refused)
        with suppress(KeyReusedError):
            if self._submit(lambda _: reports, actor, key and f"refusals/{key}")[1] or not reports:
                self.refusals.count(actor, refused, len(reports))

    def report_summaries(self, *, all_of_them: bool = False) -> None:
        if summaries := self.refusals.summaries(all_of_them=all_of_them):
            self._submit(lambda _: summaries, PLATFORM)

    def advance(self, actor: str, to: dt.datetime, *, live: bool) -> None:
        """Does nothing if the clock is already there, since a second gateway may have moved it."""

        def needed(follower: Follower) -> list[Command]:
            return [AdvanceClock(to=to, live=live)] if (follower.clock or dt.datetime.min) < to else []

        self._submit(needed, actor)

    def _submit(
        self, decide: Callable[[Follower], Sequence[Command]], actor: str, key: str | None = None
    ) -> tuple[int, bool]:
        """The last command's moment, and whether this call recorded it."""
        with self._lock:
            while True:
                follower = self._current()
                if not (commands := decide(follower)):
                    return follower.moment, False
                if follower.moment == 0 or self._app.store.log.engine() < ENGINE:
                    self._app.begin()  # Not earlier, since a backup may yet be restored into an empty log.
                    continue
                with suppress(MovedOnError):
                    moment = self._app.store.submit(commands, actor, key=key, expect=follower.moment)
                    if fresh := moment == follower.moment + len(commands):
                        follower.recorded(list(commands))
                    return moment, fresh

    def _current(self) -> Follower:
        if self._follower is None or (self._follower.moment == 0 and self._app.store.log.last()):
            self._follower = Follower(self._app.store)
        if batch := self._follower.refresh():
            self._notice(batch)
        return self._follower

    def _notice(self, batch: Batch) -> None:
        assert self._follower
        label = "main" if isinstance(batch, Quotes) else batch.session
        closes = self._follower.refdata.calendar.closes_at(
            batch.date, session_for(self._follower.refdata.calendar.kind(batch.date), label) or label
        )
        if (self._follower.clock or dt.datetime.min) < closes <= self._time.now():
            self.backlog_arrived = time.monotonic()


def _day_is_over(follower: Follower, day: dt.date) -> bool:
    return follower.clock is not None and follower.refdata.calendar.ends_at(day) <= follower.clock
