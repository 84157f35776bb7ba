"""The sealed part of the log: the archive's files that Redis lists."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from kupon_log.archive_store import SEALED, ArchiveStore
from kupon_log.connection import Connection
from kupon_log.entry import Head, Stored
from kupon_log.errors import DamagedLogError
from kupon_log.segment import through_of
from kupon_log.settings import Settings


class Archive(ArchiveStore):
    def __init__(self, settings: Settings, connection: Connection) -> None:
        super().__init__(settings.archive_place)
        self._redis = connection

    def names(self) -> list[str]:
        """The files that belong to the log, oldest first. A crash can leave others, which are ignored."""
        listed = self._redis.command("LRANGE", f"{self._redis.prefix}archive:files", 0, -1)
        return [name.decode() for name in listed]

    def missing(self) -> list[str]:
        """The log's files that the store lacks. It costs one listing, and reads none of them."""
        names = self.names()
        present = {span.name for span in self.spans(SEALED)} if names else set()
        return [name for name in names if name not in present]

    def read(self, stream: str, after: int, through: int) -> Iterator[tuple[int, Stored]]:
        """Yields each entry in (after, through] with its moment. `through` must end a file."""
        names = self.names()
        start = bisect_right(names, after, key=lambda name: self.index(name).heads.get(stream, Head()).seq)
        for name in names[start:]:
            for block in self.index(name).blocks:
                if block.stream == stream and block.last_seq > after:
                    yield from self.entries(name, block)[max(0, after + 1 - block.first_seq) :]
                    after = block.last_seq
                    if after >= through:
                        return
        raise DamagedLogError("the archive lacks it", f"{stream}:{after + 1}")

    def head_at(self, stream: str, moment: int) -> Head:
        names = self.names()
        return self.head_in(names[bisect_left(names, moment, key=through_of)], stream, moment)
