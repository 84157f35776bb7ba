"""The archive's file format: a range of whole turns, as Zstandard frames and an index."""

import struct
from collections.abc import Iterator
from hashlib import sha256
from typing import IO, Literal, NamedTuple

import zstandard
from pydantic import BaseModel

from kupon_log.entry import GENESIS, Entry, Head, Stored

_BLOCK_BYTES = 2**20
_LEVEL = 3
_SKIPPABLE_FRAME = 0x184D2A50


class Block(NamedTuple):
    """One frame: consecutive entries of one stream, a line each."""

    stream: str
    first_seq: int
    last_seq: int
    last_moment: int
    previous: str
    """The hash of the entry before its first."""
    offset: int
    length: int
    sha256: str

    def entries(self, frame: bytes) -> Iterator[tuple[int, Stored]]:
        """Each entry with its moment."""
        if sha256(frame).hexdigest() != self.sha256:
            raise ValueError("a block does not match its checksum")
        previous = self.previous
        for seq, line in enumerate(zstandard.decompress(frame).split(b"\n")[:-1], self.first_seq):
            moment, hashed, header, payload = line.split(b"\t", 3)
            yield int(moment), Stored(f"{seq}-0", header, payload, hashed.decode(), previous)
            previous = hashed.decode()


class Segment(BaseModel, frozen=True):
    """A file's index. It holds each block's checksum, so its own digest stands for the whole file."""

    format: Literal[1] = 1
    after: int = 0
    through: int = 0
    previous: str = GENESIS
    """The digest of the index before it."""
    heads: dict[str, Head] = {}
    """Every stream that has begun, at the segment's end."""
    size: int = 0
    """Bytes of headers and payloads."""
    blocks: tuple[Block, ...] = ()


def through_of(name: str) -> int:
    return int(name.split("-")[1])


def digest_of(name: str) -> str:
    return name.removesuffix(".zst").split("-")[2]


class SegmentWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._compressor = zstandard.ZstdCompressor(level=_LEVEL)
        self._waiting: dict[str, list[Entry]] = {}
        self._waiting_bytes: dict[str, int] = {}
        self._blocks: list[Block] = []
        self.size = 0

    def add(self, entry: Entry) -> None:
        self._waiting.setdefault(entry.stream, []).append(entry)
        self._waiting_bytes[entry.stream] = self._waiting_bytes.get(entry.stream, 0) + entry.size
        self.size += entry.size
        if self._waiting_bytes[entry.stream] >= _BLOCK_BYTES:
            self._flush(entry.stream)

    def finish(self, after: int, through: int, previous: str, heads: dict[str, Head]) -> tuple[str, Segment]:
        """Writes the index, and returns the name that the file must have."""
        for stream in list(self._waiting):
            self._flush(stream)
        segment = Segment(
            after=after,
            through=through,
            previous=previous,
            heads={name: head for name, head in heads.items() if head.seq},
            size=self.size,
            blocks=tuple(self._blocks),
        )
        index = segment.model_dump_json().encode()
        self._file.write(struct.pack("<II", _SKIPPABLE_FRAME, len(index) + 4))
        self._file.write(index + struct.pack("<I", len(index)))
        return f"{after + 1:012d}-{through:012d}-{sha256(index).hexdigest()}.zst", segment

    def _flush(self, stream: str) -> None:
        entries = self._waiting.pop(stream)
        del self._waiting_bytes[stream]
        lines = (b"%d\t%b\t%b\t%b\n" % (e.moment, e.hash.encode(), e.header, e.payload) for e in entries)
        frame = self._compressor.compress(b"".join(lines))
        first, last = entries[0], entries[-1]
        place = self._file.tell(), len(frame), sha256(frame).hexdigest()
        self._blocks.append(Block(stream, first.seq, last.seq, last.moment, first.previous, *place))
        self._file.write(frame)


def read_index(file: IO[bytes], name: str) -> Segment:
    size = file.seek(0, 2)
    file.seek(max(0, size - 4))
    length = int.from_bytes(file.read(4), "little")
    file.seek(max(0, size - 4 - length))
    index = file.read(length)
    if sha256(index).hexdigest() != digest_of(name):
        raise ValueError("the index does not match the name")
    return Segment.model_validate_json(index)


def check(file: IO[bytes], name: str, before: Segment, previous: str) -> Segment:
    """Reads a whole file, and raises ValueError unless every entry continues the segment before it."""
    segment = read_index(file, name)
    if (segment.after, segment.previous, segment.through) != (before.through, previous, through_of(name)):
        raise ValueError("it does not follow from the file before it")
    for _ in entries_after(file, segment, before.heads):
        pass
    return segment


def entries_after(file: IO[bytes], segment: Segment, start: dict[str, Head]) -> Iterator[tuple[str, Stored]]:
    """A file's entries after these heads, with their streams. Raises ValueError unless they chain on."""
    heads = dict(start)
    for block in segment.blocks:
        file.seek(block.offset)
        for seq, (_, stored) in enumerate(block.entries(file.read(block.length)), block.first_seq):
            if seq <= start.get(block.stream, Head()).seq:
                continue
            head = heads.get(block.stream, Head())
            if flaw := stored.flaw(head.seq + 1, head.hash):
                raise ValueError(f"at {block.stream}:{head.seq + 1}, {flaw}")
            heads[block.stream] = Head(seq, stored.hash)
            yield block.stream, stored
    if heads != segment.heads:
        raise ValueError("its entries do not end where its index says")
