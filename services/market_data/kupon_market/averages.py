"""Exact volume-weighted prices over columns of deals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kupon_market.deal_tape import BOND, PRICE, QUANTITY, Column

_SAFE = float(2**60)


def where(rows: Column, wanted: NDArray[np.bool_]) -> Column:
    return rows.take(np.flatnonzero(wanted), axis=1)


def order_by(key: Column) -> Column:
    """A stable sort order. Small keys, such as bond positions, use numpy's radix sort."""
    return np.argsort(key.astype(np.uint16) if key.max(initial=0) < 2**16 else key, kind="stable")


def run_ends(*keys: Column) -> Column:
    """The last row of each run of equal keys."""
    last = np.ones(len(keys[0]), dtype=np.bool_)
    last[:-1] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return np.flatnonzero(last)


def run_starts(ends: Column) -> Column:
    return np.concatenate([[0], ends[:-1] + 1])[: len(ends)]


def sums(rows: Column, starts: Column, ends: Column, steps: Column) -> tuple[NDArray[Any], NDArray[Any]]:
    """Σ price·quantity and Σ quantity from each start to each end, both included.

    The running totals may wrap around 64 bits, which leaves their differences exact. Where a
    difference itself might not fit, Python's integers take over; the float only makes that choice.
    """
    price, quantity = rows[PRICE], rows[QUANTITY]
    rough = np.concatenate([[0.0], np.cumsum((price + steps.max(initial=0)).astype(np.float64) * quantity)])
    fits = (rough[ends + 1] - rough[starts]).max(initial=0) + rough[-1] / 2**20 < _SAFE
    kind = np.int64 if fits else object
    price, quantity = price.astype(kind, copy=False), quantity.astype(kind, copy=False)
    zero = np.zeros(1, dtype=kind)
    amounts = np.concatenate([zero, np.cumsum(price * quantity)])
    quantities = np.concatenate([zero, np.cumsum(quantity)])
    return amounts[ends + 1] - amounts[starts], quantities[ends + 1] - quantities[starts]


def weighted_prices(rows: Column, starts: Column, ends: Column, steps: Column) -> Column:
    """Rounded half up to the bond's price step, and at least one step. `steps` is by bond position."""
    amount, quantity = sums(rows, starts, ends, steps)
    step = steps[rows[BOND][ends]].astype(amount.dtype)
    whole_steps = (2 * amount + quantity * step) // (2 * quantity * step)
    prices: Column = (np.maximum(whole_steps, 1) * step).astype(np.int64)
    return prices


def rank_by_code(codes: list[str], positions: Column) -> tuple[tuple[str, ...], Column]:
    """The sorted codes of the bonds at `positions`, and each position's index among them."""
    present = sorted(np.flatnonzero(np.bincount(positions)).tolist(), key=codes.__getitem__)
    rank = np.zeros(len(codes), dtype=np.int64)
    rank[present] = np.arange(len(present))
    return tuple(codes[at] for at in present), rank[positions]
