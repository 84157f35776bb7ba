"""An entry of the log: its envelope, its payload, and its link in the chain."""

import builtins
import datetime as dt
from hashlib import sha256
from typing import NamedTuple

from pydantic_core import from_json, to_json

from kupon_contracts.engine import ENGINE
from kupon_contracts.message import Message, decode
from kupon_contracts.registry import message_type
from kupon_contracts.sentences import without_sentences

GENESIS = "0" * 64


class Head(NamedTuple):
    """Where a stream stands: its last entry's number and hash."""

    seq: int = 0
    hash: str = GENESIS


def link(previous: str, header: bytes, digest: str) -> str:
    """An entry's hash. It takes the payload's digest, so that a proof can leave the payload out."""
    return sha256(bytes.fromhex(previous) + header + bytes.fromhex(digest)).hexdigest()


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")


class Entry:
    """The stored bytes, with the header parsed. The payload is decoded only when asked for."""

    def __init__(self, header: bytes, payload: bytes, hash: str, previous: str = "") -> None:
        self.header = header
        self.payload = payload
        self.hash = hash
        self.previous = previous
        fields = from_json(header)
        self.stream: str = fields["stream"]
        self.seq: int = fields["seq"]
        self.moment: int = fields["moment"]
        self.type: str = fields["type"]
        self.version: int = fields["version"]
        self.actor: str = fields["actor"]
        self.cause: str | None = fields["cause"]
        self.cut: dict[str, int] = fields["cut"]
        self.engine: int = fields.get("engine", 1)
        self._recorded: str = fields["recorded"]
        self._message: Message | None = None

    def __repr__(self) -> str:
        return f"<{self.type} at {self.position}>"

    @property
    def position(self) -> str:
        return f"{self.stream}:{self.seq}"

    @property
    def head(self) -> Head:
        return Head(self.seq, self.hash)

    @property
    def recorded(self) -> dt.datetime:
        return dt.datetime.fromisoformat(self._recorded)

    @property
    def digest(self) -> str:
        return sha256(self.payload).hexdigest()

    @property
    def size(self) -> int:
        return len(self.header) + len(self.payload)

    @property
    def kind(self) -> builtins.type[Message]:
        return message_type(self.type)

    @property
    def message(self) -> Message:
        if self._message is None:
            self._message = decode(self.kind, self.version, self.payload)
        return self._message


class Stored(NamedTuple):
    """An entry as Redis or the archive gave it, not yet trusted."""

    id: str
    header: bytes
    payload: bytes
    hash: str
    previous: str

    def flaw(self, seq: int, previous: str | None) -> str | None:
        """Says why this cannot be entry `seq` after the hash `previous`, or returns None if it can."""
        if self.id != f"{seq}-0":
            skipped = int(self.id.partition("-")[0]) > seq
            return "it is missing" if skipped else f"an entry {self.id} was inserted before it"
        if previous is not None and self.previous != previous:
            return "it does not follow from the entry before it"
        try:
            intact = link(self.previous, self.header, sha256(self.payload).hexdigest()) == self.hash
        except ValueError:
            intact = False
        return None if intact else "its content does not match its hash"


class Draft(NamedTuple):
    """A message that has no place in the chain yet."""

    message: Message
    payload: bytes
    moment: int
    actor: str
    cause: str | None
    cut: dict[str, int]

    def after(self, stream: str, head: Head, recorded: str) -> Entry:
        kind = type(self.message)
        # The Lua scripts find `moment` by pattern, so it must come before any text that a user chose.
        header = to_json(
            {
                "stream": stream,
                "seq": head.seq + 1,
                "moment": self.moment,
                "type": kind.__name__,
                "version": kind.schema_version,
                "actor": self.actor,
                "recorded": recorded,
                "cause": self.cause,
                "cut": self.cut,
                "engine": ENGINE,
            }
        )
        hashed = link(head.hash, header, sha256(self.payload).hexdigest())
        entry = Entry(header, self.payload, hashed, head.hash)
        entry._message = self.message
        return entry

    def is_recorded_as(self, entry: Entry) -> bool:
        if (self.moment, self.cause, type(self.message).__name__) != (entry.moment, entry.cause, entry.type):
            return False
        if self.payload == entry.payload:
            return True
        ours = decode(entry.kind, entry.kind.schema_version, self.payload)
        return bool(without_sentences(ours) == without_sentences(entry.message))


def chained(stream: str, head: Head, drafts: list[Draft], recorded: str) -> list[Entry]:
    entries = []
    for draft in drafts:
        entries.append(draft.after(stream, head, recorded))
        head = entries[-1].head
    return entries
