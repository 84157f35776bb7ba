"""Continuous archiving: copies of the turns that Redis still holds, and of the signed heads.

Redis knows nothing of these files. Each is whole or absent, ranges may overlap, and a file is discarded
only when another holds all of it. So a crash, a second gateway or a failover can only leave spare copies.
"""

import io
import threading
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from kupon_log.archive_store import HEADS, RECENT, ArchiveStore, Span, cover
from kupon_log.errors import DamagedLogError, LogUnavailableError
from kupon_log.files import locked, replacing
from kupon_log.log import Log
from kupon_log.sealing import FILE_BYTES, Sealed, next_segment
from kupon_log.segment import Segment

_MERGE_AT = 32
"""Files."""
_HEADS_FILE_BYTES = 8 * 2**20


class Archiver:
    def __init__(self, log: Log) -> None:
        self._log, self._archive = log, log.archive
        self._copied: int | None = None
        """How far the archive reaches, which spares listing it every second."""
        self._copying = threading.Lock()

    def copy_turns(self, through: int) -> None:
        """On return, the archive holds every turn up to this settled moment."""
        with self._copying:
            sealed = self._log.log_heads().archived_through
            if self._copied is None:
                self._copied = _end(cover(self._readable_copies(sealed), sealed), sealed)
            self._copied = max(self._copied, sealed)
            while self._copied < through:
                self._copied = self._put_turns(self._copied, through)

    def copy_heads(self) -> None:
        pieces = cover(self._archive.spans(HEADS), 0)
        start = pieces[-1].after if pieces else 0
        content, copied = self._heads_from(start), _end(pieces, 0)
        if pieces and not is_piece_of(content, pieces[-1], start):
            raise LogUnavailableError(
                f"{self._archive.place}/{HEADS} holds other signed heads than "
                f"{self._log.settings.heads_file}. Move the wrong one of the two aside."
            )
        if fresh := content[copied - start :]:
            self._put_heads(copied, fresh)

    def recover_heads(self) -> bool:
        """Puts back the signed heads that their file has lost. Returns whether there were any."""
        path = self._log.settings.heads_file
        if not heads_if_cut(self._archive, path):  # Asked first, so that a slow store holds no lock.
            return False
        with locked(path.parent):
            if whole := heads_if_cut(self._archive, path):
                with replacing(path) as file:
                    file.write(whole)
        return bool(whole)

    def merge(self) -> None:
        """Keeps the files few: joins small ones, and discards those that a larger one holds."""
        sealed = self._log.durable_heads().archived_through
        self._merge(self._readable_copies(sealed), sealed, self._put_turns, self._is_large)
        pieces = self._archive.spans(HEADS)
        self._merge(
            pieces, 0, self._join_heads, lambda piece: piece.through - piece.after >= _HEADS_FILE_BYTES
        )
        with self._copying:
            self._copied = None

    def _readable_copies(self, sealed: int) -> list[Span]:
        """Leaves out a copy that was cut short, so that its turns are copied again while Redis has them."""
        copies = []
        for span in self._archive.spans(RECENT):
            with suppress(DamagedLogError):
                if span.through > sealed:
                    self._archive.index(span.name)
                copies.append(span)
        return copies

    def _merge(
        self, spans: list[Span], start: int, join: Callable[[int, int], int], is_large: Callable[[Span], bool]
    ) -> None:
        needed = cover(spans, start)
        small = [span for span in needed if not is_large(span)] if len(needed) >= _MERGE_AT else []
        spare = [span for span in spans if span.through <= start or any(_lies_in(span, n) for n in needed)]
        if len(small) >= _MERGE_AT:
            # A file joins those after it unless it is over twice their size, so each is rewritten seldom.
            end, after = needed[-1].through, needed[-1].after
            for span in reversed(needed[:-1]):
                if span not in small or span.through - span.after > 2 * (end - after):
                    break
                after = span.after
            if after < needed[-1].after:
                joined = Span(after, join(max(after, start), end), "", "")
                spare += [span for span in spans if _lies_in(span, joined)]
        with suppress(LogUnavailableError):  # A write-once store keeps them, which only takes room.
            for span in spare:
                self._archive.discard(span.name)

    def _is_large(self, span: Span) -> bool:
        with suppress(DamagedLogError):  # Merging writes a damaged file anew.
            return self._archive.index(span.name).size >= FILE_BYTES // 2
        return False

    def _put_turns(self, after: int, through: int) -> int:
        """Writes one file from the log, reads it back, and returns its last moment."""
        before = Sealed(segment=Segment(through=after, heads=self._log.heads_at(after)))
        with next_segment(self._log, before, through, FILE_BYTES) as (name, segment, file):
            content = file.read()
        self._put(RECENT + name, content)
        return segment.through

    def _join_heads(self, after: int, through: int) -> int:
        content = archived_heads(self._archive, after)[: through - after]
        if content:
            self._put_heads(after, content)
        return after + len(content)

    def _put_heads(self, after: int, content: bytes) -> None:
        span = f"{after + 1:012d}-{after + len(content):012d}"
        self._put(f"{HEADS}{span}-{sha256(content).hexdigest()}.jsonl", content)

    def _put(self, name: str, content: bytes) -> None:
        self._archive.put(name, io.BytesIO(content))
        with self._archive.open(name) as written:
            is_whole = written.read() == content
        if not is_whole:
            self._archive.discard(name)
            raise LogUnavailableError(f"The archive cannot be used: {name} does not read back as written.")

    def _heads_from(self, start: int) -> bytes:
        """Whole lines only."""
        try:
            with self._log.settings.heads_file.open("rb") as file:
                file.seek(start)
                content = file.read()
        except FileNotFoundError:
            return b""
        return content[: content.rfind(b"\n") + 1]


def archived_heads(archive: ArchiveStore, start: int = 0) -> bytes:
    """The file of signed heads from a byte on, as far as the archive has it without a gap or a flaw."""
    content = bytearray()
    with suppress(DamagedLogError):
        for piece in cover(archive.spans(HEADS), start):
            with archive.open(piece.name) as file:
                read = file.read()
            if not is_piece_of(read, piece, piece.after):
                break
            content += read[start + len(content) - piece.after :]
    return bytes(content)


def heads_if_cut(archive: ArchiveStore, path: Path) -> bytes | None:
    """The archive's signed heads, if the file holds only the start of them."""
    reach = _end(cover(archive.spans(HEADS), 0), 0)  # Before the file is read, since both may be growing.
    if reach <= (path.stat().st_size if path.exists() else 0):
        return None
    ours, theirs = path.read_bytes() if path.exists() else b"", archived_heads(archive)
    return theirs if len(theirs) > len(ours) and theirs.startswith(ours) else None


def is_piece_of(content: bytes, piece: Span, start: int = 0) -> bool:
    """`content` is the file of signed heads from the byte `start` on."""
    return sha256(content[piece.after - start : piece.through - start]).hexdigest() == piece.digest


def _lies_in(span: Span, other: Span) -> bool:
    return other.after <= span.after and span.through <= other.through and span[:2] != other[:2]


def _end(spans: list[Span], start: int) -> int:
    return spans[-1].through if spans else start
