"""Live mode's threads: the inbox and the clock, the archive, the records of publication, and upkeep."""

import datetime as dt
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import structlog

from kupon_app.app import App
from kupon_app.disclosure.outbox import Outbox
from kupon_app.errors import RefusedError
from kupon_app.operation import Reply
from kupon_contracts.sessions import Session
from kupon_gateway.live.clock import Clock, ClockStatus, Mode
from kupon_gateway.live.feed import Feed
from kupon_gateway.live.inbox import Inbox
from kupon_gateway.live.ingress import LiveIngress
from kupon_gateway.live.ticks import ClockSchedule
from kupon_gateway.live.time_source import TimeSource, WallTime
from kupon_gateway.settings import GatewaySettings
from kupon_log.errors import LogError
from kupon_log.presence import reason_of

_GROUP_SECONDS = 0.2
"""How long messages gather in the inbox: the longer, the fewer and larger the commands."""
_RETRY_SECONDS = 1
_ARCHIVE_SECONDS = 1
_OUTBOX_SECONDS = 1
_OFF = ClockStatus("off", "This gateway does not move the clock.")


class LiveState(Reply):
    mode: Mode
    note: str
    now: dt.datetime
    """Moscow time, by the gateway."""
    clock: dt.datetime | None
    """How far the log has come."""
    session: Session | None
    """The one that is open by the log's clock."""
    simulated: bool
    inbox_depth: int
    """Messages that wait."""
    missed_sessions: int


class Live:
    def __init__(self, app: App, settings: GatewaySettings, time_source: TimeSource) -> None:
        self._app, self._store, self._settings, self.time = app, app.store, settings, time_source
        self.ingress = LiveIngress(app, time_source)
        self.inbox = Inbox(app.store.log.redis)
        self.feed = Feed(self.ingress, self.inbox, time_source)
        self.clock = Clock(app.store, self.ingress, time_source, settings)
        self.clock_status = ClockStatus("catching_up", "The inbox is being read.") if settings.clock else _OFF
        self.faults: dict[str, str] = {}
        """The current error of each thread whose work is failing."""
        self.stopping = threading.Event()
        self.stepped = threading.Event()
        self._stepping = threading.RLock()
        jobs = {
            "live": self.step,
            "archive": self._copy_turns,
            "outbox": self._record_publications,
            "upkeep": self._keep_up,
        }
        self._threads = [
            threading.Thread(target=self._repeat, args=(name, work), name=name, daemon=True)
            for name, work in jobs.items()
        ]

    @contextmanager
    def running(self) -> Iterator[None]:
        for thread in self._threads:
            thread.start()
        try:
            yield
        finally:
            self.stopping.set()
            for thread in self._threads:
                thread.join()
            if not self.faults:
                with suppress(LogError):
                    self.ingress.report_summaries(all_of_them=True)
                    self._store.preserve()

    @property
    def is_alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def step(self) -> float:
        """Drains the inbox and moves the clock. Returns the seconds until the next step."""
        with self._stepping:
            # In this order, whatever was in the inbox at an instant is in that instant's values.
            now = self.time.now()
            if self.feed.drain(self.stopping) and self._settings.clock:
                self._set_status(self.clock.step(now))
            self.ingress.report_summaries()
        self.stepped.set()
        if self.clock.next_due is None:
            return _GROUP_SECONDS
        left = (self.clock.next_due - self.time.now()).total_seconds() / self.time.speed
        # The last pause before an instant is short, so that little is left to record at it.
        return left if 0 < left <= _GROUP_SECONDS / 4 else min(_GROUP_SECONDS, abs(left) / 2 + 0.01)

    def catch_up(self, actor: str) -> None:
        if not self._settings.clock:
            raise RefusedError(_OFF.note)
        with self._stepping:
            now = self.time.now()
            if self.feed.drain(self.stopping):
                self.clock.catch_up(actor, now)
                self._set_status(self.clock.step(now))

    def state(self) -> LiveState:
        fault, view = self.faults.get("live"), self._app.reference()
        status = ClockStatus("failing", fault) if fault else self.clock_status
        dated = view.clock and ClockSchedule(view.refdata, dt.date.min).open_at(view.clock)
        return LiveState(
            mode=status.mode,
            note=status.note,
            now=self.time.now().replace(microsecond=0),
            clock=view.clock,
            session=dated.session if dated else None,
            simulated=not isinstance(self.time, WallTime),
            inbox_depth=self.inbox.depth(),
            missed_sessions=status.missed,
        )

    def _set_status(self, status: ClockStatus) -> None:
        if status.mode != self.clock_status.mode and self.stepped.is_set():
            structlog.get_logger().info("clock", mode=status.mode, note=status.note)
        self.clock_status = status

    def _copy_turns(self) -> float:
        self._store.archiver.copy_turns(self._store.log.settled())
        return _ARCHIVE_SECONDS

    def _record_publications(self) -> float:
        Outbox(self._app).drain()
        return _OUTBOX_SECONDS

    def _keep_up(self) -> float:
        try:
            self._store.preserve()
        finally:
            self._store.keep_window()
        return self._settings.sign_seconds

    def _repeat(self, name: str, work: Callable[[], float]) -> None:
        """Failed work is tried again, never skipped; meanwhile health and metrics show it."""
        pause = 0.0
        while not self.stopping.wait(pause):
            try:
                pause = work()
            except Exception as error:
                pause, reason = _RETRY_SECONDS, reason_of(error)
                if self.faults.get(name) != reason:
                    trace = None if isinstance(error, LogError | TimeoutError) else error
                    structlog.get_logger().error("failing", work=name, reason=reason, exc_info=trace)
                self.faults[name] = reason
            else:
                if self.faults.pop(name, None):
                    structlog.get_logger().info("recovered", work=name)
