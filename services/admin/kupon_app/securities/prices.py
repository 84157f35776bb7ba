"""One bond's closing prices over a span of days, as the indices took them."""

import datetime as dt
import sys
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, NamedTuple

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.lookup import named
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_app.securities.search import bond_named
from kupon_contracts.commands import ProposeRestatement
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import RestatementApproved, RestatementProposed, SessionClosed
from kupon_contracts.model import Code
from kupon_contracts.prices import SessionPrices
from kupon_contracts.tape import price_pct
from kupon_log.log import Log


class BondPricesRequest(Request):
    bond: Code
    until: Day | None = None
    """The platform's day, or the bond's last, if absent."""
    days: Annotated[int, Field(ge=1, le=366)] = 92
    family: Code | None = None
    """Whose price rule. If absent, the one that priced it most often."""


class BondPrice(Reply):
    date: dt.date
    price: Decimal
    """In % of face."""
    deals: int
    """The deals or quotes that counted."""
    first_published: Decimal | None = None
    """Set where a restatement has changed it."""


class BondPrices(Reply):
    bond: str
    since: dt.date
    until: dt.date
    family: str | None
    families: tuple[str, ...]
    """Those whose rules gave it a price in these days."""
    prices: tuple[BondPrice, ...]
    """At the main closes where it had a new price."""


class _Table(NamedTuple):
    families: tuple[str, ...]
    bonds: tuple[str, ...]
    price_e8: Sequence[int]
    deals: Sequence[int]


_Session = tuple[_Table, ...]


@operation("GET", "/bond-prices", READERS)
def bond_prices(app: App, request: BondPricesRequest) -> BondPrices:
    """A bond's price at each main close of up to a year, with restatements."""
    bond, (_, refdata, clock) = bond_named(app, request.bond), app.reference()
    today = clock.date() if clock else dt.date(1900, 1, 1)
    until = request.until or min(today, refdata.schedule(bond, today).ledger.ended_on)
    since = until - dt.timedelta(request.days - 1)
    first, latest = _sessions(app, since, until)
    series = _series(latest, bond)
    family = request.family and named("family", request.family, refdata.editions)
    family = family or max(sorted(series), key=lambda name: len(series[name]), default=None)
    revised = {day: session for day, session in first.items() if session is not latest[day]}
    before = _series(revised, bond).get(family or "", {})
    prices = (
        BondPrice(date=day, price=price, deals=deals, first_published=was if was != price else None)
        for day, (price, deals) in sorted(series.get(family or "", {}).items())
        for was in [before[day][0] if day in before else None]
    )
    return BondPrices(
        bond=bond,
        since=since,
        until=until,
        family=family,
        families=tuple(sorted(series)),
        prices=tuple(prices),
    )


def _series(sessions: dict[dt.date, _Session], bond: str) -> dict[str, dict[dt.date, tuple[Decimal, int]]]:
    found: dict[str, dict[dt.date, tuple[Decimal, int]]] = {}
    for day, tables in sessions.items():
        for table in (table for table in tables if bond in table.bonds):
            at = table.bonds.index(bond)
            for family in table.families:
                found.setdefault(family, {})[day] = price_pct(table.price_e8[at]), table.deals[at]
    return found


def _sessions(
    app: App, since: dt.date, until: dt.date
) -> tuple[dict[dt.date, _Session], dict[dt.date, _Session]]:
    """The main sessions' prices as they closed, and as restatements have left them."""
    cache, log = app.store.cache, app.store.log
    rows = cache.find(SessionClosed, subject="main", since=since, until=until)
    first = {row.day: _closed(log, row.stream, row.seq) for row in rows if row.day}
    latest = dict(first)
    for approval in cache.find(RestatementApproved, after=rows[0].moment) if rows else ():
        *_, (row, proposed) = cache.events(RestatementProposed, subject=approval.subject)
        if proposed.since <= until:
            latest |= {
                day: tables for day, tables in _restated(log, row.moment).items() if since <= day <= until
            }
    return first, latest


@lru_cache(maxsize=400)
def _closed(log: Log, stream: str, seq: int) -> _Session:
    closed = log.entry(stream, seq).message
    assert isinstance(closed, SessionClosed)
    return _compact(closed.prices)


@lru_cache(maxsize=32)
def _restated(log: Log, moment: int) -> dict[dt.date, _Session]:
    proposal = log.entry(COMMANDS, moment).message
    assert isinstance(proposal, ProposeRestatement)
    return {one.date: _compact(one) for one in proposal.recalculation.sessions if one.session == "main"}


def _compact(prices: SessionPrices) -> _Session:
    """Every day names the same bonds, so their codes are kept once."""
    return tuple(
        _Table(t.families, tuple(map(sys.intern, t.bonds)), t.price_e8, t.deals) for t in prices.tables
    )
