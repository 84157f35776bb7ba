"""Moving settled turns from Redis to the archive: write, read back, and only then trim."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from kupon_contracts.core import COMMANDS
from kupon_log.entry import GENESIS, Head
from kupon_log.errors import DamagedLogError, LogError
from kupon_log.log import Log
from kupon_log.stretch import Stretch, StretchWriter, check, digest_of
from kupon_log.turns import Reader
from kupon_log.writers import settled

FILE_BYTES = 64 * 2**20
"""A file ends with the turn that takes its entries past this size."""


class Sealed(NamedTuple):
    name: str | None = None
    """None before the first file."""
    stretch: Stretch = Stretch()

    @property
    def digest(self) -> str:
        return digest_of(self.name) if self.name else GENESIS


def last_sealed(log: Log, names: list[str]) -> Sealed:
    return Sealed(names[-1], log.archive.index(names[-1])) if names else Sealed()


@contextmanager
def next_stretch(
    log: Log, before: Sealed, through: int, size: int
) -> Iterator[tuple[str, Stretch, IO[bytes]]]:
    """A file of the turns after `before`, up to a settled moment or to about `size` bytes of entries."""
    reader = Reader(log, dict.fromkeys(log.streams(), Head()) | before.stretch.heads)
    with tempfile.SpooledTemporaryFile(FILE_BYTES) as file:
        writer = StretchWriter(file)
        for turn in reader.turns(through, weave=False):
            for entry in turn.woven:
                writer.add(entry)
            if writer.size >= size:
                break
        end = reader.heads[COMMANDS].seq
        name, stretch = writer.finish(before.stretch.through, end, before.digest, reader.heads)
        file.seek(0)
        yield name, stretch, file


def seal(log: Log, through: int | None = None, keep_bytes: int = 0) -> int:
    """Archives the oldest turns, up to a moment or until Redis holds `keep_bytes`. Returns the last one."""
    goal = log.settled() if through is None else min(through, log.settled())
    while True:
        before, survey = last_sealed(log, log.archive.names()), log.survey()
        if before.stretch.through >= goal or survey.hot_bytes <= keep_bytes:
            return before.stretch.through
        size = min(FILE_BYTES, survey.hot_bytes - keep_bytes)
        with next_stretch(log, before, goal, size) as (name, stretch, file):
            log.archive.put(name, file)
        try:
            _hand_over(log, before, name, stretch)
        except LogError:
            names = log.archive.names()
            if last_sealed(log, names) == before:
                raise
            # Another process sealed these turns first, or a retry met its own work.
            if name not in names:
                log.archive.discard(name)


def _hand_over(log: Log, before: Sealed, name: str, stretch: Stretch) -> None:
    with log.archive.open(name) as stored:
        check(stored, name, before.stretch, before.digest)
    seqs = (word for stream, head in stretch.heads.items() for word in (stream, head.seq))
    if not log.redis.script("trim", stretch.after, stretch.through, name, stretch.size, *seqs):
        raise DamagedLogError("the archive's list of files in Redis is not whole")


def keep_window(log: Log) -> int:
    """Once Redis holds more than the hot window, seals down to half of it."""
    survey = log.survey()
    if survey.hot_bytes <= log.settings.hot_bytes:
        return survey.archived_through
    return seal(log, settled(survey.marks), log.settings.hot_bytes // 2)
