"""What a changed fact can affect. Reference data, index calculation and the audit share this answer."""

import datetime as dt
from collections.abc import Collection
from typing import NamedTuple, assert_never

from kupon_bonds.history import nearest_due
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
from kupon_refdata.refdata import RefData
from kupon_refdata.schedule_cache import OF_ISSUER, ON_PAYMENTS


class Impact(NamedTuple):
    """It may name too much, never too little."""

    bases: Collection[str] = ()
    """The bases whose values can change, whatever bonds they hold."""
    valued: Collection[str] = ()
    """The bonds whose value or payments can change, and with them the values of any base that holds one."""
    screened: Collection[str] = ()
    """The bonds whose verdicts in a review can change."""
    priced: Collection[str] = ()
    """The bonds whose prices can change."""


def first_day_affected(fact: Fact, refdata: RefData) -> dt.date:
    """`date.min` stands for every day."""
    match fact:
        case CalendarDay():
            # The previous day's yields are calculated for settlement on this day.
            return refdata.calendar.previous_working(fact.date)
        case Payment():
            return _first_day_of(fact, refdata)
        case Rating() | Action() | Curve() | QuoteSource() | Opening() | LifeStep():
            return fact.date
        case Policy():
            return dt.date.max
        case SessionHours():
            return fact.since
        case SuppliedBase() | Edition():
            return fact.effective or dt.date.min
        case Cashflow():
            bond = refdata.bonds.get(fact.bond)
            return fact.known or (bond and bond.listed) or dt.date.min
        case Bond():
            is_first = all(
                fact.known and (v.known or dt.date.min) >= fact.known for v in refdata.versions_of(fact.bond)
            )
            return (None if is_first else fact.known) or fact.listed or dt.date.min
        case Issuer():
            return dt.date.min
    assert_never(fact)


def _first_day_of(record: Payment, refdata: RefData) -> dt.date:
    """The day of the money, or if earlier, the day on which the payment would count without this record."""
    if record.bond not in refdata.bonds:
        return dt.date.min
    paid = record.paid if record.paid and record.amount else dt.date.max
    others = (other for other in refdata.payments.get(record.bond, ()) if other.key != record.key)
    if any((other.kind, other.due) == (record.kind, record.due) for other in others):
        return paid
    dues = {
        due.date: due
        for due in refdata.schedule(record.bond, record.due).ledger.dues
        if due.kind == record.kind
    }
    date = nearest_due(record, dues) or record.due
    default = dues[date].default if date in dues else None
    if default is None or default.date > date:
        return min(paid, date)
    actions = refdata.payment_actions(record.bond)
    return min([paid, *(a.date for a in actions if a.action == "cured" and a.date >= default.date)])


def impact_of(fact: Fact, refdata: RefData) -> Impact:
    match fact:
        case CalendarDay() | SessionHours():
            return Impact(bases=refdata.bases(), screened=refdata.bonds, priced=refdata.bonds)
        case Curve():
            return Impact(screened=refdata.bonds)
        case QuoteSource():
            return Impact(bases=_bases_of(fact.family, refdata), screened=refdata.bonds, priced=refdata.bonds)
        case Edition():
            return Impact(
                bases=_bases_of(fact.definition.family, refdata), screened=refdata.bonds, priced=refdata.bonds
            )
        case SuppliedBase():
            return Impact(bases=[fact.base])
        case Policy():
            return Impact()
        case Opening() | LifeStep():
            editions = refdata.editions.get(refdata.indices().get(fact.index, ""), ())
            return Impact(
                bases={i.base for e in editions for i in e.definition.index if i.code == fact.index}
            )
        case Issuer():
            return Impact(screened=refdata.bonds_of(fact.issuer))
        case Bond():
            return Impact(
                valued=[fact.bond], screened=[fact.bond, *refdata.bonds_of(fact.issuer)], priced=[fact.bond]
            )
        case Cashflow() | Payment():
            return Impact(valued=[fact.bond], screened=[fact.bond])
        case Rating() | Action():
            return _impact_on_subject(fact, refdata)
    assert_never(fact)


def _impact_on_subject(fact: Rating | Action, refdata: RefData) -> Impact:
    """A default on one bond counts against its issuer's others, and against those of its successors."""
    is_bond, into = fact.subject in refdata.bonds, fact.into if isinstance(fact, Action) else None
    own = [fact.subject] if is_bond else refdata.bonds_of(fact.subject)
    issuers = [version.issuer for version in refdata.versions_of(fact.subject)] if is_bond else [fact.subject]
    related = {code for issuer in (*issuers, *filter(None, [into])) for _, code in refdata.successors(issuer)}
    screened = {*own, *(bond for issuer in related for bond in refdata.bonds_of(issuer))}
    changes = (*ON_PAYMENTS, "suspended", "resumed") if is_bond else OF_ISSUER
    is_valued = isinstance(fact, Action) and fact.action in (*changes, "merged")
    is_halted = is_bond and isinstance(fact, Action) and fact.action in ("suspended", "resumed")
    return Impact(valued=own if is_valued else (), screened=screened, priced=own if is_halted else ())


def _bases_of(family: str, refdata: RefData) -> list[str]:
    return [base for base, owner in refdata.bases().items() if owner == family]
