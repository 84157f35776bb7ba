"""What a changed fact can affect. Reference data, index calculation and the audit share this answer."""

import datetime as dt
from collections.abc import Collection
from typing import NamedTuple, assert_never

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
from kupon_refdata.refdata import RefData
from kupon_refdata.schedule_cache import ON_PAYMENTS


class Impact(NamedTuple):
    """It may name too much, never too little."""

    bases: Collection[str] = ()
    """The bases whose values can change, whatever bonds they hold."""
    valued: Collection[str] = ()
    """The bonds whose value or payments can change, and with them the values of any base that holds one."""
    screened: Collection[str] = ()
    """The bonds whose verdicts in a review can change."""


def first_day_affected(fact: Fact, refdata: RefData) -> dt.date:
    """`date.min` stands for every day."""
    match fact:
        case CalendarDay():
            # The previous day's yields are calculated for settlement on this day.
            return refdata.calendar.previous_working(fact.date)
        case Rating() | Action() | Curve() | QuoteSource() | Opening():
            return fact.date
        case SessionHours():
            return fact.since
        case SuppliedBase() | Edition():
            return fact.effective or dt.date.min
        case Cashflow():
            return fact.known or refdata.bonds[fact.bond].listed or dt.date.min
        case Bond():
            return fact.listed or dt.date.min
        case Issuer():
            return dt.date.min
    assert_never(fact)


def impact_of(fact: Fact, refdata: RefData) -> Impact:
    match fact:
        case CalendarDay() | SessionHours():
            return Impact(bases=refdata.bases(), screened=refdata.bonds)
        case Curve():
            return Impact(screened=refdata.bonds)
        case QuoteSource():
            return Impact(bases=_bases_of(fact.family, refdata), screened=refdata.bonds)
        case Edition():
            return Impact(bases=_bases_of(fact.definition.family, refdata), screened=refdata.bonds)
        case SuppliedBase():
            return Impact(bases=[fact.base])
        case Opening():
            editions = refdata.editions[refdata.indices()[fact.index]]
            return Impact(
                bases={i.base for e in editions for i in e.definition.index if i.code == fact.index}
            )
        case Issuer():
            return Impact(screened=refdata.bonds_of(fact.issuer))
        case Bond():
            return Impact(valued=[fact.bond], screened=[fact.bond, *refdata.bonds_of(fact.issuer)])
        case Cashflow():
            return Impact(valued=[fact.bond], screened=[fact.bond])
        case Rating() | Action():
            # A default on one bond counts against its issuer's others.
            bond = refdata.bonds.get(fact.subject)
            issued = refdata.bonds_of(bond.issuer if bond else fact.subject)
            if isinstance(fact, Rating) or fact.action not in ON_PAYMENTS:
                return Impact(screened=issued)
            valued = [fact.subject] if bond else issued if fact.action == "cured" else []
            return Impact(valued=valued, screened=issued)
    assert_never(fact)


def _bases_of(family: str, refdata: RefData) -> list[str]:
    return [base for base, owner in refdata.bases().items() if owner == family]
