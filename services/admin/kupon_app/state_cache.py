"""State folded from the log, kept between calls and advanced by what was recorded since."""

import datetime as dt
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Core, State
from kupon_contracts.events import FactsRecorded
from kupon_log.snapshots import FoldedState
from kupon_log.store import Store
from kupon_log.writers import Writer
from kupon_refdata.refdata import RefData
from kupon_reference.facade import CORE as REFERENCE
from kupon_reference.facade import shipped_facts

_MOMENTS_WORTH_A_SNAPSHOT = 10_000


class Reference(NamedTuple):
    moment: int
    refdata: RefData
    clock: dt.datetime | None


def as_shipped() -> Reference:
    """The built-in calendar and definitions, with which every log begins."""
    refdata = RefData()
    refdata.record(shipped_facts())
    return Reference(0, refdata, None)


class StateCache:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._reference: Reference | None = None
        self._reference_lock = threading.Lock()
        self._folded: dict[str, FoldedState[Any]] = {}
        self._locks: dict[str, threading.RLock] = {}

    def reference(self, moment: int | None) -> Reference:
        with self._reference_lock:
            goal = self._store.cache.settled() if moment is None else moment
            known = self._reference
            if known and known.moment == goal:
                return known
            if known and 0 < known.moment < goal <= known.moment + _MOMENTS_WORTH_A_SNAPSHOT:
                found = self._advanced(known, goal)
            else:
                found = self._loaded(goal)
            if known is None or known.moment < goal:
                self._reference = found
            return found

    def _loaded(self, moment: int) -> Reference:
        if moment == 0:
            return as_shipped()
        state = self._store.state_at(REFERENCE, moment)
        return Reference(moment, state.refdata, state.clock)

    def _advanced(self, known: Reference, moment: int) -> Reference:
        cache, refdata, clock = self._store.cache, known.refdata, known.clock
        for _, recorded in cache.events(FactsRecorded, after=known.moment, as_of=moment):
            if refdata is known.refdata:
                refdata = refdata.copy()
            refdata.record(recorded.facts)
        for _, advance in cache.events(AdvanceClock, after=known.moment, as_of=moment):
            clock = max(advance.to, clock or advance.to)
        return Reference(moment, refdata, clock)

    @contextmanager
    def state(self, core: Core[State]) -> Iterator[State]:
        with self._locks.setdefault(core.name, threading.RLock()):
            log, cache = self._store.log, self._store.cache
            goal = cache.settled()
            # Removed from the cache while it advances, so that a failure leaves no half-updated state.
            folded = self._folded.pop(core.name, None)
            if folded is None or goal - folded.moment > _MOMENTS_WORTH_A_SNAPSHOT:
                folded = FoldedState.latest(log, cache.database, core, Writer(core.name), goal)
            for _ in folded.rehydrate(log, goal):
                pass
            self._folded[core.name] = folded
            yield folded.state
