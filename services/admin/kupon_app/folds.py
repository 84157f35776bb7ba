"""Small in-memory indexes over one kind of message, for what the event index cannot be searched by."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from kupon_app.app import App
from kupon_contracts.message import Message
from kupon_log.store import Store
from kupon_log.tables import EventRow

M = TypeVar("M", bound=Message)
T = TypeVar("T")


class Fold(Generic[M, T]):
    """A process reads each message once, so after its first call the cost does not grow with the log."""

    def __init__(self, kind: type[M], empty: Callable[[], T], take: Callable[[T, EventRow, M], None]) -> None:
        self._kind, self._empty, self._take = kind, empty, take
        self._folded: WeakKeyDictionary[Store, tuple[int, T]] = WeakKeyDictionary()
        self._lock = threading.RLock()

    @contextmanager
    def of(self, app: App) -> Iterator[T]:
        """As of the settled moment, and locked for the block. Keep no mutable part of it."""
        with self._lock:
            goal = app.moment()
            # Taken out while it advances, so that a failure leaves no half-updated index.
            reached, index = self._folded.pop(app.store, (0, self._empty()))
            if reached < goal:
                for row, message in app.store.cache.events(self._kind, after=reached, as_of=goal):
                    self._take(index, row, message)
            self._folded[app.store] = max(reached, goal), index
            yield index


def every(kind: type[M]) -> Fold[M, list[tuple[EventRow, M]]]:
    """All the messages of a rare kind, oldest first."""
    return Fold(kind, list, lambda found, row, message: found.append((row, message)))
