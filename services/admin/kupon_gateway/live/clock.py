"""Advances the log's clock with the time source, and decides when sessions missed in downtime may close."""

import datetime as dt
import time
from typing import Literal, NamedTuple

from kupon_contracts.commands import AdvanceClock, RecordDeals, RecordPrices
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import TapeRecorded
from kupon_gateway.auth.user_names import CLOCK
from kupon_gateway.live.ingress import LiveIngress, View
from kupon_gateway.live.ticks import ClockSchedule, DatedSession
from kupon_gateway.live.time_source import TimeSource
from kupon_gateway.settings import GatewaySettings
from kupon_log.store import Store
from kupon_market.facade import SILENCE

Mode = Literal["live", "idle", "ahead", "catching_up", "held", "off", "failing"]

_WATCHED_SECONDS = 30
"""A close counts as watched if the clock was in step this recently."""
_SETTLING_SECONDS = 2
_TICK = dt.timedelta(microseconds=1)


class ClockStatus(NamedTuple):
    mode: Mode
    note: str
    missed: int = 0


class Clock:
    """Not thread-safe. The caller drains the inbox after reading the time, and before each step."""

    def __init__(
        self, store: Store, ingress: LiveIngress, time_source: TimeSource, settings: GatewaySettings
    ) -> None:
        self._store, self._ingress, self._time, self._settings = store, ingress, time_source, settings
        self._grace = dt.timedelta(seconds=settings.close_grace_seconds)
        self._first_day: dt.date | None = None
        self._empty_at = 0
        self._in_step: dt.datetime | None = None
        self._ignore_silence_until = dt.datetime.min
        self._last_search: tuple[tuple[int, int], DatedSession | None] | None = None
        self.next_due: dt.datetime | None = None
        self.delay_seconds = 0.0
        """The time from the last publication instant until its command was durable."""

    def step(self, now: dt.datetime) -> ClockStatus:
        self.next_due = None
        try:
            return self._step(self._ingress.view(), now)
        except TimeoutError:
            return ClockStatus("catching_up", "The clock waits for the services to work through the log.")

    def _step(self, view: View, now: dt.datetime) -> ClockStatus:
        if (timetable := self._timetable(view)) is None:
            return ClockStatus("idle", "The clock starts with the first deal or quote.")
        clock = _clock(view, timetable)
        if clock > now:
            self._in_step = now
            return ClockStatus("ahead", f"The log's clock stands at {clock:%Y-%m-%d %H:%M:%S}, and waits.")
        now = self._graced(timetable, clock, now)
        missed, watched = timetable.closing(clock, now), self._is_watching(now)
        if missed and not watched and (reason := self._reason_to_wait(view, missed)):
            return reason
        self._advance(CLOCK, timetable, clock, now, watched)
        return ClockStatus("live", "The clock is in step.")

    def catch_up(self, actor: str, now: dt.datetime) -> None:
        """Closes any missed sessions with the data that there is, on a person's request."""
        view = self._ingress.view()
        self._store.wait(view.moment)
        timetable = self._timetable(view)
        if timetable and not self._is_watching(now) and (clock := _clock(view, timetable)) < now:
            self._advance(actor, timetable, clock, now, watched=False)

    def _advance(
        self, actor: str, timetable: ClockSchedule, clock: dt.datetime, now: dt.datetime, watched: bool
    ) -> None:
        if not watched and now - clock >= SILENCE:
            # Market data times arrivals by the log's clock, so it would take a backlog for a silent feed.
            self._ignore_silence_until = now + SILENCE
        for dated in timetable.closing(clock, now):
            self._ingress.advance(actor, dated.closes, live=watched)
        instant = timetable.last_instant(now)
        if instant and instant > clock:
            self._ingress.advance(actor, instant, live=watched and now >= self._ignore_silence_until)
            if watched:
                self.delay_seconds = (self._time.now() - instant).total_seconds() / self._time.speed
        self._in_step, self.next_due = now, timetable.next_due(now)

    def _is_watching(self, now: dt.datetime) -> bool:
        """False after downtime, a long fault, a suspended machine or a jump of the system clock."""
        limit = self._grace.total_seconds() + _WATCHED_SECONDS * self._time.speed
        return self._in_step is not None and (now - self._in_step).total_seconds() <= limit

    def _graced(self, timetable: ClockSchedule, clock: dt.datetime, now: dt.datetime) -> dt.datetime:
        """Holds the time just before a close during the grace period, while its last deals may arrive."""
        recent = timetable.closing(max(clock, now - self._grace), now)
        return recent[0].closes - _TICK if recent else now

    def _reason_to_wait(self, view: View, missed: list[DatedSession]) -> ClockStatus | None:
        if self._in_step is not None:
            self._in_step, self._ingress.backlog_arrived = None, time.monotonic()
        count = f"{len(missed):,} sessions" if len(missed) > 1 else "1 session"
        if empty := self._first_without_data(view, missed):
            note = (
                f"The clock waits: {count} ended while it was not running, and the {empty.session} session "
                f"of {empty.day} has no market data. Load what is missing with `kupon run`, or close "
                "them at the last known prices: in the console, or with `kupon up --catch-up`."
            )
            return ClockStatus("held", note, len(missed))
        if time.monotonic() - self._ingress.backlog_arrived < self._settings.backlog_seconds:
            note = f"{count} ended while the clock was not running. It goes on once the backlog has come in."
            return ClockStatus("catching_up", note, len(missed))
        return None

    def _first_without_data(self, view: View, missed: list[DatedSession]) -> DatedSession | None:
        if self._last_search is None or self._last_search[0] != (view.moment, len(missed)):
            self._store.wait(view.moment, timeout=_SETTLING_SECONDS)
            daytime = (s for s in missed if s.session in ("main", "weekend"))
            self._last_search = (
                (view.moment, len(missed)),
                next((s for s in daytime if not self._traded(s)), None),
            )
        return self._last_search[1]

    def _traded(self, dated: DatedSession) -> bool:
        for row in self._store.cache.find(TapeRecorded, day=dated.day, newest_first=True):
            command = self._store.log.entry(COMMANDS, row.moment).message
            if not isinstance(command, RecordDeals | RecordPrices) or command.batch.session != "morning":
                return True
        return False

    def _timetable(self, view: View) -> ClockSchedule | None:
        """None while the log has neither a clock nor any market data."""
        if self._first_day:
            return ClockSchedule(view.refdata, self._first_day)
        if view.moment == self._empty_at:
            return None
        cache = self._store.cache
        self._store.wait(view.moment, timeout=_SETTLING_SECONDS)
        started = next(cache.events(AdvanceClock, limit=1), None)
        days = [row.day for row in cache.find(TapeRecorded, as_of=started and started[0].moment) if row.day]
        if started:
            self._first_day = min([started[1].to.date(), *days])
            return ClockSchedule(view.refdata, self._first_day)
        if days:
            return ClockSchedule(view.refdata, min(days))
        self._empty_at = view.moment
        return None


def _clock(view: View, timetable: ClockSchedule) -> dt.datetime:
    """Market data starts its clock at midnight of the first day with data."""
    return view.clock or dt.datetime.combine(timetable.first_day, dt.time())
