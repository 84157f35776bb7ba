"""Checks the whole log, archive included, against its own chains and the signed heads."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError

from kupon_log.archive_store import RECENT, ArchiveStore, cover
from kupon_log.archiver import heads_if_cut
from kupon_log.entry import GENESIS, Entry, Head, Stored
from kupon_log.errors import DamagedLogError, LogUnavailableError
from kupon_log.heads import SignedHead, head_lines, own_public_key
from kupon_log.log import Log
from kupon_log.segment import digest_of, entries_after
from kupon_log.writers import STAGES, stage_of

HEADS = "heads"
ARCHIVE = "archive"


class Fault(NamedTuple):
    stream: str
    """A stream's name, or `HEADS` or `ARCHIVE`: `seq` is then the number of the line or the file."""
    seq: int
    reason: str

    def __str__(self) -> str:
        place = {HEADS: "signed head ", ARCHIVE: "archive file "}.get(self.stream, f"{self.stream}:")
        return f"{place}{self.seq}: {self.reason}"


class Verification(NamedTuple):
    entries: int
    signed_through: int
    """Later moments are vouched for by their chains alone."""
    public_key: str | None
    faults: tuple[Fault, ...]
    """The first of each stream, earliest first."""

    @property
    def ok(self) -> bool:
        return not self.faults


def verify(
    log: Log, public_key: str | None = None, progress: Callable[[int], None] | None = None
) -> Verification:
    """`public_key` pins who may sign (several, with commas). `progress` gets the count of entries so far."""
    signed, faults = _trusted_heads(log, public_key or log.settings.public_key)
    heads = log.heads()
    found: list[tuple[int, bool, str, Fault]] = []
    entries = 0
    for stream in sorted({*heads, *STAGES[:-1], *(signed[-1].streams if signed else ())}):
        walk = _Walk(log, stream, heads.get(stream, Head()), signed)
        try:
            for _ in walk.entries():
                entries += 1
                if progress and entries % 256 == 0:
                    progress(entries)
        except _Flaw as flaw:
            found.append((walk.moment, stage_of(stream) != STAGES[0], stream, Fault(stream, *flaw.args)))
    faults += [*(fault for *_, fault in sorted(found)), *_archive_faults(log)]
    with suppress(LogUnavailableError):  # Upkeep reports a store that is away.
        faults += _copy_faults(log)
    last = signed[-1] if signed else None
    return Verification(entries, last.moment if last else 0, last.public_key if last else None, tuple(faults))


class _Flaw(Exception):
    """The number of the first bad entry, and the reason."""


class _Walk:
    def __init__(self, log: Log, stream: str, head: Head, signed: list[SignedHead]) -> None:
        self._log, self._stream, self._head = log, stream, head
        self._signed = deque(signed)
        self._at = Head()
        self._vouched = 0
        self.moment = 0

    def entries(self) -> Iterator[None]:
        try:
            for stored in self._log.stored(self._stream, 0):
                self._step(stored)
                yield
        except DamagedLogError as error:
            raise _Flaw(self._at.seq + 1, error.flaw) from error
        self._meet_signatures(float("inf"))
        # Read again, since the stream may have grown meanwhile.
        last = self._log.heads().get(self._stream, Head()).seq
        if self._at.seq > last:
            raise _Flaw(last + 1, "it was inserted after the stream's head")

    def _step(self, stored: Stored) -> None:
        seq = self._at.seq + 1
        if flaw := stored.flaw(seq, None):
            raise _Flaw(seq, flaw)
        try:
            entry = Entry(stored.header, stored.payload, stored.hash)
            in_place = (entry.stream, entry.seq) == (self._stream, seq) and entry.moment >= self.moment
        except (ValueError, KeyError, TypeError):
            in_place = False
        if not in_place:
            raise _Flaw(seq, "its header does not belong in this place")
        if stored.previous != self._at.hash:
            # If an entry was edited and its hash recomputed, only the next entry's link shows it.
            if self._at.seq > self._vouched:
                raise _Flaw(seq - 1, "its hash is not the one that the next entry follows from")
            raise _Flaw(seq, "it does not follow from the entry before it")
        self._meet_signatures(entry.moment)
        self._at, self.moment = entry.head, entry.moment
        if self._signed and self._signed[0].streams.get(self._stream) == entry.head:
            self._vouched = seq
        if seq == self._head.seq and entry.hash != self._head.hash:
            raise _Flaw(seq, "it is not the entry that the stream's head names")

    def _meet_signatures(self, next_moment: float) -> None:
        """Each head signed before the next entry's moment must name the current entry."""
        while self._signed and self._signed[0].moment < next_moment:
            signed = self._signed.popleft()
            head, when = signed.streams.get(self._stream, Head()), f"signed at moment {signed.moment}"
            if head.seq > self._at.seq and next_moment == float("inf"):
                raise _Flaw(self._at.seq + 1, f"it is missing: entries up to {head.seq} were {when}")
            if head.seq == self._vouched < self._at.seq:
                raise _Flaw(head.seq + 1, f"it was inserted: it is not among the entries {when}")
            if head != self._at:
                rest = f", or one after it up to {head.seq}," if head.seq > self._vouched + 1 else ""
                raise _Flaw(self._vouched + 1, f"it{rest} is not what was {when}: the chain was made anew")


