"""Daily prices from the exchange's rows, of which there is one for each board and session."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from kupon_intake import arrays
from kupon_intake.accounts import BOND_SET_ASIDE, Accounts, TableId
from kupon_intake.problems import Problems
from kupon_intake.tape.columns import EPOCH, price_e8
from kupon_intake.tape.encoding import SESSIONS, Encoded, cents, deal_count
from kupon_intake.tape.store import Tape

_SPOOL_KIND = "boards"
_MAIN, _TOTAL = SESSIONS.index("main"), len(SESSIONS)
_STEP_E8 = 10_000
"""The exchange's finest step, 0.0001."""
SNAPSHOT, YIELDS, HISTORY = range(3)
"""A snapshot may have been taken before the day's end, and the history of yields has no deals."""


class BoardPrice(NamedTuple):
    bond: int
    board: int
    session: int
    rank: int
    """Which table it is from. Of two rows for one board and session, that of the higher rank stands."""
    price_e8: int
    deals: int
    volume: int
    turnover_cents: int
    row: int
    table: int = 0


def board_price(values: dict[str, Any], bond: int, board: int, row: int, rank: int) -> BoardPrice:
    session, volume = values.get("session") or "total", min(max(values.get("volume") or 0, 0), 10**15)
    turnover = values.get("turnover")
    # The exchange states turnover in roubles or in the currency of settlement; Kupon needs the face's.
    if values.get("faceunit") not in (None, "RUB") or values.get("currencyid") not in (None, "RUB"):
        turnover = volume * (values.get("facevalue") or Decimal(0)) * values["waprice"] / 100
    return BoardPrice(
        bond=bond,
        board=board,
        session=_TOTAL if session == "total" else SESSIONS.index(session),
        rank=rank,
        price_e8=price_e8(values["waprice"]),
        deals=deal_count(values.get("numtrades")),
        volume=volume,
        turnover_cents=cents(turnover),
        row=row,
    )


def spool(tape: Tape, table: TableId, prices: list[tuple[dt.date, BoardPrice]]) -> None:
    if prices:
        days = arrays.ints([(day - EPOCH.date()).days for day, _ in prices])
        columns = dict(
            zip(BoardPrice._fields, np.array([p for _, p in prices], dtype=np.int64).T, strict=True)
        )
        tape.keep(_SPOOL_KIND, Encoded(days, columns), tape.table(table), columns["row"])


def merge(tape: Tape, problems: Problems, accounts: Accounts) -> None:
    """Merges each day's spooled rows into one price for each bond and session."""
    for day in [day for kind, day in tape.spool.rows if kind == _SPOOL_KIND]:
        by_bond: dict[int, list[BoardPrice]] = defaultdict(list)
        for piece in tape.spool.pieces(_SPOOL_KIND, day):
            columns = [arrays.to_numpy(piece[name]) for name in BoardPrice._fields]
            for bond, *row in zip(*(c.tolist() for c in (tape.bonds_of(columns[0]), *columns)), strict=True):
                by_bond[bond].append(BoardPrice(*row))
        for unknown in by_bond.pop(-1, ()):
            accounts.count(tape.table_at(unknown.table), "set_aside", BOND_SET_ASIDE)
        merged = [
            price for rows in by_bond.values() for price in _of_one_bond(rows, tape, problems, accounts)
        ]
        if merged:
            found = dict(zip(BoardPrice._fields, np.array(merged, dtype=np.int64).T, strict=True))
            numbers = {"bond": found["bond"], "group": found["session"]}
            numbers |= {name: found[name] for name in ("price_e8", "deals", "turnover_cents")}
            tape.keep("prices", Encoded(np.full(len(merged), day), numbers), found["table"], found["row"])


def _of_one_bond(
    rows: list[BoardPrice], tape: Tape, problems: Problems, accounts: Accounts
) -> Iterator[BoardPrice]:
    def pass_over(row: BoardPrice, why: str) -> None:
        accounts.count(tape.table_at(row.table), "passed_over", why)

    boards: dict[int, dict[int, BoardPrice]] = defaultdict(dict)
    labels = tape.encoder.labels.values
    best_with_a_board = max((row.rank for row in rows if labels[row.board]), default=-1)
    for row in sorted(rows, key=lambda row: (-row.rank, -row.deals, -row.volume)):
        if not labels[row.board] and row.rank <= best_with_a_board:
            pass_over(row, "they name no board, and rows that do give the day's price")
            continue
        first = boards[row.board].setdefault(row.session, row)
        if first is row:
            continue
        if _agree(first, row):
            accounts.repeated(tape.table_at(row.table))
        elif row.rank == first.rank != SNAPSHOT:
            other = tape.place(first.table, first.row)
            cause = f"the same day, bond, board and session as {other}, with different content"
            problems.add(tape.place(row.table, row.row), cause)
        else:
            pass_over(row, "the history, or a later snapshot, gives the day's price")
    sessions: dict[int, list[BoardPrice]] = defaultdict(list)
    for parts in boards.values():
        # If a board has no row for the main session, the day's total replaces all of its sessions.
        total = parts.pop(_TOTAL, None)
        if total and _MAIN in parts:
            pass_over(total, "they are the day's total, and the main session is given")
        elif total:
            for part in parts.values():
                pass_over(part, "the main session is not given, so the day's total stands for all sessions")
            parts = {_MAIN: total}
        for session, row in parts.items():
            sessions[session].append(row)
    for found in sessions.values():
        if len({row.price_e8 for row in found}) > 1 and not all(row.volume for row in found):
            cause = "this bond has prices on several boards and no VOLUME, so their plain mean is taken"
            accounts.doubt(tape.place(found[0].table, found[0].row), cause)
    return (_weighted(found)._replace(session=session) for session, found in sessions.items())


def _agree(one: BoardPrice, other: BoardPrice) -> bool:
    """A column that one of the rows lacks is no disagreement."""
    deals = one.deals == other.deals or min(one.deals, other.deals) < 0
    volume = one.volume == other.volume or not min(one.volume, other.volume)
    return one.price_e8 == other.price_e8 and deals and volume


def _weighted(rows: list[BoardPrice]) -> BoardPrice:
    if len(rows) == 1:
        return rows[0]
    weights = [row.volume for row in rows] if all(row.volume for row in rows) else [1] * len(rows)
    value, step = sum(row.price_e8 * n for row, n in zip(rows, weights, strict=True)), sum(weights) * _STEP_E8
    return rows[0]._replace(
        price_e8=max((2 * value + step) // (2 * step), 1) * _STEP_E8,
        deals=min(sum(row.deals for row in rows), 10**9) if all(row.deals >= 0 for row in rows) else -1,
        turnover_cents=min(sum(row.turnover_cents for row in rows), 10**17),
    )
