"""Token buckets: how often each of many callers may do something."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

_MOST_KEYS = 20_000


class RateLimiter:
    def __init__(self, per_second: float, burst: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._burst, self._clock = per_second, burst, clock
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def take(self, key: Hashable) -> float:
        """Takes a token and returns 0, or returns the seconds until one is available."""
        with self._lock:
            now = self._clock()
            left, then = self._buckets.pop(key, (self._burst, now))
            left = min(self._burst, left + (now - then) * self._per_second)
            self._buckets[key] = (left - 1 if left >= 1 else left, now)
            if len(self._buckets) > _MOST_KEYS:
                self._buckets.popitem(last=False)
            return 0 if left >= 1 else (1 - left) / self._per_second

    def give_back(self, key: Hashable) -> None:
        with self._lock:
            if bucket := self._buckets.get(key):
                self._buckets[key] = (bucket[0] + 1, bucket[1])
