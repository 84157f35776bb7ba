"""Prices as market data makes them."""

import datetime as dt
from typing import NamedTuple

from kupon_contracts.model import Ints, Model
from kupon_contracts.sessions import Session
from kupon_contracts.tape import Quotes


class PriceTable(Model):
    """The bonds newly priced in a session. Families whose rules gave the same table share it."""

    families: tuple[str, ...]
    bonds: tuple[str, ...]
    price_e8: Ints
    deals: Ints
    """The deals (or quotes) that counted."""
    turnover_cents: Ints
    tie_break_deals: Ints | None = None
    """None where the tie-break counts the same deals as the price."""
    tie_break_turnover_cents: Ints | None = None


class SessionPrices(Model):
    date: dt.date
    session: Session
    tables: tuple[PriceTable, ...]


class Priced(NamedTuple):
    """A bond's last price, and the session that made it."""

    price_e8: int
    date: dt.date
    session: Session


class LastDeals(Model):
    """Each bond's latest deals, oldest first."""

    bonds: tuple[str, ...]
    bond: Ints
    price_e8: Ints
    quantity: Ints


class Carry(Model):
    """What market data takes from one session into the next."""

    last_deals: dict[str, LastDeals]
    """By family."""
    middles: dict[str, dict[str, int]]
    """By source (empty where the quote named none), then by bond."""
    main_closed: dt.datetime | None = None
    """The last main close that stands. The quotes after it count for the next one."""
    quotes: tuple[Quotes, ...] | None = None
    """Those that wait for a close again, since theirs was withdrawn."""
