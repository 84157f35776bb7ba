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
    SessionHours,
    SuppliedBase,
)
from kupon_contracts.rules import Agency, Rated
from kupon_contracts.sentences import Sentence, say, with_detail
from kupon_refdata.refdata import RefData
from kupon_reference.corrections import last_begun


def first_fault(facts: Sequence[Fact], refdata: RefData, clock: dt.datetime | None) -> Sentence | None:
    return next(_faults(facts, refdata, clock), None)


def _faults(facts: Sequence[Fact], refdata: RefData, clock: dt.datetime | None) -> Iterator[Sentence]:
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
        for kind, code in _names(fact):
            if code not in known[kind]:
                yield say("unknown_name", "There is no {kind} {name}.", kind=kind, name=code)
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
        case CalendarDay() | SessionHours() | Issuer() | Curve() | Edition():
            return []
    assert_never(fact)


def _edition_faults(
    edition: Edition, refdata: RefData, clock: dt.datetime | None, owners: dict[str, dict[str, str]]
) -> Iterator[Sentence]:
    family = edition.definition.family
    for index in edition.definition.index:
        for kind, code in (("base", index.base), ("index", index.code)):
            if (owner := owners[kind].setdefault(code, family)) != family:
                yield say(
                    "name_taken",
                    "The {kind} {name} belongs to the family {owner}, not to {family}.",
                    kind=kind,
                    name=code,
                    owner=owner,
                    family=family,
                )
        if index.start and not 1900 <= index.start.date.year <= 2199:
            yield say(
                "start_out_of_range",
                "{index} would start on {date}, which is not between 1900 and 2199. "
                "For an index that has not started, leave `start` out.",
                index=index.code,
                date=index.start.date,
            )
    begun = clock and last_begun(clock, refdata.calendar)
    if begun and family in refdata.editions and edition.effective and edition.effective <= begun:
        yield say(
            "edition_in_the_past",
            "The {family} edition is dated {date}, a day that has begun. An edition leaves "
            "earlier values alone: date it after {begun}.",
            family=family,
            date=edition.effective,
            begun=begun,
        )
    for screen in edition.definition.screen:
        if isinstance(screen, Rated):
            for agency, grade in (*screen.at_least.items(), *screen.at_most.items()):
                yield from _grade_faults(agency, grade, may_be_withdrawn=False)


def _grade_faults(agency: Agency, text: str, *, may_be_withdrawn: bool = True) -> Iterator[Sentence]:
    try:
        if parse_grade(agency, text) is None and not may_be_withdrawn:
            yield say(
                "screen_needs_grade",
                "A rating screen needs a grade of {agency}, not {grade}.",
                agency=agency,
                grade=text,
            )
    except UnknownGradeError as error:
        yield with_detail(
            say("unknown_grade", "{agency} has no grade {grade}.", agency=agency, grade=text), error
        )
