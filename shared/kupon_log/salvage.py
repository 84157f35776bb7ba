"""Finds the longest sound log in a heap of archive files, and makes sealed files of it."""

import io
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from kupon_contracts.core import COMMANDS
from kupon_log.archive_store import RECENT, SEALED, ArchiveStore, Span
from kupon_log.entry import Entry, Head
from kupon_log.errors import DamagedLogError
from kupon_log.heads import SignedHead
from kupon_log.sealing import FILE_BYTES, Sealed
from kupon_log.segment import Segment, SegmentWriter, check, entries_after


class Salvage(NamedTuple):
    source: ArchiveStore
    steps: list[Span]
    """Files that go on from one another. Every entry in them has been checked."""
    end: Segment
    obstacle: str | None
    """Why later files could not be used, if there are any."""

    def command_at(self, moment: int) -> Head:
        name = next(step.name for step in self.steps if step.through >= moment)
        return self.source.head_in(name, COMMANDS, moment)


def salvage(source: ArchiveStore, signed: list[bytes]) -> Salvage:
    """`signed` holds the lines of the signed heads. A file that contradicts one is of another history."""
    waiting, end, steps = source.spans(SEALED, RECENT), Segment(), list[Span]()
    lineage = _lineage(source)
    while waiting := [span for span in waiting if span.through > end.through]:
        flaws = []
        usable = (span for span in waiting if span.after <= end.through)
        for span in sorted(usable, key=lambda span: (span.name in lineage, span.through), reverse=True):
            try:
                end = _checked(source, span, end, last_signed(signed, span.through))
            except DamagedLogError as error:
                flaws.append(error.flaw)
            else:
                steps.append(span)
                break
        else:
            gap = f"no file holds moment {end.through + 1:,}, though later ones exist"
            return Salvage(source, steps, end, flaws[0] if flaws else gap)
    return Salvage(source, steps, end, None)


def signed_through(signed: list[bytes], moment: int) -> list[bytes]:
    return signed[
        : bisect_right(signed, moment, key=lambda line: SignedHead.model_validate_json(line).moment)
    ]


def last_signed(signed: list[bytes], moment: int) -> SignedHead | None:
    lines = signed_through(signed, moment)
    return SignedHead.model_validate_json(lines[-1]) if lines else None


def seal_into(archive: ArchiveStore, found: Salvage) -> list[str]:
    """Gives the archive one chain of sealed files, and returns their names. A sealed one is reused."""
    names, sealed, steps = [], Sealed(), list(found.steps)
    while steps:
        name, segment = steps[0].name, found.source.index(steps[0].name)
        if "/" not in name and (segment.after, segment.previous) == (sealed.segment.through, sealed.digest):
            del steps[0]
            if found.source.place != archive.place:
                with found.source.open(name) as file:
                    _put(archive, name, io.BytesIO(file.read()), sealed)
        else:
            content = io.BytesIO()
            writer, segment = SegmentWriter(content), sealed.segment
            while steps and writer.size < FILE_BYTES:
                for entry in _entries(found.source, step := steps.pop(0).name, segment):
                    writer.add(entry)
                segment = found.source.index(step)
            name, segment = writer.finish(
                sealed.segment.through, segment.through, sealed.digest, segment.heads
            )
            _put(archive, name, content, sealed)
        names.append(name)
        sealed = Sealed(name, segment)
    return names


def _put(archive: ArchiveStore, name: str, content: io.BytesIO, before: Sealed) -> None:
    content.seek(0)
    archive.put(name, content)
    with archive.open(name) as written:
        check(written, name, before.segment, before.digest)


def _entries(source: ArchiveStore, name: str, before: Segment) -> Iterator[Entry]:
    with source.open(name) as file:
        for _, stored in entries_after(file, source.index(name), before.heads):
            yield Entry(stored.header, stored.payload, stored.hash, stored.previous)


def _checked(source: ArchiveStore, span: Span, before: Segment, signed: SignedHead | None) -> Segment:
    segment = source.index(span.name)
    wanted = signed.streams if signed and signed.moment > before.through else {}
    unmet = {stream: head for stream, head in wanted.items() if head != before.heads.get(stream)}
    with source.open(span.name) as file:
        if (segment.through, segment.heads.get(COMMANDS, Head()).seq) != (span.through, span.through):
            raise ValueError("its entries do not end where its name says")
        for stream, stored in entries_after(file, segment, before.heads):
            if stream in unmet and unmet[stream].hash == stored.hash:
                del unmet[stream]
        if unmet:
            raise ValueError(f"the entries of {', '.join(unmet)} are not those that were signed")
    return segment


def _lineage(source: ArchiveStore) -> set[str]:
    """The sealed file that reaches furthest, and those that it follows from. A crash can leave others."""
    spans = source.spans(SEALED)
    by_digest, names = {span.digest: span for span in spans}, set()
    span = max(spans, key=lambda span: span.through, default=None)
    with suppress(DamagedLogError):
        while span:
            names.add(span.name)
            span = by_digest.get(source.index(span.name).previous)
    return names
