import hashlib
import json

import pytest

from kupon_log.entry import link
from kupon_log.errors import DamagedLogError, SigningError
from kupon_log.heads import add_head, last_head, own_public_key, signed_heads
from kupon_log.store import Store
from kupon_log.verify import verify
from support.toy_cores import note, settle, worker


@pytest.fixture
def signed(store):
    """Six commands, signed after the third and the sixth. `market` has two entries for each."""
    for texts in ("abc", "def"):
        store.submit([note(text) for text in texts], "operator")
        settle(store.log)
        store.sign()
    return store


def rewrite(log, change, *, rehash=(), head=False):
    """Replaces `market` as somebody with full access to Redis could."""
    client, key = log.redis.client, f"{log.redis.prefix}market"
    rows = dict(client.xrange(key))
    change(rows)
    client.delete(key)
    previous = None
    for seq, (entry_id, fields) in enumerate(
        sorted(rows.items(), key=lambda row: float(row[0].replace(b"-", b"."))), 1
    ):
        if seq in rehash:
            fields[b"previous"] = previous
            digest = hashlib.sha256(fields[b"payload"]).hexdigest()
            fields[b"hash"] = link(previous.decode(), fields[b"header"], digest).encode()
        previous = fields.get(b"hash")
        client.xadd(key, fields, id=entry_id)
    if head:
        client.hset(f"{key}:head", mapping={"seq": len(rows), "hash": previous})


def edit(entry_id, field, old, new):
    def change(rows):
        assert old in rows[entry_id][field]
        rows[entry_id][field] = rows[entry_id][field].replace(old, new)

    return change


def cut(rows):
    del rows[b"11-0"], rows[b"12-0"]


def extend(rows):
    header = rows[b"12-0"][b"header"].replace(b'"seq":12', b'"seq":13')
    rows[b"13-0"] = rows[b"12-0"] | {b"header": header}


def swap(rows):
    rows[b"4-0"], rows[b"5-0"] = rows[b"5-0"], rows[b"4-0"]


EDIT = edit(b"7-0", b"payload", b"market", b"marked")
TAMPERINGS = {
    "edited payload": (EDIT, {}, 7),
    "edited actor": (edit(b"2-0", b"header", b"operator", b"approver"), {}, 2),
    "edited with a fitting hash": (EDIT, {"rehash": [7]}, 7),
    "fields replaced": (lambda rows: rows.update({b"5-0": {b"x": b"y"}}), {}, 5),
    "removed": (lambda rows: rows.pop(b"5-0"), {}, 5),
    "first removed": (lambda rows: rows.pop(b"1-0"), {}, 1),
    "swapped": (swap, {}, 4),
    "inserted": (lambda rows: rows.update({b"5-1": rows[b"5-0"]}), {}, 6),
    "added at the end": (extend, {"rehash": [13]}, 13),
    "added with the head moved": (extend, {"rehash": [13], "head": True}, 13),
    "cut tail": (cut, {}, 11),
    "cut tail with the head moved": (cut, {"head": True}, 11),
    "chain made anew": (EDIT, {"rehash": range(7, 13), "head": True}, 7),
}


def test_an_untouched_log_verifies(signed):
    verdict = verify(signed.log, own_public_key(signed.settings))
    assert (verdict.ok, verdict.entries, verdict.signed_through) == (True, 6 * (1 + 1 + 2 + 4), 6)
    assert signed.sign() is None
    assert signed.settings.key_file.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(("change", "how", "seq"), TAMPERINGS.values(), ids=TAMPERINGS)
def test_tampering_is_caught_and_located(signed, change, how, seq):
    rewrite(signed.log, change, **how)
    [fault] = verify(signed.log).faults
    assert (fault.stream, fault.seq) == ("market", seq)
    assert str(fault).startswith(f"market:{seq}: ")


@pytest.mark.parametrize("pattern", ["market*", "*"])
def test_a_deleted_stream_is_missed(signed, pattern):
    signed.log.redis.client.delete(*signed.log.redis.client.keys(f"{signed.log.redis.prefix}{pattern}"))
    first = verify(signed.log).faults[0]
    assert (first.stream, first.seq) == ("commands" if pattern == "*" else "market", 1)


def test_nothing_builds_on_a_log_that_lost_its_tail(signed):
    rewrite(signed.log, cut, head=True)
    for act in (
        lambda: Store(signed.settings).submit([note("g")], "operator"),
        lambda: worker(signed.log, "reference"),
        signed.sign,
    ):
        with pytest.raises(DamagedLogError, match="market:12"):
            act()


def test_a_head_signed_by_a_stranger_is_caught_and_never_built_on(signed, tmp_path):
    stranger = signed.settings.model_copy(update={"key_path": tmp_path / "stranger.pem"})
    add_head(stranger, last_head(stranger), 6, signed.log.heads_at(6))
    assert [str(fault)[:22] for fault in verify(signed.log).faults] == ["signed head 3: its key"]
    signed.submit([note("g")], "operator")
    settle(signed.log)
    with pytest.raises(SigningError):
        signed.sign()


def test_a_pinned_key_catches_a_forger_who_replaced_the_key_too(signed):
    pinned = own_public_key(signed.settings)
    rewrite(signed.log, EDIT, rehash=range(7, 13), head=True)
    signed.settings.heads_file.unlink()
    assert "missing" in str(verify(signed.log).faults[0])
    signed.settings.key_file.unlink()
    signed.sign()
    assert "not the pinned one" in str(verify(signed.log, pinned).faults[0])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda lines: [json.dumps(json.loads(lines[0]) | {"moment": 2}), lines[1]], "signature is false"),
        (lambda lines: lines[1:], "does not follow"),
        (lambda lines: ["{", *lines], "cannot be read"),
    ],
)
def test_an_altered_file_of_heads_is_caught(signed, change, reason):
    file = signed.settings.heads_file
    file.write_text("".join(f"{line}\n" for line in change(file.read_text().splitlines())))
    [fault] = verify(signed.log).faults
    assert (fault.stream, fault.seq) == ("heads", 1) and reason in fault.reason


def test_a_head_torn_by_a_crash_is_written_again(signed):
    file = signed.settings.heads_file
    file.write_bytes(file.read_bytes()[:-20])
    assert verify(signed.log).signed_through == 3
    signed.sign()
    assert [head.moment for head in signed_heads(signed.settings)] == [3, 6]
    assert verify(signed.log).ok
