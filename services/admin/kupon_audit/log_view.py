"""The log as the audit reads it: fixed at one moment, and searched through the catalogue."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar, Unpack

from kupon_contracts.core import COMMANDS, Core, State
from kupon_contracts.message import Message
from kupon_log.cache import Where
from kupon_log.store import Store
from kupon_log.tables import EventRow

M = TypeVar("M", bound=Message)
Filed = EventRow

_WORTH_READING_THROUGH = 16
"""Entries at most this far apart are fetched in one read."""


class LogReader(Protocol):
    """All that a recalculation asks of a log."""

    def settled(self) -> int: ...

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[Filed]: ...

    def read(self, stream: str, seqs: Sequence[int]) -> Iterator[Message]:
        """`seqs` ascend."""

    def state_at(self, core: Core[State], moment: int) -> State:
        """A state of the caller's own."""


class StoreReader:
    def __init__(self, store: Store) -> None:
        self._store = store

    def settled(self) -> int:
        return self._store.cache.settled()

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[Filed]:
        return self._store.cache.find(*kinds, **where)

    def read(self, stream: str, seqs: Sequence[int]) -> Iterator[Message]:
        for run in _runs(seqs):
            wanted = set(run)
            entries = self._store.log.read(stream, run[0] - 1, run[-1])
            yield from (entry.message for entry in entries if entry.seq in wanted)

    def state_at(self, core: Core[State], moment: int) -> State:
        return self._store.state_at(core, moment) if moment else core.state()


def _runs(seqs: Sequence[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for seq in seqs:
        if runs and seq - runs[-1][-1] <= _WORTH_READING_THROUGH:
            runs[-1].append(seq)
        else:
            runs.append([seq])
    return runs


class LogView:
    """Nothing after `moment` is seen, so whatever is worked out from a record can be worked out again."""

    def __init__(self, source: LogReader, as_of: int | None = None) -> None:
        self._source = source
        self.moment = source.settled() if as_of is None else as_of

    def as_of(self, moment: int) -> "LogView":
        return LogView(self._source, min(moment, self.moment))

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[Filed]:
        where["as_of"] = self.moment
        return self._source.find(*kinds, **where)

    def last(self, *kinds: type[Message], **where: Unpack[Where]) -> Filed | None:
        where["newest_first"], where["limit"] = True, 1
        return next(iter(self.find(*kinds, **where)), None)

    def load(self, kind: type[M], rows: Sequence[Filed]) -> Iterator[M]:
        """The messages of rows that `find` gave in order, read from the log itself."""
        seqs: dict[str, list[int]] = {}
        for row in rows:
            seqs.setdefault(row.stream, []).append(row.seq)
        readers = {stream: self._source.read(stream, numbers) for stream, numbers in seqs.items()}
        for row in rows:
            message = next(readers[row.stream])
            assert isinstance(message, kind)
            yield message

    def events(self, kind: type[M], **where: Unpack[Where]) -> Iterator[tuple[Filed, M]]:
        rows = self.find(kind, **where)
        return zip(rows, self.load(kind, rows), strict=True)

    def commands(self, moments: Sequence[int]) -> Iterator[Message]:
        return self._source.read(COMMANDS, moments)

    def command(self, kind: type[M], moment: int) -> M:
        (message,) = self.commands([moment])
        assert isinstance(message, kind)
        return message

    def state(self, core: Core[State], moment: int | None = None) -> State:
        return self._source.state_at(core, self.moment if moment is None else moment)
