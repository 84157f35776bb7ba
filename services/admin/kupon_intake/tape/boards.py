"""A column of boards in the user's own deals or prices. Left unread, it would let negotiated deals in."""

from dataclasses import replace

import numpy as np

from kupon_intake import arrays
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.layouts import native
from kupon_intake.parsing.cells import CellError, trimmed
from kupon_intake.problems import quoted


def sorted_out(chunk: Chunk, source: Source) -> Chunk:
    """Deals take their board's mode, unless they state one. Only the order book's prices stay."""
    if "mode" in chunk.columns:
        given, positions = arrays.distinct(chunk.columns["mode"])
        modes = [source.options.mode_of(trimmed(text)) or text for text in given]
        return chunk if modes == given else _with_modes(chunk, modes, positions)
    if "board" not in chunk.columns:
        return chunk
    boards, positions = arrays.distinct(chunk.columns["board"])
    modes = [_mode(trimmed(board), chunk, source) for board in boards]
    if chunk.match.layout is native.DEALS:
        return _with_modes(chunk, modes, positions)
    for board, mode, rows in zip(boards, modes, np.bincount(positions).tolist(), strict=True):
        if mode != "main":
            source.accounts.count(chunk.table, "passed_over", not_of_the_order_book(board), rows)
    return chunk.only(np.array([mode == "main" for mode in modes])[positions])


def _with_modes(chunk: Chunk, modes: list[str], positions: arrays.Ints) -> Chunk:
    column = arrays.texts(modes).take(arrays.to_arrow(positions))
    return replace(chunk, columns=chunk.columns | {"mode": column})


def not_of_the_order_book(board: str) -> str:
    return f"prices on the board {quoted(board)} are not order-book prices; see --board"


def _mode(board: str, chunk: Chunk, source: Source) -> str:
    if not board:
        return "main"
    try:
        return source.options.mode_of(board) or native.DEALS.by_name["mode"].parse(board, source.spelling())
    except CellError:
        cause = f"the board {quoted(board)} is not known, and is taken for an order book; see --board"
        source.accounts.doubt(chunk.place, cause)
        return "main"
