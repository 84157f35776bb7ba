"""Daily prices from the exchange's rows, of which there is one for each board and session."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from kupon_intake import arrays
from kupon_intake.problems import Place, Problems
from kupon_intake.tape.columns import EPOCH, price_e8
from kupon_intake.tape.encoding import SESSIONS, Encoded, cents, deal_count
from kupon_intake.tape.store import Tape

_SPOOL_KIND = "boards"
_MAIN, _TOTAL = SESSIONS.index("main"), len(SESSIONS)
_STEP_E8 = 10_000
"""The exchange's finest step, 0.0001."""


class BoardPrice(NamedTuple):
    bond: int
    board: int
    session: int
    final: int
    """1 for history, 0 for a snapshot, which may have been taken before the day's end."""
    price_e8: int
    deals: int
    volume: int
    turnover_cents: int
    row: int
    table: int = 0


def board_price(values: dict[str, Any], bond: int, board: int, row: int, *, final: bool) -> BoardPrice:
    session, volume = values.get("session") or "total", min(max(values.get("volume") or 0, 0), 10**15)
    turnover = values.get("turnover")
    # The exchange states turnover in roubles or in the currency of settlement; Kupon needs the face's.
    if values.get("faceunit") not in (None, "RUB") or values.get("currencyid") not in (None, "RUB"):
        turnover = volume * (values.get("facevalue") or Decimal(0)) * values["waprice"] / 100
    return BoardPrice(
        bond=bond,
        board=board,
        session=_TOTAL if session == "total" else SESSIONS.index(session),
        final=final,
        price_e8=price_e8(values["waprice"]),
        deals=deal_count(values.get("numtrades")),
        volume=volume,
        turnover_cents=cents(turnover),
        row=row,
    )


def spool(tape: Tape, place: Place, prices: list[tuple[dt.date, BoardPrice]]) -> None:
    if prices:
        days = arrays.ints([(day - EPOCH.date()).days for day, _ in prices])
        columns = dict(
            zip(BoardPrice._fields, np.array([p for _, p in prices], dtype=np.int64).T, strict=True)
        )
        tape.keep(_SPOOL_KIND, Encoded(days, columns), tape.table(place), columns["row"])


def merge(tape: Tape, problems: Problems) -> None:
    """Merges each day's spooled rows into one price for each bond and session."""
    for day in [day for kind, day in tape.spool.rows if kind == _SPOOL_KIND]:
        by_bond: dict[int, list[BoardPrice]] = defaultdict(list)
        for piece in tape.spool.pieces(_SPOOL_KIND, day):
            columns = [arrays.to_numpy(piece[name]) for name in BoardPrice._fields]
            for bond, *row in zip(*(c.tolist() for c in (tape.bonds_of(columns[0]), *columns)), strict=True):
                by_bond[bond].append(BoardPrice(*row))
        by_bond.pop(-1, None)
        merged = [price for rows in by_bond.values() for price in _of_one_bond(rows, tape, problems)]
        if merged:
            found = dict(zip(BoardPrice._fields, np.array(merged, dtype=np.int64).T, strict=True))
            numbers = {"bond": found["bond"], "group": found["session"]}
            numbers |= {name: found[name] for name in ("price_e8", "deals", "turnover_cents")}
            tape.keep("prices", Encoded(np.full(len(merged), day), numbers), found["table"], found["row"])


def _of_one_bond(rows: list[BoardPrice], tape: Tape, problems: Problems) -> Iterator[BoardPrice]:
    boards: dict[int, dict[int, BoardPrice]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: (-row.final, -row.deals)):
        first = boards[row.board].setdefault(row.session, row)
        if row.final and (first.price_e8, first.deals, first.volume) != (row.price_e8, row.deals, row.volume):
            other = tape.place(first.table, first.row)
            cause = f"the same day, bond, board and session as {other}, with different content"
            problems.add(tape.place(row.table, row.row), cause)
    sessions: dict[int, list[BoardPrice]] = defaultdict(list)
    for parts in boards.values():
        # If a board has no row for the main session, the day's total replaces all of its sessions.
        total = parts.pop(_TOTAL, None)
        for session, row in ({_MAIN: total} if total and _MAIN not in parts else parts).items():
            sessions[session].append(row)
    return (_weighted(found)._replace(session=session) for session, found in sessions.items())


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
