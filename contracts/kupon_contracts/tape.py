"""Deals, quotes and daily prices, in columns: one batch holds many rows of one day."""

import datetime as dt
from decimal import Decimal
from typing import Literal, Self

from pydantic import model_validator

from kupon_contracts.model import Code, Ints, Model
from kupon_contracts.sessions import Session

Mode = Literal["main", "negotiated", "negotiated_ccp", "other"]
Period = Literal["opening", "continuous", "closing"]

E8 = 10**8
"""A price travels as whole hundred-millionths of a percent of face: 99.02% is 9_902_000_000."""
PRICE_DECIMALS = 7
"""An input price has at most this many decimals, so that the middle of two is exact."""
MAX_PRICE_E8 = 100_000 * E8
MAX_DEAL_QUANTITY = 10**12
MICROS_A_DAY = 86_400 * 10**6


def price_pct(price_e8: int) -> Decimal:
    """The price in % of face, with at least two decimals and no further trailing zeros."""
    whole, part = divmod(price_e8, E8)
    return Decimal(f"{whole}.{f'{part:08d}'.rstrip('0'):0<2}")


def _check(name: str, column: Ints, rows: int, low: int, high: int) -> None:
    import numpy as np  # Takes 0.1 s to import, and most commands read no batch.

    if len(column) != rows:
        raise ValueError(f"{name} has {len(column)} rows, not {rows}")
    numbers = np.frombuffer(column, dtype=np.int64)
    if rows and not (low <= numbers.min() and numbers.max() <= high):
        raise ValueError(f"{name} must lie between {low} and {high}")


class DealTerms(Model):
    mode: Mode = "main"
    period: Period = "continuous"
    settlement: Code | None = None
    cancelled: bool = False


class Deals(Model):
    """Deals of one session. A deal is known by its day and number; a later row amends it."""

    date: dt.date
    session: Session
    bonds: tuple[str, ...]
    terms: tuple[DealTerms, ...]
    deal: tuple[str, ...]
    time_us: Ints
    """Microseconds since Moscow midnight."""
    bond: Ints
    """Positions in `bonds`."""
    price_e8: Ints
    quantity: Ints
    term: Ints
    """Positions in `terms`."""

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        rows = len(self.deal)
        _check("time_us", self.time_us, rows, 0, MICROS_A_DAY - 1)
        _check("bond", self.bond, rows, 0, len(self.bonds) - 1)
        _check("price_e8", self.price_e8, rows, 1, MAX_PRICE_E8)
        _check("quantity", self.quantity, rows, 1, MAX_DEAL_QUANTITY)
        _check("term", self.term, rows, 0, len(self.terms) - 1)
        return self


class Quotes(Model):
    """Quotes of one day and source. A quote is known by its time, bond and source."""

    date: dt.date
    source: Code | None = None
    bonds: tuple[str, ...]
    time_us: Ints
    bond: Ints
    bid_e8: Ints
    """0 where the side is absent. A quote with an absent side makes no price."""
    ask_e8: Ints

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        rows = len(self.time_us)
        _check("time_us", self.time_us, rows, 0, MICROS_A_DAY - 1)
        _check("bond", self.bond, rows, 0, len(self.bonds) - 1)
        _check("bid_e8", self.bid_e8, rows, 0, MAX_PRICE_E8)
        _check("ask_e8", self.ask_e8, rows, 0, MAX_PRICE_E8)
        return self


class DailyPrices(Model):
    """Weighted prices of one session, for bonds with no deal tape."""

    date: dt.date
    session: Session
    bonds: tuple[str, ...]
    price_e8: Ints
    """0 withdraws the bond's price for the session."""
    deals: Ints
    """-1 where not given: the bond then counts as traded once. 0 says that it did not trade."""
    turnover_cents: Ints
    """Clean value traded, in hundredths of the face currency; 0 where not given."""

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        rows = len(self.bonds)
        _check("price_e8", self.price_e8, rows, 0, MAX_PRICE_E8)
        _check("deals", self.deals, rows, -1, 10**9)
        _check("turnover_cents", self.turnover_cents, rows, 0, 10**17)
        return self


Batch = Deals | Quotes | DailyPrices
