"""The price of a bond's last deals, across days: at each instant, and at the close."""

from typing import NamedTuple

import numpy as np

from kupon_contracts.prices import LastDeals
from kupon_market.averages import order_by, rank_by_code, run_ends, run_starts, weighted_prices, where
from kupon_market.deal_tape import BOND, PRICE, QUANTITY, TIME, Column, DealTape, column, packed

_FRESH = 4
_MICROS = 10**6
NO_DEALS = LastDeals(
    bonds=(), bond=packed(np.zeros(0)), price_e8=packed(np.zeros(0)), quantity=packed(np.zeros(0))
)


class Folded(NamedTuple):
    """Earlier and fresh deals together, by bond and then in time."""

    rows: Column
    oldest: Column
    """For each row, the oldest row in the average that ends with it."""
    window: Column
    """The last deals of each bond."""


def window_of(carried: LastDeals, tape: DealTape) -> Column:
    """The deals carried from earlier days, as rows with the tape's bond positions and a time of -1."""
    positions = np.array([tape.bond_position(bond) for bond in carried.bonds], dtype=np.int64)
    bond = positions[column(carried.bond)]
    return np.stack([np.full_like(bond, -1), bond, column(carried.price_e8), column(carried.quantity)])


def to_carry(window: Column, tape: DealTape) -> LastDeals:
    """Sorted by bond code, so that the result does not depend on the order in which bonds arrived."""
    bonds, ranks = rank_by_code(tape.bonds, window[BOND])
    bond, price, quantity = np.stack([ranks, window[PRICE], window[QUANTITY]])[:, order_by(ranks)]
    return LastDeals(bonds=bonds, bond=packed(bond), price_e8=packed(price), quantity=packed(quantity))


def fold(window: Column, fresh: Column, count: int) -> Folded:
    rows = np.concatenate([window[:_FRESH], fresh[:_FRESH]], axis=1)
    in_time = np.argsort(rows[TIME], kind="stable")
    order = in_time[order_by(rows[BOND][in_time])]
    rows = np.concatenate([rows.take(order, axis=1), (order >= window.shape[1])[np.newaxis]])
    ends = run_ends(rows[BOND])
    starts = run_starts(ends)
    at, lengths = np.arange(rows.shape[1]), ends - starts + 1
    oldest = np.maximum(at - count + 1, np.repeat(starts, lengths))
    return Folded(rows, oldest, where(rows[:_FRESH], at > np.repeat(ends, lengths) - count))


def _priced_runs(folded: Folded, ends: Column, steps: Column) -> tuple[Column, Column]:
    """Of the runs that end at `ends`, those with a fresh deal: their last rows, and the price there."""
    fresh_so_far = np.concatenate([[0], np.cumsum(folded.rows[_FRESH])])
    ends = ends[fresh_so_far[ends + 1] > fresh_so_far[run_starts(ends)]]
    return ends, weighted_prices(folded.rows, folded.oldest[ends], ends, steps)


def prices_at_close(folded: Folded, steps: Column) -> tuple[Column, Column]:
    """The bonds with a fresh deal, ascending, and their prices."""
    ends, prices = _priced_runs(folded, run_ends(folded.rows[BOND]), steps)
    return folded.rows[BOND][ends], prices


def moves(folded: Folded, first: int, step: int, steps: Column) -> Column:
    """Rows of second, bond and price. A deal counts from the first instant that is not before it."""
    second = np.maximum(first, -(-folded.rows[TIME] // (step * _MICROS)) * step)
    ends, prices = _priced_runs(folded, run_ends(folded.rows[BOND], second), steps)
    bond = folded.rows[BOND][ends]
    changed = np.ones(len(ends), dtype=np.bool_)
    changed[1:] = (bond[1:] != bond[:-1]) | (prices[1:] != prices[:-1])
    return where(np.stack([second[ends], bond, prices]), changed)