def _trusted_heads(log: Log, pinned: str | None) -> tuple[list[SignedHead], list[Fault]]:
    """The heads before the first bad one."""
    keys = {key.strip().lower() for key in pinned.split(",")} if pinned else None
    heads: list[SignedHead] = []
    for number, line in enumerate(head_lines(log.settings), 1):
        try:
            head = SignedHead.model_validate_json(line)
        except ValidationError:
            return heads, [Fault(HEADS, number, "it cannot be read")]
        if not head.is_genuine():
            return heads, [Fault(HEADS, number, "its signature is false")]
        if head.previous != (heads[-1].digest if heads else GENESIS):
            return heads, [Fault(HEADS, number, "it does not follow from the head before it")]
        if keys and head.public_key not in keys:
            return heads, [Fault(HEADS, number, f"its key, {head.public_key}, is not the pinned one")]
        heads.append(head)
    our_key = None if keys else own_public_key(log.settings)
    if our_key and not heads:
        return heads, [Fault(HEADS, 1, f"it is missing from {log.settings.heads_file}, though a key exists")]
    # A head of ours vouches for all before it, whatever key they had before a restore.
    ours = max((number for number, head in enumerate(heads, 1) if head.public_key == our_key), default=0)
    if our_key and ours < len(heads):
        return heads[:ours], [Fault(HEADS, ours + 1, f"its key, {heads[ours].public_key}, is not this log's")]
    return heads, []


def _archive_faults(log: Log) -> Iterator[Fault]:
    previous = GENESIS
    for number, name in enumerate(log.archive.names(), 1):
        try:
            if log.archive.index(name).previous != previous:
                yield Fault(ARCHIVE, number, f"{name} does not follow from the file before it")
        except DamagedLogError as error:
            yield Fault(ARCHIVE, number, error.flaw)
        previous = digest_of(name)


def _copy_faults(log: Log) -> Iterator[Fault]:
    """What a restore from the archive would stumble on, found while it can still be mended."""
    archive = ArchiveStore(log.settings.archive_place)  # A new one remembers no index.
    if heads_if_cut(archive, log.settings.heads_file):
        cure = "the archive has it, and `kupon restore` on the archive puts it back"
        number = len(head_lines(log.settings)) + 1
        yield Fault(HEADS, number, f"it is missing from {log.settings.heads_file}: {cure}")
    copies = cover(archive.spans(RECENT), log.log_heads().archived_through)
    for number, span in enumerate(copies, len(log.archive.names()) + 1):
        try:
            segment = archive.index(span.name)
            start = {stream: archive.head_in(span.name, stream, span.after) for stream in segment.heads}
            with archive.open(span.name) as file:
                deque(entries_after(file, segment, start), maxlen=0)
        except DamagedLogError as error:
            if span in archive.spans(RECENT):  # Otherwise it was merged meanwhile.
                yield Fault(ARCHIVE, number, f"{error.flaw}. It is a copy: `kupon archive` replaces it")
