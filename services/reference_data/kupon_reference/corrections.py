"""Finds the new facts that are corrections, and the first day that each can affect."""

import datetime as dt
from collections.abc import Sequence
from typing import assert_never

from kupon_bonds.calendar import Calendar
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
    SessionHours,
    SuppliedBase,
)
from kupon_refdata.impact import first_day_affected
from kupon_refdata.refdata import RefData

Replacement = tuple[Fact, Fact | None]
"""A new fact, and the one that it supersedes."""
_DAY = dt.timedelta(1)


def last_begun(clock: dt.datetime, calendar: Calendar) -> dt.date:
    return clock.date() if clock >= calendar.opens_at(clock.date(), "morning") else clock.date() - _DAY


def _last_closed(clock: dt.datetime, calendar: Calendar) -> dt.date:
    return clock.date() if clock >= calendar.closes_at(clock.date(), "main") else clock.date() - _DAY


def with_default_date(
    fact: Fact, old: Fact | None, refdata: RefData, clock: dt.datetime | None
) -> Replacement:
    """Dates a changed definition, or a coupon that was unknown, from now if it comes with no date."""
    if isinstance(fact, Edition) and fact.effective is None and old is not None and clock:
        effective = refdata.calendar.next_working(last_begun(clock, refdata.calendar))
        return fact.model_copy(update={"effective": effective}), None
    if isinstance(fact, Cashflow) and isinstance(old, Cashflow) and fact.known is None:
        if old.known is not None:
            return fact.model_copy(update={"known": old.known}), old
        if clock and old.amount is None and fact.amount is not None:
            return fact.model_copy(update={"known": _last_closed(clock, refdata.calendar) + _DAY}), None
    return fact, old


def corrections_among(
    diff: Sequence[Replacement], refdata: RefData, clock: dt.datetime
) -> tuple[FactCorrection, ...]:
    """The facts that affect days already priced. The first facts of a new bond or issuer do not."""
    found = []
    for fact, old in diff:
        if isinstance(fact, Edition) or (old is None and _is_of_a_newcomer(fact, refdata)):
            continue
        since = first_day_affected(fact, refdata)
        if old is not None:
            since = min(since, first_day_affected(old, refdata))
        if since <= _last_settled(fact, old, clock, refdata.calendar):
            day = None if since == dt.date.min else since
            found.append(FactCorrection(fact=fact, supersedes=old, since=day))
    return tuple(found)


def _is_of_a_newcomer(fact: Fact, refdata: RefData) -> bool:
    match fact:
        case Bond() | Issuer():
            return True
        case Cashflow():
            return fact.bond not in refdata.bonds
        case Rating() | Action():
            return fact.subject not in refdata.bonds and fact.subject not in refdata.issuers
        case CalendarDay():
            return refdata.calendar.kind(fact.date) == fact.day
        case SessionHours():
            return refdata.calendar.hours(fact.since)[fact.session] == (fact.opens, fact.closes)
        case Curve() | SuppliedBase() | Opening() | QuoteSource() | Edition():
            return False
    assert_never(fact)


def _last_settled(fact: Fact, old: Fact | None, clock: dt.datetime, calendar: Calendar) -> dt.date:
    """A fact that affects this day or an earlier one is a correction."""
    if old is not None or isinstance(fact, SuppliedBase | QuoteSource | SessionHours):
        return last_begun(clock, calendar)
    closed = _last_closed(clock, calendar)
    # A day's curve and its closing value exist only after that day's close, so they may come a day later.
    return closed - _DAY if isinstance(fact, Curve | Opening) else closed
