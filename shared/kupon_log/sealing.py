"""Moving settled turns from Redis to the archive: write, read back, and only then trim."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from kupon_contracts.core import COMMANDS
from kupon_log.entry import GENESIS, Head
from kupon_log.errors import DamagedLogError, LogError
from kupon_log.log import Log
from kupon_log.segment import Segment, SegmentWriter, check, digest_of
from kupon_log.turns import Reader
from kupon_log.writers import settled

FILE_BYTES = 64 * 2**20
"""A file ends with the turn that takes its entries past this size."""


class Sealed(NamedTuple):
    name: str | None = None
    """None before the first file."""
    segment: Segment = Segment()

    @property
    def digest(self) -> str:
        return digest_of(self.name) if self.name else GENESIS


def last_sealed(log: Log, names: list[str]) -> Sealed:
    return Sealed(names[-1], log.archive.index(names[-1])) if names else Sealed()


@contextmanager
def next_segment(
    log: Log, before: Sealed, through: int, size: int
) -> Iterator[tuple[str, Segment, IO[bytes]]]:
    """A file of the turns after `before`, up to a settled moment or to about `size` bytes of entries."""
    reader = Reader(log, dict.fromkeys(log.streams(), Head()) | before.segment.heads)
    with tempfile.SpooledTemporaryFile(FILE_BYTES) as file:
        writer = SegmentWriter(file)
        for turn in reader.turns(through, weave=False):
            for entry in turn.woven:
                writer.add(entry)
            if writer.size >= size:
                break
        end = reader.heads[COMMANDS].seq
        name, segment = writer.finish(before.segment.through, end, before.digest, reader.heads)
        file.seek(0)
        yield name, segment, file


def seal(log: Log, through: int | None = None, keep_bytes: int = 0) -> int:
    """Archives the oldest turns, up to a moment or until Redis holds `keep_bytes`. Returns the last one."""
    goal = log.settled() if through is None else min(through, log.settled())
    while True:
        before, log_heads = last_sealed(log, log.archive.names()), log.log_heads()
        if before.segment.through >= goal or log_heads.hot_bytes <= keep_bytes:
            return before.segment.through
        size = min(FILE_BYTES, log_heads.hot_bytes - keep_bytes)
        with next_segment(log, before, goal, size) as (name, segment, file):
            log.archive.put(name, file)
        try:
            _hand_over(log, before, name, segment)
        except LogError:
            names = log.archive.names()
            if last_sealed(log, names) == before:
                raise
            # Another process sealed these turns first, or a retried request had already succeeded.
            if name not in names:
                log.archive.discard(name)


def _hand_over(log: Log, before: Sealed, name: str, segment: Segment) -> None:
    with log.archive.open(name) as stored:
        check(stored, name, before.segment, before.digest)
    seqs = (word for stream, head in segment.heads.items() for word in (stream, head.seq))
    if not log.redis.script("trim", segment.after, segment.through, name, segment.size, *seqs, durable=True):
        raise DamagedLogError("the archive's list of files in Redis is not whole")


def keep_window(log: Log) -> int:
    """Once Redis holds more than the hot window, seals down to half of it."""
    log_heads = log.log_heads()
    if log_heads.hot_bytes <= log.settings.hot_bytes:
        return log_heads.archived_through
    return seal(log, settled(log_heads.marks), log.settings.hot_bytes // 2)
