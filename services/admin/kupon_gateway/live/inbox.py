"""The inbox: a Redis stream that feeds add to, and that is emptied into the log exactly once.

A range of messages is first claimed, in Redis, under a random token. Whoever finds a claim (the same
gateway after a crash, or a second one) records that same range with the token as its idempotency key.
Only then is the range trimmed.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field

from kupon_gateway.live.rows import Refused, parsed
from kupon_intake.tape.live_rows import LAYOUTS, LiveKind
from kupon_log.connection import Connection

MESSAGE_BYTES = 8 * 2**20
_BATCH_BYTES = 2 * 2**20
_REFUSED_KEPT = 10_000
_REFUSED_CHARACTERS = 2000

# Both scripts may run when Redis is out of memory, because trimming the inbox frees some.
_CLAIM = """#!lua flags=allow-oom
local claim = redis.call('GET', KEYS[2])
if claim then return claim end
for at = 1, 2 do
  if #redis.call('XRANGE', KEYS[1], ARGV[at], ARGV[at]) == 0 then return false end
end
redis.call('SET', KEYS[2], ARGV[3])
return ARGV[3]
"""
_FINISH = """#!lua flags=allow-oom
if redis.call('GET', KEYS[2]) ~= ARGV[1] then return 0 end
for at = 4, #ARGV, 2 do
  redis.call('XADD', KEYS[3], 'MAXLEN', '~', ARGV[3], '*', 'reason', ARGV[at], 'text', ARGV[at + 1])
end
local later = redis.call('XRANGE', KEYS[1], '(' .. ARGV[2], '+', 'COUNT', 1)[1]
redis.call('XTRIM', KEYS[1], later and 'MINID' or 'MAXLEN', later and later[1] or 0)
redis.call('DEL', KEYS[2])
return 1
"""

Position = tuple[int, ...]
_Message = tuple[bytes, dict[bytes, bytes]]


@dataclass
class InboxBatch:
    claim: str
    """The last message's ID, and the token."""
    rows: dict[LiveKind, list[object]] = field(default_factory=lambda: {kind: [] for kind in LAYOUTS})
    unreadable: list[Refused] = field(default_factory=list)

    @property
    def last(self) -> str:
        return self.claim.partition(" ")[0]


class Inbox:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self.key = f"{redis.prefix}inbox"
        self._keys = (self.key, f"{self.key}:claim", f"{self.key}:refused")

    def depth(self) -> int:
        return int(self._redis.command("XLEN", self.key))

    def newest(self) -> Position | None:
        found = self._redis.command("XREVRANGE", self.key, "+", "-", "COUNT", 1)
        return _position(found[0][0]) if found else None

    def take(self, through: Position) -> InboxBatch | None:
        """Claims the oldest messages up to `through`. Returns None when none are left."""
        while messages := self._oldest("-".join(map(str, through))):
            ours = f"{messages[-1][0].decode()} {uuid.uuid4().hex}"
            # A claim that a failover took back would let the same messages in under a second key.
            ends = messages[0][0], messages[-1][0]
            if claim := self._redis.durable_command("EVAL", _CLAIM, 3, *self._keys, *ends, ours):
                batch = InboxBatch(claim.decode())
                if batch.claim != ours:
                    messages = self._redis.command("XRANGE", self.key, "-", batch.last)
                for _, fields in messages:
                    _unpack(fields, batch)
                return batch
        return None

    def finish(self, batch: InboxBatch, refused: Sequence[Refused]) -> None:
        kept = (w for one in refused[:_REFUSED_KEPT] for w in (one.reason, one.text[:_REFUSED_CHARACTERS]))
        self._redis.command("EVAL", _FINISH, 3, *self._keys, batch.claim, batch.last, _REFUSED_KEPT, *kept)

    def _oldest(self, through: str) -> list[_Message]:
        """A message may be one deal or thousands, so each page is sized by those before it."""
        messages: list[_Message] = []
        start, count, size = b"-", 4, 1
        while count > 0:
            page = self._redis.command("XRANGE", self.key, start, through, "COUNT", count)
            messages += page
            if len(page) < count:
                break
            size += sum(sum(map(len, fields.values())) for _, fields in page) + 50 * len(page)
            start = b"(" + page[-1][0]
            count = min(16 * count, 4096, (_BATCH_BYTES - size) * len(messages) // size)
        return messages


def _position(message_id: bytes) -> Position:
    return tuple(map(int, message_id.split(b"-")))


def _unpack(fields: dict[bytes, bytes], batch: InboxBatch) -> None:
    try:
        if b"deal" in fields or b"bid" in fields or b"ask" in fields:
            row = {name.decode(): value.decode() for name, value in fields.items()}
            batch.rows["deals" if b"deal" in fields else "quotes"].append(row)
            return
        if not fields.keys() <= {b"deals", b"quotes"}:
            raise ValueError("a message is one deal or quote, or has only the fields `deals` and `quotes`")
        if sum(map(len, fields.values())) > MESSAGE_BYTES:
            raise ValueError(f"a message takes at most {MESSAGE_BYTES:,} bytes")
        lists = {kind: parsed(fields.get(kind.encode(), b"[]")) for kind in LAYOUTS}
    except ValueError as error:
        reason = "it is not text in UTF-8" if isinstance(error, UnicodeError) else str(error)
        text = b" ".join(word[:_REFUSED_CHARACTERS] for pair in fields.items() for word in pair)
        batch.unreadable.append(Refused(reason, text.decode(errors="replace")))
        return
    for kind, rows in lists.items():
        batch.rows[kind] += rows
