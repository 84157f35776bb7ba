"""Each bond's last price up to a day, on the data as it now stands, even if every family is dormant."""

import dataclasses
import datetime as dt
from collections.abc import Collection, Iterator
from decimal import localcontext
from typing import NamedTuple

import sqlalchemy as sa
from sqlmodel import col

from kupon_app.app import App
from kupon_audit.restate.tape import tape_commands
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition, Index
from kupon_contracts.events import SessionClosed, TapeCorrected, TapeRecorded
from kupon_contracts.facts import Edition
from kupon_contracts.prices import SessionPrices
from kupon_contracts.rules import QuoteMiddle, WeightedPrice
from kupon_log.tables import EventRow
from kupon_market.facade import MarketState, closing_prices
from kupon_refdata.refdata import RefData

# No real family can have this name, and its price rule is the default: order book, main session.
_ORDER_BOOK = Definition.model_construct(family="*", index=(Index(code="*", base="*"),))


class LastPrice(NamedTuple):
    price_e8: int
    date: dt.date
    quoted: bool
    """True if it is the middle of a quote, because there is no weighted price."""


def last_prices(app: App, bonds: Collection[str], day: dt.date, moment: int) -> dict[str, LastPrice]:
    """Every bond priced on the day itself, and earlier prices for those of `bonds` that were not."""
    refdata, wanted = app.refdata(moment), set(bonds)
    found: dict[str, LastPrice] = {}
    for earlier in _days_with_data(app, day, moment):
        wanted = {
            bond for bond in wanted - found.keys() if (refdata.bonds[bond].listed or earlier) <= earlier
        }
        if earlier < day and not wanted:
            break
        if refdata.calendar.is_working(earlier):
            for bond, price in _prices_of(app, refdata, earlier, moment):
                if earlier == day or bond in wanted:
                    found.setdefault(bond, price)
    return found


def _days_with_data(app: App, until: dt.date, moment: int) -> list[dt.date]:
    day = col(EventRow.day)
    query = sa.select(day).distinct().order_by(day.desc())
    query = query.where(
        col(EventRow.type) == TapeRecorded.__name__, day <= until, col(EventRow.moment) <= moment
    )
    with app.store.cache.database.transaction() as connection:
        return [found for found in connection.scalars(query) if found]


def _prices_of(app: App, refdata: RefData, day: dt.date, moment: int) -> Iterator[tuple[str, LastPrice]]:
    """The weighted prices first."""
    rules = {definition.family: definition.prices for definition in (*refdata.definitions(day), _ORDER_BOOK)}
    weighted = {family for family, rule in rules.items() if rule == WeightedPrice()}
    quoted = {family for family, rule in rules.items() if isinstance(rule, QuoteMiddle)}
    prices = _as_closed(app, day, moment, weighted) or _from_tape(app, refdata, day, moment, quoted)
    for families in (weighted, quoted):
        for table in (table for table in prices.tables if families.intersection(table.families)):
            for bond, price_e8 in zip(table.bonds, table.price_e8, strict=True):
                yield bond, LastPrice(price_e8, day, quoted=families is quoted)


def _as_closed(app: App, day: dt.date, moment: int, weighted: set[str]) -> SessionPrices | None:
    """The prices published at the close, which are quicker than the deals. None if corrected since."""
    cache = app.store.cache
    if not cache.count(TapeCorrected, day=day, as_of=moment):
        for _, closed in cache.events(SessionClosed, subject="main", day=day, as_of=moment):
            if any(weighted.intersection(table.families) for table in closed.prices.tables):
                return closed.prices
    return None


def _from_tape(app: App, refdata: RefData, day: dt.date, moment: int, quoted: set[str]) -> SessionPrices:
    editions = {family: refdata.editions[family] for family in quoted}
    editions[_ORDER_BOOK.family] = [Edition.model_construct(definition=_ORDER_BOOK)]
    state = MarketState(refdata=dataclasses.replace(refdata, editions=editions))
    view = app.view(moment)
    for command in tape_commands(view, view.find(TapeRecorded, day=day)):
        state.put_on_tape(command)
    with localcontext(EXACT):
        return closing_prices(state, day, "main")[0]
