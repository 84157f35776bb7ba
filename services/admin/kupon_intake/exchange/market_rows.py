"""The exchange's deals and daily prices. They go to the spool, and are merged once all bonds are known."""

import datetime as dt
from collections.abc import Callable, Iterable

from kupon_intake.accounts import TableId
from kupon_intake.exchange import prices
from kupon_intake.formats.rows import Row
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.parsing.cells import CellError
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import quoted
from kupon_intake.tape.boards import not_of_the_order_book
from kupon_intake.tape.encoding import MODES
from kupon_intake.tape.store import Mention, Tape


def spool_trades(tape: Tape, chunk: Chunk, spelling: Spelling, source: Source) -> None:
    def mode(board: str) -> int:
        if (found := source.options.mode_of(board)) is None:
            source.note(f"deals on the board {quoted(board)} have the mode 'other'; change that with --board")
        return MODES.index(found or "other")

    columns, bond = tape.columns(chunk, spelling)
    encoded = tape.encoder.deals(columns, bond, columns.each("board", mode))
    tape.keep("deals", encoded, tape.table(chunk.table), chunk.rows, columns.refused)


def spool_prices(
    tape: Tape,
    found: Iterable[tuple[dt.date, Row]],
    rank: int,
    source: Source,
    fault: Callable[[Row, str], None],
) -> None:
    priced: dict[TableId, list[tuple[dt.date, prices.BoardPrice]]] = {}
    for day, row in found:
        if why := _why_no_price(row, source):
            source.accounts.count(row.table, "passed_over", why)
            continue
        bond = tape.mention(Mention(row.values["bond"], row.place, "SECID", exchange=True))
        board = tape.encoder.labels.number(row.values.get("board"))
        try:
            price = prices.board_price(row.values, bond, board, row.place.row or 0, rank)
        except CellError as error:
            fault(row, str(error))
        else:
            priced.setdefault(row.table, []).append((day, price))
    for table, rows in priced.items():
        prices.spool(tape, table, rows)


def _why_no_price(row: Row, source: Source) -> str | None:
    values, board = row.values, row.values.get("board")
    if values["waprice"] is None:
        return "they have no weighted price"
    if board and source.options.mode_of(board) != "main":
        return not_of_the_order_book(board)
    # The exchange's WAPRICE takes in other boards' deals, so a board with none of its own may show one.
    if (values.get("volume") if values.get("numtrades") is None else values["numtrades"]) == 0:
        return "they have a price but no deals in the order book"
    return None
