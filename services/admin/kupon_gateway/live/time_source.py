"""What time it is in Moscow."""

import datetime as dt
import time
from typing import Protocol

from kupon_app.as_of import MOSCOW


class TimeSource(Protocol):
    speed: float
    """How many of its seconds pass in one real second."""

    def now(self) -> dt.datetime: ...


class WallTime:
    speed = 1.0

    def now(self) -> dt.datetime:
        return dt.datetime.now(MOSCOW).replace(tzinfo=None)


class SimulatedTime:
    def __init__(self, start: dt.datetime, speed: float = 1) -> None:
        self.speed = speed
        self._start, self._began = start, time.monotonic()

    def now(self) -> dt.datetime:
        return self._start + dt.timedelta(seconds=(time.monotonic() - self._began) * self.speed)
