"""A recalculation on corrected data: what a restatement would publish, and the state it leaves."""

import datetime as dt
from decimal import Decimal
from typing import Annotated

from pydantic import WithJsonSchema

from kupon_contracts.model import Model
from kupon_contracts.prices import Carry, Priced, SessionPrices
from kupon_contracts.reviews import Base
from kupon_contracts.sentences import Coded
from kupon_contracts.sessions import Session
from kupon_contracts.values import Account, Close, Intraday


class Change(Model):
    """One close of one index, old beside new. No old value: it is added. No new one: it is withdrawn."""

    family: str
    index: str
    date: dt.date
    session: Session
    revision: int
    """The revision that the new value gets."""
    old: Decimal | None = None
    new: Decimal | None = None
    basis_points: Decimal | None = None
    indicators_changed: bool = False


class RevisedIntraday(Model):
    """Replaces all of the base's intraday values of that day. With no series, withdraws them."""

    intraday: Intraday
    revision: int


class Level(Model):
    date: dt.date
    value: Decimal


class WaitingClose(Model):
    """A session whose values are not yet published, with the prices that it closed at."""

    base: str
    date: dt.date
    session: Session
    previous_date: dt.date | None = None
    in_force: Base | None = None
    opening: dict[str, Priced]
    closing: dict[str, Priced]


class Accounts(Model):
    """A base's accounts after one main close."""

    date: dt.date
    by_bond: dict[str, Account]
    unchecked: tuple[str, ...] = ()
    """The bonds whose accounts are sums of engine 1's lines, which never had to balance."""


class FamilyStanding(Model):
    """A family's index levels and prices after the last closed session."""

    levels: dict[str, tuple[Level, ...]]
    """Each running index's last two main closes: an evening value chains from the earlier."""
    main_closes: dict[dt.date, dict[str, Priced]]
    """Every bond's last price at those two closes."""
    latest: dict[str, Priced]
    waiting: tuple[WaitingClose, ...] = ()
    accounts: dict[str, tuple[Accounts, ...]] | None = None
    """By base, at its last two main closes."""


class Afresh(Model):
    """Asks for every family to be calculated again by this engine, though no input changed."""

    engine: int
    since: dt.date | None = None
    """None for the whole history."""


_OPAQUE = WithJsonSchema({"type": "object", "description": "Opaque: the services' inner state."})


class Recalculation(Model):
    """`carry` and `standings` are opaque. Any engine may change their form, and reads the earlier forms."""

    basis: int
    """The moment up to which it read the log."""
    since: dt.date
    """The first day recalculated."""
    corrections: tuple[int, ...]
    """The moments of the corrections that it takes in."""
    materiality_bp: Decimal
    changes: tuple[Change, ...]
    closes: tuple[Close, ...]
    """Every close that differs from the published one, if only in its lines."""
    intraday: tuple[RevisedIntraday, ...]
    supplied_bases: tuple[Base, ...] = ()
    """Supplied bases that were themselves corrected. All other bases stand."""
    base_notes: tuple[str, ...] = ()
    """Where the corrected data would have chosen another base."""
    base_notes_code: tuple[Coded, ...] | None = None
    sessions: tuple[SessionPrices, ...] = ()
    """Sessions whose prices differ, for later reviews. One that is no longer held has no tables."""
    afresh: Afresh | None = None
    carry: Annotated[Carry, _OPAQUE]
    standings: Annotated[dict[str, FamilyStanding], _OPAQUE]
