"""Finds the rows of one day that repeat a key: which to drop, and which contradict each other."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kupon_intake.arrays import Ints, Mask
from kupon_intake.tape.encoding import Kind

Piece = dict[str, Ints]
"""Columns of rows, with each row's `position` in its day, and the `table` and `row` that it came from."""

_ROWS_AT_ONCE = 400_000
_BOOKKEEPING = ("position", "table", "row")
_MIX = np.int64(0x5851F42D4C957F2D)


class Repeats(NamedTuple):
    dropped: Ints
    """Positions in the day."""
    conflicts: list[tuple[int, int, int, int]]
    """The table and row of a later row, then of the earlier one that it contradicts."""


def find(kind: Kind, pieces: Callable[[], Iterator[Piece]], rows: int) -> Iterator[Repeats]:
    """A long day is taken in several passes, each over a share of the keys, to bound the memory."""
    if kind == "deals" and _ascend(pieces()):
        return
    passes = -(-rows // _ROWS_AT_ONCE)
    for share in range(passes):
        parts = []
        for piece in pieces():
            piece["key"] = _key(kind, piece)
            parts.append(_take(piece, ((piece["key"] * _MIX) >> 33) % passes == share))
        yield _compare(kind, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _ascend(pieces: Iterator[Piece]) -> bool:
    last = np.empty(0, dtype=np.int64)
    for piece in pieces:
        keys = np.concatenate([last, piece["key"]])
        if (keys[1:] <= keys[:-1]).any():
            return False
        last = keys[-1:]
    return True


def _key(kind: Kind, piece: Piece) -> Ints:
    if kind == "deals":
        return piece["key"]
    key = piece["bond"] << 32 | piece["group"]
    return key * _MIX + piece["time_us"] if kind == "quotes" else key


def _take(piece: Piece, which: Ints | Mask) -> Piece:
    return {name: column[which] for name, column in piece.items()}


def _compare(kind: Kind, rows: Piece) -> Repeats:
    # A cancellation sorts before the deal, so that it is the row that is kept.
    active = 1 - rows["term"] % 2 if kind == "deals" else np.zeros_like(rows["key"])
    order = np.lexsort((active, rows["key"]))
    rows = _take(rows | {"active": active}, order)
    dropped = []
    if kind == "quotes":
        # A quote may change twice within one timestamp of a file. The later row is kept.
        overtaken = np.zeros(len(order), dtype=bool)
        overtaken[:-1] = (np.diff(rows["key"]) == 0) & (np.diff(rows["table"]) == 0)
        dropped.append(rows["position"][overtaken])
        rows = _take(rows, ~overtaken)
    later = np.flatnonzero(np.diff(rows["key"]) == 0) + 1
    differs = np.zeros(len(later), dtype=bool)
    for name in rows.keys() - _BOOKKEEPING:
        differs |= rows[name][later] != rows[name][later - 1]
    cancels = rows["active"][later] != rows["active"][later - 1]
    differs &= ~(cancels & (rows["bond"][later] == rows["bond"][later - 1]))
    at = later[differs]
    places = (rows["table"][at], rows["row"][at], rows["table"][at - 1], rows["row"][at - 1])
    conflicts = list(zip(*(column.tolist() for column in places), strict=True))
    return Repeats(np.concatenate([*dropped, rows["position"][later]]), conflicts)
