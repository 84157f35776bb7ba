"""Collects a delivery's reference facts and where each came from, on top of the recorded ones."""

import datetime as dt
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import TypeVar

from kupon_bonds.calendar import Calendar
from kupon_contracts.facts import Bond, CalendarDay, Cashflow, Fact, Issuer, Key, SessionHours
from kupon_intake.accounts import Accounts, TableId
from kupon_intake.problems import Place, Problems, visible
from kupon_intake.reference.codes import CodeResolver
from kupon_intake.reports import PublishedValue, SetAside
from kupon_refdata.refdata import RefData

_F = TypeVar("_F", bound=Fact)
_ORDER = (
    *("editions", "calendar", "hours", "issuers", "bonds", "cashflows", "payments", "ratings"),
    *("actions", "curve", "bases", "opening", "sources"),
)


class Reference:
    def __init__(self, known: RefData, problems: Problems, accounts: Accounts) -> None:
        self.accounts = accounts
        self.stated: dict[str, set[str]] = {}
        """For each bond of the user's own table, the columns that its row fills."""
        self.known = known
        self.problems = problems
        self.refused: set[str] = set()
        """Issuers and bonds with bad rows. They are not also reported as unknown, which would be noise."""
        self._aside: dict[str, str] = {}
        self.unread: set[str] = set()
        """Tables that could not be read. No code that they might define is reported as unknown."""
        self._tables: dict[str, dict[Key, tuple[Fact, Place]]] = {table: {} for table in _ORDER}
        self._published: dict[tuple[str, dt.date], tuple[PublishedValue, Place]] = {}

    def add(self, fact: Fact, place: Place, table: TableId | None = None) -> None:
        """An exact repeat is dropped, and counted against `table`: by default, the fact's native one."""
        first, its_place = self._tables[fact.table].setdefault(fact.key, (fact, place))
        if first is not fact and first != fact:
            key = " ".join(str(part) for part in fact.key[1:] if part is not None)
            fields = ", ".join(name for name, value in fact if getattr(first, name) != value)
            self.problems.add(place, f"{key} also stands in {its_place}, with different content ({fields})")
        elif first is not fact:
            self.accounts.repeated(table or TableId(place.file, place.block, fact.table))

    def report_unknown(self, resolver: CodeResolver, given: str, place: Place, column: str) -> None:
        if given not in self.refused and not self.unread & resolver.defined_in:
            aside = self._aside.get(given)
            self.problems.add(
                place, f"{given} is set aside: {aside}" if aside else resolver.unknown(given), column
            )

    def set_aside(self, bond: str, reason: str) -> None:
        self._aside.setdefault(bond, reason)

    def aside(self) -> tuple[SetAside, ...]:
        return tuple(SetAside(visible(bond), visible(reason)) for bond, reason in self._aside.items())

    def has(self, fact: Fact) -> bool:
        return fact.key in self._tables[fact.table]

    def given(self, key: Key) -> Fact | None:
        found = self._tables[str(key[0])].get(key)
        return found[0] if found else None

    def remove(self, fact: Fact) -> None:
        del self._tables[fact.table][fact.key]

    def put(self, fact: Fact, place: Place) -> None:
        """Replaces the fact with this key, whose place is kept."""
        table = self._tables[fact.table]
        table[fact.key] = fact, table.get(fact.key, (fact, place))[1]

    def drain(self, kind: type[_F]) -> list[tuple[_F, Place]]:
        found = list(self.of(kind))
        self._tables[kind.model_fields["table"].default].clear()
        return found

    def of(self, kind: type[_F]) -> Iterator[tuple[_F, Place]]:
        table = self._tables[kind.model_fields["table"].default]
        return ((fact, place) for fact, place in table.values() if isinstance(fact, kind))

    def issuers(self) -> Mapping[str, Issuer]:
        return ChainMap({fact.issuer: fact for fact, _ in self.of(Issuer)}, dict(self.known.issuers))

    def bonds(self) -> Mapping[str, Bond]:
        """Each bond's newest terms."""
        versions = (fact for fact, _ in self.of(Bond) if not fact.cancelled)
        newest = {fact.bond: fact for fact in sorted(versions, key=lambda fact: fact.known or dt.date.min)}
        return ChainMap(newest, dict(self.known.bonds))

    def calendar(self) -> Calendar:
        """The recorded days and hours, with those of this delivery over them."""
        given = {fact.date: fact for fact, _ in self.of(CalendarDay)}
        days = {date: kind for date, kind in self.known.days.items() if date not in given}
        days |= {date: fact.day for date, fact in given.items() if not fact.cancelled}
        hours = {row.key: row for row in (*self.known.hours, *(fact for fact, _ in self.of(SessionHours)))}
        return Calendar(days, hours.values())

    def cashflows(self) -> dict[str, list[Cashflow]]:
        by_bond: dict[str, list[Cashflow]] = {}
        for fact, _ in self.of(Cashflow):
            by_bond.setdefault(fact.bond, []).append(fact)
        return by_bond

    def place_of(self, fact: Fact) -> Place:
        return self._tables[fact.table][fact.key][1]

    def facts(self) -> tuple[Fact, ...]:
        return tuple(fact for table in self._tables.values() for fact, _ in table.values())

    def publish(self, value: PublishedValue, place: Place) -> None:
        first, its_place = self._published.setdefault((value.index, value.date), (value, place))
        if first != value:
            self.problems.add(
                place, f"{value.index} {value.date} also stands in {its_place}, as {first.value}"
            )

    def published(self) -> tuple[PublishedValue, ...]:
        return tuple(value for value, _ in self._published.values())
