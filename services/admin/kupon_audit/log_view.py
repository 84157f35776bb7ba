"""The log as the audit reads it: fixed at one moment, and searched through the event index."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar, Unpack

from kupon_contracts.core import COMMANDS, Core, State
from kupon_contracts.message import Message
from kupon_log.cache import Where
from kupon_log.entry import Entry
from kupon_log.log import Log
from kupon_log.store import Store
from kupon_log.tables import EventRow

M = TypeVar("M", bound=Message)

_WORTH_READING_THROUGH = 16


class LogReader(Protocol):
    """All that a recalculation asks of a log."""

    def settled(self) -> int: ...

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[EventRow]: ...

    def read(self, stream: str, seqs: Sequence[int]) -> Iterator[Message]:
        """`seqs` ascend."""

    def state_at(self, core: Core[State], moment: int) -> State:
        """A fresh state, which the caller may change."""


class StoreReader:
    def __init__(self, store: Store) -> None:
        self.store = store

    def settled(self) -> int:
        return self.store.cache.settled()

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[EventRow]:
        return self.store.cache.find(*kinds, **where)

    def read(self, stream: str, seqs: Sequence[int]) -> Iterator[Message]:
        return (entry.message for entry in entries_at(self.store.log, stream, seqs, _WORTH_READING_THROUGH))

    def state_at(self, core: Core[State], moment: int) -> State:
        return self.store.state_at(core, moment) if moment else core.state()


def entries_at(log: Log, stream: str, seqs: Sequence[int], gap: int) -> Iterator[Entry]:
    """`seqs` ascend. Entries at most `gap` apart are fetched in one read."""
    wanted, start = set(seqs), 0
    for at, seq in enumerate(seqs):
        if at + 1 == len(seqs) or seqs[at + 1] - seq > gap:
            yield from (entry for entry in log.read(stream, seqs[start] - 1, seq) if entry.seq in wanted)
            start = at + 1


class LogView:
    """Nothing after `moment` is seen, so a calculation over a view always gives the same result."""

    def __init__(self, reader: LogReader, as_of: int | None = None) -> None:
        self._reader = reader
        self.moment = reader.settled() if as_of is None else as_of

    @property
    def store(self) -> Store | None:
        """None if the view is not of a stored log alone."""
        return self._reader.store if isinstance(self._reader, StoreReader) else None

    def as_of(self, moment: int) -> "LogView":
        return LogView(self._reader, min(moment, self.moment))

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[EventRow]:
        where["as_of"] = self.moment
        return self._reader.find(*kinds, **where)

    def last(self, *kinds: type[Message], **where: Unpack[Where]) -> EventRow | None:
        where["newest_first"], where["limit"] = True, 1
        return next(iter(self.find(*kinds, **where)), None)

    def load(self, kind: type[M], rows: Sequence[EventRow]) -> Iterator[M]:
        """The messages of rows that `find` gave in order, read from the log itself."""
        seqs: dict[str, list[int]] = {}
        for row in rows:
            seqs.setdefault(row.stream, []).append(row.seq)
        readers = {stream: self._reader.read(stream, numbers) for stream, numbers in seqs.items()}
        for row in rows:
            message = next(readers[row.stream])
            assert isinstance(message, kind)
            yield message

    def events(self, kind: type[M], **where: Unpack[Where]) -> Iterator[tuple[EventRow, M]]:
        rows = self.find(kind, **where)
        return zip(rows, self.load(kind, rows), strict=True)

    def commands(self, moments: Sequence[int]) -> Iterator[Message]:
        return self._reader.read(COMMANDS, moments)

    def command(self, kind: type[M], moment: int) -> M:
        (message,) = self.commands([moment])
        assert isinstance(message, kind)
        return message

    def state(self, core: Core[State], moment: int | None = None) -> State:
        return self._reader.state_at(core, self.moment if moment is None else moment)
