"""Tells news from corrections, and from which day a correction can matter."""

import datetime as dt
from collections.abc import Sequence

from kupon_book.book import Book
from kupon_contracts.events import FactCorrection
from kupon_contracts.facts import (
    Action,
    Bond,
    CalendarDay,
    Cashflow,
    Curve,
    Edition,
    Fact,
    Issuer,
    Opening,
    QuoteSource,
    Rating,
    SuppliedBase,
)
from kupon_contracts.sessions import HOURS

News = tuple[Fact, Fact | None]
_DAY = dt.timedelta(1)


def last_begun(clock: dt.datetime) -> dt.date:
    return clock.date() if clock.time() >= HOURS["morning"].opens else clock.date() - _DAY


def _last_closed(clock: dt.datetime) -> dt.date:
    return clock.date() if clock.time() >= HOURS["main"].closes else clock.date() - _DAY


def date_what_is_undated(fact: Fact, old: Fact | None, book: Book, clock: dt.datetime | None) -> News:
    """A changed definition, and a coupon that was unknown, hold from now on unless they say otherwise."""
    if isinstance(fact, Edition) and fact.effective is None and old is not None and clock:
        return fact.model_copy(update={"effective": book.calendar.next_working(last_begun(clock))}), None
    if isinstance(fact, Cashflow) and isinstance(old, Cashflow) and fact.known is None:
        if old.known is not None:
            return fact.model_copy(update={"known": old.known}), old
        if clock and old.amount is None and fact.amount is not None:
            return fact.model_copy(update={"known": _last_closed(clock) + _DAY}), None
    return fact, old


def corrections_among(news: Sequence[News], book: Book, clock: dt.datetime) -> tuple[FactCorrection, ...]:
    """The facts that bear on days already priced, but for the first facts of a new bond or issuer."""
    found = []
    for fact, old in news:
        if isinstance(fact, Edition) or (old is None and _is_of_a_newcomer(fact, book)):
            continue
        since = _since(fact, book)
        if old is not None:
            since = min(since, _since(old, book))
        if since <= _last_settled(fact, old, clock):
            day = None if since == dt.date.min else since
            found.append(FactCorrection(fact=fact, supersedes=old, since=day))
    return tuple(found)


def _is_of_a_newcomer(fact: Fact, book: Book) -> bool:
    match fact:
        case Bond() | Issuer():
            return True
        case Cashflow():
            return fact.bond not in book.bonds
        case Rating() | Action():
            return fact.subject not in book.bonds and fact.subject not in book.issuers
        case CalendarDay():
            return book.calendar.kind(fact.date) == fact.day
    return False


def _since(fact: Fact, book: Book) -> dt.date:
    match fact:
        case CalendarDay():
            # The day before settles on this one, and its yields are taken at settlement.
            return book.calendar.previous_working(fact.date)
        case Rating() | Action() | Curve() | QuoteSource():
            return fact.date
        case Opening():
            return fact.date
        case SuppliedBase():
            return fact.effective
        case Cashflow():
            return fact.known or book.bonds[fact.bond].listed or dt.date.min
        case Bond():
            return fact.listed or dt.date.min
    return dt.date.min


def _last_settled(fact: Fact, old: Fact | None, clock: dt.datetime) -> dt.date:
    """The last day of which a fact comes too late to be plain news."""
    if old is not None or isinstance(fact, SuppliedBase | QuoteSource):
        return last_begun(clock)
    # A day's curve and its published close are only to be had after that close.
    return _last_closed(clock) - _DAY if isinstance(fact, Curve | Opening) else _last_closed(clock)
