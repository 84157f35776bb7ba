"""Finds the new facts that are corrections, and the first day that each can affect."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import assert_never

from kupon_bonds.calendar import Calendar
from kupon_bonds.coupons import SLACK
from kupon_bonds.ledger import Part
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
    LifeStep,
    Opening,
    Payment,
    Policy,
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
    """Dates a coupon that was unknown from now, if it comes with no date."""
    if isinstance(fact, Cashflow) and isinstance(old, Cashflow) and fact.known is None:
        if old.known is not None:
            return fact.model_copy(update={"known": old.known}), old
        if clock and old.amount is None and fact.amount is not None:
            known = _last_closed(clock, refdata.calendar) + _DAY
            return fact.model_copy(update={"known": known, "announced": clock.date()}), None
    return fact, old


def with_dated_maturities(diff: Sequence[Replacement], refdata: RefData) -> Iterator[Replacement]:
    """A maturity that moves with a schedule that is `known` from some day is itself known from that day."""
    given = [fact for fact, _ in diff]
    for fact, old in diff:
        if fact.cancelled or not (
            isinstance(fact, Bond) and isinstance(old, Bond) and fact.maturity != old.maturity
        ):
            yield fact, old
            continue
        rows = [*refdata.cashflows(fact.bond), *(f for f in given if isinstance(f, Cashflow))]
        known = _rescheduled_on(fact, old, [row for row in rows if row.bond == fact.bond])
        if known is None or any(isinstance(f, Bond) and f.key == (*fact.key[:2], known) for f in given):
            yield fact, old
            continue
        ends = {"maturity": old.maturity, "expected_redemption": old.expected_redemption}
        if (otherwise_corrected := fact.model_copy(update=ends)) != old:
            yield otherwise_corrected, old
        yield fact.model_copy(update={"known": known}), None


def _rescheduled_on(new: Bond, old: Bond, rows: Sequence[Cashflow]) -> dt.date | None:
    """The first day on which a payment at the new maturity is known, if that is after the old terms."""
    payments = (row for row in rows if row.kind in ("coupon", "principal") and not row.cancelled)
    last = [row for row in payments if new.maturity and abs(row.date - new.maturity) <= SLACK]
    principal = [row for row in last if row.kind == "principal"]
    first = min((row.known or dt.date.min for row in principal or last), default=dt.date.min)
    return first if first > (old.known or dt.date.min) else None


def corrections_among(
    diff: Sequence[Replacement], refdata: RefData, clock: dt.datetime
) -> tuple[FactCorrection, ...]:
    """The facts that affect days already priced. The first facts of a new bond or issuer do not."""
    found = []
    for fact, old in diff:
        if old is None and _changes_nothing_past(fact, refdata):
            continue
        since = first_day_affected(fact, refdata)
        if old is not None:
            since = min(since, first_day_affected(old, refdata))
        if since <= _last_settled(fact, old, clock, refdata.calendar):
            day = None if since == dt.date.min else since
            found.append(FactCorrection(fact=fact, supersedes=old, since=day))
    return tuple(found)


def _changes_nothing_past(fact: Fact, refdata: RefData) -> bool:
    if fact.cancelled and not isinstance(fact, Cashflow | Bond):
        return True
    match fact:
        case Bond():
            return fact.bond not in refdata.bonds
        case Issuer():
            return True
        case Payment():
            return fact.bond not in refdata.bonds or _only_confirms(fact, refdata)
        case Cashflow():
            return fact.bond not in refdata.bonds
        case Rating() | Action():
            return fact.subject not in refdata.bonds and fact.subject not in refdata.issuers
        case CalendarDay():
            return refdata.calendar.kind(fact.date) == fact.day
        case SessionHours():
            return refdata.calendar.hours(fact.since)[fact.session] == (fact.opens, fact.closes)
        case Edition():
            return fact.definition.family not in refdata.editions
        case LifeStep():
            return fact.step == "launch"  # The opening that comes with it is the correction.
        case Curve() | SuppliedBase() | Opening() | QuoteSource() | Policy():
            return False
    assert_never(fact)


def _only_confirms(record: Payment, refdata: RefData) -> bool:
    """Whether the record says what was counted anyway: the whole payment, on its date."""
    dues = refdata.schedule(record.bond, record.due).ledger.dues
    counted = (
        due.parts for due in dues if (due.kind, due.date, due.recorded) == (record.kind, record.due, False)
    )
    return record.paid is not None and (Part(record.paid, record.amount),) in counted


def _last_settled(fact: Fact, old: Fact | None, clock: dt.datetime, calendar: Calendar) -> dt.date:
    """A fact that affects this day or an earlier one is a correction."""
    if old is not None or isinstance(fact, SuppliedBase | QuoteSource | SessionHours | Edition | LifeStep):
        return last_begun(clock, calendar)
    closed = _last_closed(clock, calendar)
    # A day's curve and its closing value exist only after that day's close, so they may come a day later.
    return closed - _DAY if isinstance(fact, Curve | Opening) else closed
