"""A range of one stream that ends at a signed head: every header and digest, and some payloads."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Self

from pydantic_core import from_json

from kupon_contracts.message import Message, decode
from kupon_contracts.registry import message_type
from kupon_log.entry import GENESIS, Head, link

_MARK = 8


class BrokenChainError(Exception):
    """A chain's file cannot be read. The message names the line."""


class Link:
    __slots__ = ("_message", "digest", "header", "mark", "moment", "payload", "seq", "stream", "type")

    def __init__(self, mark: str, digest: str, header: bytes, payload: bytes | None) -> None:
        self.mark = mark[:_MARK]
        """The start of the entry's hash. It proves nothing, but shows where a chain first goes wrong."""
        self.digest, self.header, self.payload = digest, header, payload
        fields = from_json(header)
        self.stream, self.type = str(fields["stream"]), str(fields["type"])
        self.seq, self.moment = int(fields["seq"]), int(fields["moment"])
        self._message: Message | None = None

    def __str__(self) -> str:
        return f"{self.stream}:{self.seq} ({self.type}, moment {self.moment})"

    @property
    def engine(self) -> int:
        return int(from_json(self.header).get("engine", 1))

    @property
    def actor(self) -> str:
        return str(from_json(self.header)["actor"])

    @property
    def recorded(self) -> dt.datetime:
        return dt.datetime.fromisoformat(from_json(self.header)["recorded"])

    def message(self, *, keep: bool = True) -> Message:
        assert self.payload is not None
        found = self._message or decode(
            message_type(self.type), from_json(self.header)["version"], self.payload
        )
        self._message = found if keep else None
        return found


@dataclass
class ChainRange:
    stream: str
    previous: str
    """The hash of the entry before the first link."""
    links: list[Link] = field(default_factory=list)

    @property
    def is_from_the_start(self) -> bool:
        return self.previous == GENESIS

    def encode(self) -> bytes:
        lines = (
            b"\t".join((each.mark.encode(), each.digest.encode(), each.header, each.payload or b"-"))
            for each in self.links
        )
        return b"\n".join((self.previous.encode(), *lines, b""))

    @classmethod
    def decode(cls, stream: str, content: bytes) -> Self:
        first, *lines = content.removesuffix(b"\n").split(b"\n")
        number = 1
        try:
            chain_range = cls(stream, _hash(first))
            for number, line in enumerate(lines, 2):  # noqa: B007
                mark, digest, header, payload = line.split(b"\t")
                if len(mark) != _MARK:
                    raise ValueError("not a mark")
                chain_range.links.append(
                    Link(mark.decode(), _hash(digest), header, None if payload == b"-" else payload)
                )
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise BrokenChainError(f"line {number} is not a link of the chain") from error
        return chain_range

    def flaws(self, head: Head | None) -> Iterator[str]:
        """Every altered payload, and the first place where the chain breaks."""
        if head is None:
            yield f"the signed head has no stream {self.stream}"
            return
        for each in self.links:
            if each.payload is not None and sha256(each.payload).hexdigest() != each.digest:
                yield f"{each}: its content is not what was recorded"
        chained, seq = self.previous, self.links[0].seq - 1 if self.links else head.seq
        for each in self.links:
            seq, chained = seq + 1, link(chained, each.header, each.digest)
            if each.seq != seq:
                yield f"{self.stream}:{seq}: " + (
                    "it was removed" if each.seq > seq else f"{each} stands in its place"
                )
                return
            if each.stream != self.stream or chained[:_MARK] != each.mark:
                yield f"{each}: it does not follow from the entry before it"
                return
        if seq < head.seq:
            yield f"{self.stream}:{seq + 1}: the chain is cut short of its signed head, at {head.seq}"
        elif seq > head.seq:
            yield f"{self.stream}:{head.seq + 1}: it lies beyond the signed head"
        elif chained != head.hash:
            yield f"{self.stream}:{head.seq}: the chain does not end at the signed hash, so it was rewritten"


def _hash(text: bytes) -> str:
    found = bytes.fromhex(text.decode()).hex()
    if len(found) != len(GENESIS) or found.encode() != text:
        raise ValueError("not a hash")
    return found
