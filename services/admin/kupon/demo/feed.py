"""The demo's live feed: made-up deals and quotes that continue from the last recorded prices."""

import datetime as dt
import json
import math
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kupon_app.app import App
from kupon_app.ingest.ingress import tape_commands_at
from kupon_contracts.events import TapeRecorded
from kupon_contracts.sessions import second_of
from kupon_contracts.tape import E8, Deals, Quotes
from kupon_gateway.live.inbox import Inbox
from kupon_gateway.live.ticks import ClockSchedule
from kupon_gateway.live.time_source import SimulatedTime
from kupon_log.errors import LogError

_BEGINS = dt.time(12, 30)
"""Late enough for the day's charts to show something."""
_SECOND = dt.timedelta(seconds=1)
_RECENT = dt.timedelta(7)
_MARKET_STEP, _BOND_STEP = 1.5e-5, 2e-4
"""The random move of all prices each second, and of one bond's at each row, as shares of the price."""


class SimulatedFeed:
    """It writes to the inbox, as a real feed would."""

    def __init__(self, app: App) -> None:
        _, refdata, clock = app.reference(app.store.wait())
        assert clock, "the demo has a history"
        self._redis, self._timetable = app.store.log.redis, ClockSchedule(refdata, clock.date())
        self._random, self._level = random.Random(clock.isoformat()), 1.0
        self._traded, self._quoted = _last_prices(app, clock.date())
        day = refdata.calendar.roll(clock.date())
        if refdata.calendar.closes_at(day, "main") <= clock:
            day = refdata.calendar.next_working(day)
        self._sent = max(clock, refdata.calendar.opens_at(day, "main"))
        self.time = SimulatedTime(max(clock, dt.datetime.combine(day, _BEGINS)))

    @contextmanager
    def running(self) -> Iterator[None]:
        stopping = threading.Event()

        def feed() -> None:
            while not stopping.wait(0.5):
                with suppress(LogError):  # The gateway reports the same fault.
                    self._send()

        self._send()
        thread = threading.Thread(target=feed, name="demo feed", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()

    def _send(self) -> None:
        while self._sent + _SECOND <= (now := self.time.now()):
            seconds = [self._sent + n * _SECOND for n in range(min(600, (now - self._sent) // _SECOND))]
            deals, quotes = [], []
            for second in seconds:
                if sitting := self._timetable.open_at(second):
                    self._level *= math.exp(self._random.gauss(0, _MARKET_STEP))
                    deals += [self._deal(second, n, sitting.session) for n in range(2 if self._traded else 0)]
                    quotes += [self._quote(second)] if self._quoted and second.second % 2 else []
            if deals or quotes:
                fields = ("deals", json.dumps(deals), "quotes", json.dumps(quotes))
                self._redis.command("XADD", Inbox(self._redis).key, "*", *fields)
            self._sent = seconds[-1] + _SECOND

    def _deal(self, time: dt.datetime, number: int, session: str) -> dict[str, object]:
        bond, price = self._moved(self._traded)
        return {
            "deal": 10**9 + 10 * second_of(time.time()) + number,
            "time": time.isoformat(),
            "bond": bond,
            "price": f"{price:.2f}",
            "quantity": self._random.randint(1, 200),
            "session": session,
        }

    def _quote(self, time: dt.datetime) -> dict[str, object]:
        bond, middle = self._moved(self._quoted)
        bid, ask = (f"{middle * side:.3f}" for side in (0.998, 1.002))
        return {"time": time.isoformat(), "bond": bond, "bid": bid, "ask": ask}

    def _moved(self, prices: dict[str, float]) -> tuple[str, float]:
        bond = self._random.choice(list(prices))
        prices[bond] *= math.exp(self._random.gauss(0, _BOND_STEP))
        return bond, prices[bond] * self._level


def _last_prices(app: App, today: dt.date) -> tuple[dict[str, float], dict[str, float]]:
    """The last prices of recently traded bonds, and of recently quoted ones, in % of face."""
    traded: dict[str, float] = {}
    quoted: dict[str, float] = {}
    recorded = app.store.cache.find(TapeRecorded, since=today - _RECENT)
    for command in tape_commands_at(app, [row.moment for row in recorded]):
        match batch := command.batch:
            case Deals():
                traded |= {
                    batch.bonds[at]: e8 / E8 for at, e8 in zip(batch.bond, batch.price_e8, strict=True)
                }
            case Quotes():
                sides = zip(batch.bond, batch.bid_e8, batch.ask_e8, strict=True)
                quoted |= {batch.bonds[at]: (bid + ask) / 2 / E8 for at, bid, ask in sides if bid and ask}
    return traded, quoted
