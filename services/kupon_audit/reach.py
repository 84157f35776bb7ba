"""What corrections can reach. Whatever lies outside it is not calculated again."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from kupon_audit.corrections import Correction
from kupon_audit.record import Record
from kupon_audit.tape import tape_commands
from kupon_book.book import Book
from kupon_book.dossier import ON_PAYMENTS
from kupon_contracts.events import FactCorrection, TapeKind, TapeRecorded
from kupon_contracts.facts import (
    Action,
    Bond,
    CalendarDay,
    Cashflow,
    Curve,
    Fact,
    Issuer,
    Opening,
    QuoteSource,
    Rating,
    SuppliedBase,
)
from kupon_contracts.rules import QuoteMiddle
from kupon_index.state import IndexState
from kupon_market.day_tape import DayTape

_LABELS = {"name", "isin"}
_Issued = Mapping[str | None, Sequence[str]]


@dataclass
class Reach:
    """A bond's price and payments depend on no other bond's rows, so they reach only bases that held it.

    The index's own `ValuesTouched` is not enough: a bond may join a base after its price was corrected.
    """

    since: dt.date
    """The first day on which any price, review or value can differ."""
    bases: dict[str, dt.date] = field(default_factory=dict)
    """Each base whose values can differ, and from when."""
    facts: list[FactCorrection] = field(default_factory=list)
    """Those that any rule reads."""
    bonds: set[str] = field(default_factory=set)
    """Those that a review could see differently."""

    def add(self, base: str, since: dt.date) -> None:
        self.bases[base] = min(since, self.bases.get(base, since))


def reach_of(record: Record, corrections: Sequence[Correction], live: IndexState) -> Reach:
    reach = Reach(live.today or dt.date.max)
    for correction in corrections:
        reach.facts += (fact for fact in correction.facts if not _only_renames(fact))
        for touch in () if correction.facts or correction.tape else correction.touched:
            reach.add(touch.base, touch.since)
    issued: dict[str | None, list[str]] = defaultdict(list)
    for code, bond in live.book.bonds.items():
        issued[bond.issuer].append(code)
    for fact in reach.facts:
        since = fact.since or dt.date.min
        reach.since = min(reach.since, since)
        reach.bonds.update(_bonds_of_fact(fact.fact, live.book, issued))
        reach.bonds.update(_bonds_of_fact(fact.supersedes or fact.fact, live.book, issued))
        for base in _bases_of_fact(fact.fact, since, live, issued):
            reach.add(base, since)
    for (day, kind), bonds in _corrected_tape(record, corrections).items():
        reach.since = min(reach.since, day)
        reach.bonds |= bonds
        for base in _holding(bonds, day, live):
            editions = live.book.editions[live.book.bases()[base]]
            if any(isinstance(e.definition.prices, QuoteMiddle) == (kind == "quotes") for e in editions):
                reach.add(base, day)
    reach.since = min([reach.since, *reach.bases.values()])
    return reach


def _only_renames(correction: FactCorrection) -> bool:
    new, old = correction.fact, correction.supersedes
    if old is None or not isinstance(new, Bond | Issuer):
        return False
    return new.model_dump(exclude=_LABELS) == old.model_dump(exclude=_LABELS)


def _bases_of_fact(fact: Fact, since: dt.date, live: IndexState, issued: _Issued) -> Iterator[str]:
    book = live.book
    match fact:
        case CalendarDay():
            editions = [edition for recorded in book.editions.values() for edition in recorded]
            yield from (b for e in editions for b in book.wakes(e.definition, live.first_day or since))
        case SuppliedBase():
            yield fact.base
        case Opening():
            editions = book.editions[book.indices()[fact.index]]
            yield from (i.base for e in editions for i in e.definition.index if i.code == fact.index)
        case QuoteSource():
            yield from (base for base, family in book.bases().items() if family == fact.family)
        case Bond() | Cashflow():
            yield from _holding({fact.bond}, since, live)
        case Action() if fact.action in ON_PAYMENTS:
            yield from _holding({fact.subject, *issued.get(fact.subject, ())}, since, live)


def _bonds_of_fact(fact: Fact, book: Book, issued: _Issued) -> Iterable[str]:
    """A default on one bond counts against its issuer's others."""
    match fact:
        case CalendarDay() | Curve() | QuoteSource():
            return book.bonds
        case Cashflow():
            return [fact.bond]
        case Bond():
            return [fact.bond, *issued.get(fact.issuer, ())]
        case Issuer():
            return issued.get(fact.issuer, ())
        case Rating() | Action():
            bond = book.bonds.get(fact.subject)
            return issued.get(bond.issuer if bond else fact.subject, ())
    return ()


def _holding(bonds: set[str], since: dt.date, live: IndexState) -> Iterator[str]:
    for base, members in live.members.items():
        if any(since < (members[bond].left or dt.date.max) for bond in bonds & members.keys()):
            yield base


def _corrected_tape(
    record: Record, corrections: Sequence[Correction]
) -> dict[tuple[dt.date, TapeKind], set[str]]:
    """The bonds by day and kind, with those that an amended deal named before."""
    found: dict[tuple[dt.date, TapeKind], set[str]] = defaultdict(set)
    moments = {correction.moment for correction in corrections}
    for rows in (rows for correction in corrections for rows in correction.tape):
        found[rows.date, rows.kind].update(rows.bonds)
    for (day, kind), bonds in found.items():
        recorded = record.find(TapeRecorded, subject=kind, day=day) if kind == "deals" else ()
        tape = DayTape()
        for row, command in zip(recorded, tape_commands(record, recorded), strict=True):
            amended = tape.add(command).amended
            bonds.update(bond for bond, _ in amended if row.moment in moments)
    return found
