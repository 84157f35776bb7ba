"""The live log as a `Source`. It searches the event index, and reads only the entries that are needed."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, Unpack, cast

from kupon_audit.explain.source import E, Found, Where
from kupon_audit.log_view import entries_at
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import FactsRecorded
from kupon_contracts.message import Message
from kupon_log.store import Store
from kupon_log.tables import EventRow
from kupon_refdata.refdata import RefData
from kupon_reference.facade import CORE as REFERENCE

_FIRST_PAGE = 32
# A live day has clock ticks between its batches: reading through them beats asking for each batch.
_GAP_READ_THROUGH = 3


class LiveSource:
    def __init__(self, store: Store, as_of: int | None = None) -> None:
        settled = store.cache.settled()
        self.horizon = settled if as_of is None else min(as_of, settled)
        self._store = store
        self._refdata = lru_cache(maxsize=4)(self._refdata_after)
        self._messages = lru_cache(maxsize=16)(self._bulky)

    def find(self, kind: type[E], **where: Unpack[Where]) -> Iterator[Found[E]]:
        where["as_of"] = min(where.get("as_of", self.horizon), self.horizon)
        offset, limit = 0, _FIRST_PAGE
        while True:
            rows = self._store.cache.find(kind, limit=limit, offset=offset, **cast(Any, where))
            yield from (cast(Found[E], Found(row, partial(self._load, row))) for row in rows)
            if len(rows) < limit:
                return
            offset, limit = offset + limit, limit * 16

    def commands(self, moments: Sequence[int]) -> Iterator[Found[Message]]:
        for entry in entries_at(self._store.log, COMMANDS, moments, _GAP_READ_THROUGH):
            yield Found(entry, partial(getattr, entry, "message"))

    def refdata(self, moment: int) -> RefData:
        last = self._store.cache.find(FactsRecorded, as_of=moment, newest_first=True, limit=1)
        return self._refdata(last[0].moment if last else 0)

    def _refdata_after(self, moment: int) -> RefData:
        # Any snapshot before the next facts holds the same data, and loads faster than facts are decoded.
        following = self._store.cache.find(FactsRecorded, after=moment, limit=1)
        through = following[0].moment - 1 if following else self.horizon
        snapshot = self._store.snapshot_moment([REFERENCE], at_most=through)
        refdata = self._store.state_at(REFERENCE, snapshot).refdata if snapshot else RefData()
        for _, recorded in self._store.cache.events(FactsRecorded, after=snapshot, as_of=moment):
            refdata.record(recorded.facts)
        return refdata

    def _load(self, row: EventRow) -> Message:
        return self._messages(row.stream, row.seq) if row.body is None else self._store.cache.load(row)

    def _bulky(self, stream: str, seq: int) -> Message:
        return self._store.log.entry(stream, seq).message
