"""The last check before facts enter the log: a fact may name only what exists.

The file readers make the same checks and name the file and row. This one covers every other source.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import assert_never

from kupon_bonds.ratings import UnknownGradeError, parse_grade
from kupon_bonds.versions import in_force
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
from kupon_contracts.rules import Agency, Rated
from kupon_contracts.sentences import Sentence, say, with_detail
from kupon_refdata.records import record_fault
from kupon_refdata.refdata import RefData
from kupon_reference.corrections import last_begun

_ROWS_NAMED = 5


def first_fault(
    facts: Sequence[Fact], refdata: RefData, clock: dt.datetime | None, *, corrects_editions: bool = False
) -> Sentence | None:
    return next(_faults(facts, refdata, None if corrects_editions else clock), None)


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
        for kind, code in () if fact.cancelled else _names(fact):
            if code not in known[kind]:
                yield say("unknown_name", "There is no {kind} {name}.", kind=kind, name=code)
        if isinstance(fact, Rating):
            yield from _grade_faults(fact.agency, fact.grade)
        if isinstance(fact, LifeStep) and not fact.cancelled:
            yield from _step_faults(fact, refdata)
    withdrawals = [f for f in facts if f.cancelled and isinstance(f, Bond | Issuer | Edition)]
    records = [f for f in facts if isinstance(f, Payment) and not f.cancelled]
    mergers = [f for f in facts if isinstance(f, Action) and f.into and not f.cancelled]
    if withdrawals or records or mergers:
        after = refdata.copy()
        after.record(facts)
        for withdrawn in withdrawals:
            yield from _still_named(withdrawn, refdata, after)
        yield from filter(None, (record_fault(record, after) for record in records))
        for merger in mergers:
            if any(code == merger.subject for _, code in after.successors(merger.into)):
                yield say(
                    "merger_in_a_circle",
                    "{subject} cannot merge into {into}, which merges into it.",
                    subject=merger.subject,
                    into=merger.into or "",
                )


def _still_named(withdrawn: Bond | Issuer | Edition, before: RefData, after: RefData) -> Iterator[Sentence]:
    gone: set[tuple[str, str]] = set()
    rows: list[Fact] = [*chain(*after.ratings.values()), *chain(*after.actions.values())]
    match withdrawn:
        case Bond(bond=name) if name not in after.bonds:
            gone = {("bond", name), ("issuer or bond", name)}
            rows += (*in_force(after.cashflows(name), withdrawn.face), *after.payments.get(name, ()))
        case Issuer(issuer=name):
            gone = {("issuer", name), ("issuer or bond", name)}
            rows += (version for bond in after.bonds for version in after.versions_of(bond))
        case Edition(definition=definition):
            name, editions = definition.family, before.editions.get(definition.family, ())
            if editions and editions[0].key == withdrawn.key:
                yield say(
                    "first_edition_withdrawn",
                    "The first edition of {family} cannot be withdrawn. Correct it, or end its indices.",
                    family=name,
                )
            gone = {("base", code) for code in before.bases().keys() - after.bases().keys()}
            gone |= {("index", code) for code in before.indices().keys() - after.indices().keys()}
            rows += after.openings.values()
    rows += (base for bases in after.supplied.values() for base in bases.values())
    if naming := [row for row in rows if not row.cancelled and gone.intersection(_names(row))]:
        yield say(
            "still_named",
            "{name} cannot be withdrawn while other rows name it ({count} in all): {rows:; }. "
            "Cancel them first, or in the same load.",
            name=name,
            count=len(naming),
            rows=[" ".join(str(part) for part in row.key if part) for row in naming[:_ROWS_NAMED]],
        )


def _names(fact: Fact) -> list[tuple[str, str]]:
    """The kind and code of everything that the fact refers to."""
    match fact:
        case Cashflow() | Payment():
            return [("bond", fact.bond)]
        case Bond():
            return [("issuer", fact.issuer)] if fact.issuer else []
        case Action(into=str(into)):
            return [("issuer or bond", fact.subject), ("issuer", into)]
        case Rating() | Action():
            return [("issuer or bond", fact.subject)]
        case SuppliedBase():
            return [("base", fact.base), *(("bond", line.bond) for line in fact.lines)]
        case Opening() | LifeStep():
            return [("index", fact.index)]
        case QuoteSource():
            return [("family", fact.family)]
        case CalendarDay() | SessionHours() | Issuer() | Curve() | Edition() | Policy():
            return []
    assert_never(fact)


def _step_faults(step: LifeStep, refdata: RefData) -> Iterator[Sentence]:
    stop = refdata.stop_of(step.index, step.date)
    if stop and stop.step == "terminate":
        yield say(
            "index_terminated",
            "{index} is terminated from {date}. "
            "If that was a mistake, `kupon withdraw lives {index} {date}`.",
            index=step.index,
            date=stop.date,
        )
    elif stop and step.step == "suspend":
        yield say(
            "index_suspended", "{index} is suspended already, from {date}.", index=step.index, date=stop.date
        )
    elif step.step == "resume" and not stop:
        yield say(
            "index_not_suspended", "{index} is not suspended on {date}.", index=step.index, date=step.date
        )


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
        if index.start and not edition.cancelled and not 1900 <= index.start.date.year <= 2199:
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
            "earlier values alone: date it after {begun}. If the rules of those days were wrong, "
            "load it with --correct, and restate.",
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
