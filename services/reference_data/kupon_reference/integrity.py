"""The last check before facts enter the log: a fact may name only what exists.

The file readers make the same checks and name the file and row. This one covers every other source.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import assert_never

from kupon_bonds.ratings import UnknownGradeError, parse_grade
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
from kupon_contracts.rules import Agency, Rated
from kupon_refdata.refdata import RefData
from kupon_reference.corrections import last_begun


def first_fault(facts: Sequence[Fact], refdata: RefData, clock: dt.datetime | None) -> str | None:
    return next(_faults(facts, refdata, clock), None)


def _faults(facts: Sequence[Fact], refdata: RefData, clock: dt.datetime | None) -> Iterator[str]:
    owners = {"base": refdata.bases(), "index": refdata.indices()}
    for fact in facts:
        if isinstance(fact, Edition):
            yield from _edition_faults(fact, refdata, clock, owners)
    bonds = refdata.bonds.keys() | {fact.bond for fact in facts if isinstance(fact, Bond)}
    issuers = refdata.issuers.keys() | {fact.issuer for fact in facts if isinstance(fact, Issuer)}
    known = {
        "bond": bonds,
        "issuer": issuers,
        "issuer or bond": bonds | issuers,
        "base": set(owners["base"]),
        "index": set(owners["index"]),
        "family": set(owners["base"].values()),
    }
    for fact in facts:
        yield from (f"There is no {kind} {code}." for kind, code in _names(fact) if code not in known[kind])
        if isinstance(fact, Rating):
            yield from _grade_faults(fact.agency, fact.grade)


def _names(fact: Fact) -> list[tuple[str, str]]:
    """The kind and code of everything that the fact refers to."""
    match fact:
        case Cashflow():
            return [("bond", fact.bond)]
        case Bond():
            return [("issuer", fact.issuer)] if fact.issuer else []
        case Rating() | Action():
            return [("issuer or bond", fact.subject)]
        case SuppliedBase():
            return [("base", fact.base), *(("bond", line.bond) for line in fact.lines)]
        case Opening():
            return [("index", fact.index)]
        case QuoteSource():
            return [("family", fact.family)]
        case CalendarDay() | Issuer() | Curve() | Edition():
            return []
    assert_never(fact)


def _edition_faults(
    edition: Edition, refdata: RefData, clock: dt.datetime | None, owners: dict[str, dict[str, str]]
) -> Iterator[str]:
    family = edition.definition.family
    for index in edition.definition.index:
        for kind, code in (("base", index.base), ("index", index.code)):
            if (owner := owners[kind].setdefault(code, family)) != family:
                yield f"The {kind} {code} belongs to the family {owner}, not to {family}."
    if clock and family in refdata.editions and edition.effective and edition.effective <= last_begun(clock):
        yield (
            f"The {family} edition is dated {edition.effective}, a day that has begun. An edition leaves "
            f"earlier values alone: date it after {last_begun(clock)}."
        )
    for screen in edition.definition.screen:
        if isinstance(screen, Rated):
            for agency, grade in (*screen.at_least.items(), *screen.at_most.items()):
                yield from _grade_faults(agency, grade, may_be_withdrawn=False)


def _grade_faults(agency: Agency, text: str, *, may_be_withdrawn: bool = True) -> Iterator[str]:
    try:
        if parse_grade(agency, text) is None and not may_be_withdrawn:
            yield f"A rating screen needs a grade of {agency}, not {text}."
    except UnknownGradeError as error:
        yield str(error)
