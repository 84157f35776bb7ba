"""The three kinds of tape row as columns of integers, with texts replaced by their places in a list."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, Generic, Literal, TypeVar, get_args

import numpy as np
import pyarrow as pa

from kupon_contracts.sessions import Session
from kupon_contracts.tape import Mode, Period, price_pct
from kupon_intake import arrays
from kupon_intake.arrays import Ints
from kupon_intake.parsing.cells import CellError
from kupon_intake.tape.columns import Columns

Kind = Literal["prices", "quotes", "deals"]
SESSIONS: tuple[Session, ...] = get_args(Session)
MODES: tuple[Mode, ...] = get_args(Mode)
PERIODS: tuple[Period, ...] = get_args(Period)
UNNAMED = -1
"""The session of a deal that names none, until the hours of its day are known."""
TERM_SHAPE = (2**32, len(MODES), len(PERIODS), 2)
"""A deal's terms are one number, made of its settlement code, mode, period and being cancelled."""

_T = TypeVar("_T", bound=Hashable)


class Numbering(Generic[_T]):
    """Numbers values in the order in which they are first met."""

    def __init__(self) -> None:
        self.values: list[_T] = []
        self._numbers: dict[_T, int] = {}

    def number(self, value: _T) -> int:
        if value not in self._numbers:
            self._numbers[value] = len(self.values)
            self.values.append(value)
        return self._numbers[value]


@dataclass
class Encoded:
    """Rows of one kind. Those of one `group`, a session or a source, may share a batch."""

    day: Ints
    numbers: dict[str, Ints]
    deal: pa.StringArray | None = None

    def batch(self) -> pa.RecordBatch:
        columns = {name: arrays.to_arrow(column) for name, column in self.numbers.items()}
        if self.deal is not None:
            columns["deal"] = self.deal
        return pa.RecordBatch.from_arrays(list(columns.values()), list(columns))


@dataclass
class Encoder:
    labels: Numbering[str | None] = field(default_factory=Numbering)
    """Settlement codes and quote sources."""

    def deals(self, columns: Columns, bond: Ints, mode: Ints | None = None) -> Encoded:
        day, time_us = columns.instants()
        deal, key = columns.deal_numbers()
        if mode is None:
            mode = columns.each("mode", lambda given: MODES.index(given or "main"))
        terms = (
            columns.each("settlement", self.labels.number),
            mode,
            columns.each("period", lambda given: PERIODS.index(given or "continuous")),
            columns.each("status", _is_cancelled),
        )
        numbers = {
            "key": key,
            "bond": bond,
            "group": columns.each("session", lambda given: SESSIONS.index(given) if given else UNNAMED),
            "time_us": time_us,
            "price_e8": columns.prices("price"),
            "quantity": columns.quantities("quantity"),
            "term": np.ravel_multi_index(terms, TERM_SHAPE),
        }
        return Encoded(day, numbers, deal)

    def quotes(self, columns: Columns, bond: Ints) -> Encoded:
        day, time_us = columns.instants()
        bid, ask = columns.prices("bid"), columns.prices("ask")
        columns.refuse(
            (bid > ask) & (ask > 0),
            "bid",
            lambda at: (
                f"a crossed quote: the bid {price_pct(int(bid[at]))} is above "
                f"the ask {price_pct(int(ask[at]))}"
            ),
        )
        # A quote with no sides makes no price, and replaces the one with its key.
        stands = 1 - columns.each("status", _is_cancelled)
        bid, ask = bid * stands, ask * stands
        source = columns.each("source", self.labels.number)
        return Encoded(day, {"bond": bond, "group": source, "time_us": time_us, "bid_e8": bid, "ask_e8": ask})

    def prices(self, columns: Columns, bond: Ints) -> Encoded:
        price = columns.prices("price")
        unread = columns.refused.copy()
        cancelled = columns.each("status", _is_cancelled) == 1
        columns.refuse((price == 0) & ~cancelled & ~unread, "price", lambda _: "a value is needed here")
        numbers = {
            "bond": bond,
            "group": columns.each("session", lambda given: SESSIONS.index(given or "main")),
            "price_e8": np.where(cancelled, 0, price),
            "deals": columns.each("deals", deal_count),
            "turnover_cents": columns.money("turnover", cents),
        }
        return Encoded(columns.days(), numbers)


def _is_cancelled(status: Any) -> int:
    return int(status == "cancelled")


def deal_count(count: int | None) -> int:
    if count is not None and not 0 <= count <= 10**9:
        raise CellError(f"{count} is not a possible number of deals")
    return -1 if count is None else count


def cents(money: Decimal | None) -> int:
    if money is not None and not 0 <= money <= 10**15:
        raise CellError(f"{money:f} is not a possible turnover")
    return int((money * 100).to_integral_value(ROUND_HALF_UP)) if money else 0
