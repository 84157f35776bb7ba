"""Marks the intraday instants of the main session, with the prices that moved by each."""

import datetime as dt
from collections.abc import Iterator
from typing import assert_never

import numpy as np

from kupon_contracts.definition import Definition
from kupon_contracts.events import PricesMoved
from kupon_contracts.rules import LastDealsPrice, QuoteMiddle, WeightedPrice
from kupon_contracts.sessions import second_of
from kupon_market import last_deals
from kupon_market.averages import order_by, rank_by_code, where
from kupon_market.closing import fold_deals
from kupon_market.deal_tape import BOND, TIME, Column, packed
from kupon_market.quotes import middles_in_force
from kupon_market.state import DealWindow, Mark, MarketState

_MICROS = 10**6


def mark_instants(state: MarketState, definition: Definition, until: dt.datetime) -> Iterator[PricesMoved]:
    """The instants up to `until`. The last instant of the session is left out: its value is the close."""
    day, family, rule, step = (
        until.date(),
        definition.family,
        definition.prices,
        definition.publication.every_seconds,
    )
    start_dates = state.refdata.start_dates(definition, state.first_day or day)
    if step is None or min(start_dates.values(), default=day) >= day:
        return
    opens, closes = map(second_of, state.refdata.calendar.hours(day)["main"])
    mark = state.marks.get(family)
    first = mark.second + step if mark else -(-opens // step) * step
    last = min(second_of(until.time()), closes - 1) // step * step
    if first > last:
        return
    match rule:
        case QuoteMiddle():
            names, moves = _quote_moves(state, family, rule, day, range(first, last + 1, step))
        case LastDealsPrice():
            names, moves = _deal_moves(state, family, rule, day, range(first, last + 1, step))
        case WeightedPrice():
            return
        case _:
            assert_never(rule)
    bonds, moves = _in_order(names, moves, first)
    second, bond, price = (packed(row) for row in moves)
    yield PricesMoved.model_construct(
        date=day,
        family=family,
        first=first,
        last=last,
        step=step,
        bonds=bonds,
        second=second,
        bond=bond,
        price_e8=price,
    )


def _in_order(names: list[str], moves: Column, first: int) -> tuple[tuple[str, ...], Column]:
    """By second and then bond code, so that the event does not depend on how the rows were batched."""
    bonds, ranks = rank_by_code(names, moves[1])
    moves = np.stack([moves[0], ranks, moves[2]])
    by_bond = order_by(moves[1])
    order = by_bond[order_by(moves[0][by_bond] - first)]
    return bonds, moves.take(order, axis=1)


def _deal_moves(
    state: MarketState, family: str, rule: LastDealsPrice, day: dt.date, instants: range
) -> tuple[list[str], Column]:
    tape = state.tape(day).deals
    if not tape.numbers:
        return [], np.zeros((3, 0), dtype=np.int64)
    mark = state.marks.get(family)
    # An amendment can undo any earlier move, so after one every price of the day is given again.
    afresh = mark is None or mark.amendments != tape.amendments
    before = _window_at(state, family, rule, day, Mark(0, 0, 0) if afresh or mark is None else mark)
    arrived = where(tape.columns[:, before.mark.rows :], state.counted(rule, day, "main", before.mark.rows))
    rows = np.concatenate([before.waiting, arrived], axis=1)
    due = rows[TIME] <= instants[-1] * _MICROS
    folded = last_deals.fold(before.window, where(rows, due), rule.count)
    new_mark = Mark(instants[-1], len(tape.numbers), tape.amendments)
    state.windows[family] = DealWindow(new_mark, folded.window, where(rows, ~due))
    moves = last_deals.moves(folded, instants.start, instants.step, state.price_steps(tape))
    if mark and afresh:
        undone = np.setdiff1d(_bonds_ever(state, day), moves[BOND][moves[0] == instants.start])
        back = np.stack([np.full_like(undone, instants.start), undone, np.zeros_like(undone)])
        moves = np.concatenate([back, moves], axis=1)
    return tape.bonds, moves


def _window_at(state: MarketState, family: str, rule: LastDealsPrice, day: dt.date, mark: Mark) -> DealWindow:
    if (memo := state.windows.get(family)) and memo.mark == mark:
        return memo
    tape = state.tape(day).deals
    rows = where(tape.columns[:, : mark.rows], state.counted(rule, day, "main")[: mark.rows])
    done = rows[TIME] <= mark.second * _MICROS
    folded = fold_deals(state, family, rule, tape, where(rows, done))
    return DealWindow(mark, folded.window, where(rows, ~done))


def _bonds_ever(state: MarketState, day: dt.date) -> Column:
    """The tape's positions of every bond in any of the day's batches, amended away or not."""
    tape = state.tape(day).deals
    named = {bond for command in state.days[day].deals for bond in command.batch.bonds}
    return np.array(sorted(tape.bond_position(bond) for bond in named), dtype=np.int64)


def _quote_moves(
    state: MarketState, family: str, rule: QuoteMiddle, day: dt.date, instants: range
) -> tuple[list[str], Column]:
    """The first instant gives every quoted bond's price, so an amended quote needs no special case."""
    names = sorted({key.bond for quoted in state.quote_days() for key in state.tape(quoted).quotes})
    prices = {(instants.start, bond): 0 for bond in names}
    until = dt.datetime.combine(day, dt.time()) + dt.timedelta(seconds=instants[-1])
    for middle in middles_in_force(state, family, rule, until):
        second = -(-middle.time_us // (instants.step * _MICROS)) * instants.step
        prices[max(second, instants.start), middle.bond] = middle.price_e8
    names = sorted({bond for _, bond in prices})
    position = {bond: at for at, bond in enumerate(names)}
    moves = [(second, position[bond], price) for (second, bond), price in prices.items()]
    return names, np.array(moves, dtype=np.int64).reshape(-1, 3).T
