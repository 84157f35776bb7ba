"""The current reference facts, and look-ups in them as of any day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cache, cached_property, lru_cache
from hashlib import sha256
from itertools import chain
from operator import attrgetter
from typing import Any, TypeVar, assert_never

import zstandard
from pydantic import TypeAdapter

from kupon_bonds.calendar import Calendar
from kupon_bonds.ratings import Grade, parse_grade
from kupon_bonds.schedule import Schedule
from kupon_contracts.definition import Definition, Index
from kupon_contracts.facts import (
    Action,
    Bond,
    CalendarDay,
    Cashflow,
    Curve,
    Edition,
    Fact,
    Issuer,
    Key,
    Opening,
    QuoteSource,
    Rating,
    SessionHours,
    SuppliedBase,
)
from kupon_contracts.restatements import Level
from kupon_contracts.rules import Agency
from kupon_contracts.sessions import DayKind
from kupon_refdata.schedule_cache import ScheduleCache, pack_cashflows, schedule_cache_of, unpack_cashflows

_Dated = TypeVar("_Dated", Rating, Action, QuoteSource)
_Any = TypeVar("_Any")
_PAYMENT = attrgetter("kind", "date", "known")
_SCHEDULE_CACHES_KEPT = 6000
# Longer than a base keeps a redeemed bond, so that a bond whose default is reported late still has a price.
_REMEMBERED = dt.timedelta(days=100)


@dataclass
class RefData:
    days: dict[dt.date, DayKind] = field(default_factory=dict)
    hours: list[SessionHours] = field(default_factory=list)
    issuers: dict[str, Issuer] = field(default_factory=dict)
    bonds: dict[str, Bond] = field(default_factory=dict)
    packed_cashflows: dict[str, str] = field(default_factory=dict)
    """JSON text by bond. It takes a tenth of the rows' memory, and is parsed only when needed."""
    ratings: dict[str, list[Rating]] = field(default_factory=dict)
    actions: dict[str, list[Action]] = field(default_factory=dict)
    curves: dict[dt.date, Curve] = field(default_factory=dict)
    supplied: dict[str, dict[dt.date, SuppliedBase]] = field(default_factory=dict)
    openings: dict[str, Opening] = field(default_factory=dict)
    sources: dict[str, list[QuoteSource]] = field(default_factory=dict)
    editions: dict[str, list[Edition]] = field(default_factory=dict)
    superseded: list[Fact] = field(default_factory=list)

    # Recording

    def record(self, facts: Iterable[Fact]) -> None:
        cashflows: dict[str, list[Cashflow]] = defaultdict(list)
        for fact in facts:
            if fact.table == "cashflows":
                cashflows[fact.bond].append(fact)
                continue
            if (old := self._lookup(fact)) is not None:
                self.superseded.append(old)
            self._store(fact)
        for bond, rows in cashflows.items():
            current = {_PAYMENT(row): row for row in self.cashflows(bond)}
            keys = list(map(_PAYMENT, rows))
            self.superseded.extend(current[key] for key in keys if key in current)
            current.update(zip(keys, rows, strict=True))
            self.packed_cashflows[bond] = pack_cashflows(current.values())
        self._schedule_caches.clear()
        for memo in ("_issued", "_with_actions", "_dated", "calendar", "saved"):
            vars(self).pop(memo, None)

    def _store(self, fact: Fact) -> None:
        match fact:
            case CalendarDay():
                self.days[fact.date] = fact.day
            case SessionHours():
                kept_hours = (row for row in self.hours if row.key != fact.key)
                self.hours = sorted([*kept_hours, fact], key=attrgetter("key"))
            case Issuer():
                self.issuers[fact.issuer] = fact
            case Bond():
                self.bonds[fact.bond] = fact
            case Rating():
                _insert(self.ratings.setdefault(fact.subject, []), fact)
            case Action():
                _insert(self.actions.setdefault(fact.subject, []), fact)
            case QuoteSource():
                _insert(self.sources.setdefault(fact.family, []), fact)
            case Curve():
                self.curves[fact.date] = fact
            case SuppliedBase():
                self.supplied.setdefault(fact.base, {})[fact.effective] = fact
            case Opening():
                self.openings[fact.index] = fact
            case Edition():
                family = fact.definition.family
                kept = [old for old in self.editions.get(family, ()) if old.key != fact.key]
                self.editions[family] = sorted([*kept, fact], key=lambda e: e.effective or dt.date.min)
            case Cashflow():
                raise AssertionError("`record` stores cashflows a bond at a time")
            case _:
                assert_never(fact)

    def _lookup(self, fact: Fact) -> Fact | None:
        """The current fact with the same key."""
        rows: Iterable[Fact]
        match fact:
            case CalendarDay():
                day = self.days.get(fact.date)
                return CalendarDay(date=fact.date, day=day) if day else None
            case Issuer():
                return self.issuers.get(fact.issuer)
            case Bond():
                return self.bonds.get(fact.bond)
            case Curve():
                return self.curves.get(fact.date)
            case SuppliedBase():
                return self.supplied.get(fact.base, {}).get(fact.effective)
            case Opening():
                return self.openings.get(fact.index)
            case SessionHours():
                rows = self.hours
            case Rating():
                rows = self.ratings.get(fact.subject, ())
            case Action():
                rows = self.actions.get(fact.subject, ())
            case QuoteSource():
                rows = self.sources.get(fact.family, ())
            case Edition():
                rows = self.editions.get(fact.definition.family, ())
            case Cashflow():
                rows = self.cashflows(fact.bond)
            case _:
                assert_never(fact)
        return next((row for row in rows if row.key == fact.key), None)

    def diff(self, facts: Iterable[Fact], *, restoring: bool = True) -> Iterator[tuple[Fact, Fact | None]]:
        """Each fact that is new or changed, with the fact that it would supersede.

        Unless `restoring`, a fact that equals a superseded version is skipped too.
        """
        former: dict[Key, list[Fact]] = defaultdict(list)
        for fact in () if restoring else self.superseded:
            former[fact.key].append(fact)
        cashflows: dict[str, dict[Key, Cashflow]] = {}
        for fact in facts:
            if isinstance(fact, Cashflow):
                if fact.bond not in cashflows:
                    cashflows[fact.bond] = {row.key: row for row in self.cashflows(fact.bond)}
                old: Fact | None = _current_cashflow(fact, cashflows[fact.bond])
                repeat = isinstance(old, Cashflow) and _undated(old) == _undated(fact)
            else:
                old = self._lookup(fact)
                repeat = old == fact or self._repeats_an_edition(fact)
            if not repeat and fact not in former.get(fact.key, ()):
                yield fact, old

    def _repeats_an_edition(self, fact: Fact) -> bool:
        return (
            isinstance(fact, Edition)
            and fact.effective is None
            and any(e.definition == fact.definition for e in self.editions.get(fact.definition.family, ()))
        )

    @cached_property
    def saved(self) -> tuple[str, bytes]:
        """Its JSON's SHA-256, and that JSON compressed. Snapshots share it until a fact is recorded."""
        text = _adapter().dump_json(self)
        return sha256(text).hexdigest(), zstandard.compress(text, 1)

    @classmethod
    def load(cls, digest: str, packed: bytes) -> "RefData":
        return _loaded(digest, packed).copy()

    def copy(self) -> "RefData":
        """An independent copy. Only the facts themselves, which are immutable, are shared."""
        parts: dict[str, Any] = {part.name: copy(getattr(self, part.name)) for part in fields(self)}
        for name, part in parts.items():
            if isinstance(part, dict) and isinstance(next(iter(part.values()), None), list | dict):
                parts[name] = {key: copy(rows) for key, rows in part.items()}
        refdata = RefData(**parts)
        if "saved" in vars(self):
            refdata.saved = self.saved
        return refdata

    # Definitions

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.days, self.hours)

    def edition(self, family: str, day: dt.date) -> Edition:
        editions = self.editions[family]
        return next((e for e in reversed(editions) if (e.effective or day) <= day), editions[0])

    def definitions(self, day: dt.date) -> list[Definition]:
        return [self.edition(family, day).definition for family in sorted(self.editions)]

    def bases(self) -> dict[str, str]:
        """Every base of any edition, with its family."""
        return {index.base: family for family, index in self._every_index()}

    def indices(self) -> dict[str, str]:
        """Every index of any edition, with its family."""
        return {index.code: family for family, index in self._every_index()}

    def _every_index(self) -> Iterator[tuple[str, Index]]:
        for family, editions in sorted(self.editions.items()):
            yield from ((family, index) for edition in editions for index in edition.definition.index)

    def takeover(self, index: Index, first_day: dt.date) -> Level | None:
        """The index's starting value: its opening, or else its `start` if the data goes back that far."""
        if opening := self.openings.get(index.code):
            return Level(date=opening.date, value=opening.value)
        if index.start and index.start.date >= first_day:
            return Level(date=index.start.date, value=index.start.value)
        return None

    def start_dates(self, definition: Definition, first_day: dt.date) -> dict[str, dt.date]:
        """The bases whose indices have a start, each with the earliest start date."""
        found: dict[str, dt.date] = {}
        for index in definition.index:
            if index.kind != "gross" and (level := self.takeover(index, first_day)):
                found[index.base] = min(level.date, found.get(index.base, level.date))
        return found

    def switched_source(self, family: str, day: dt.date) -> str | None:
        return next((s.source for s in reversed(self.sources.get(family, ())) if s.date <= day), None)

    # Bonds

    def cashflows(self, bond: str) -> tuple[Cashflow, ...]:
        """Every recorded row, whether known yet or not."""
        return unpack_cashflows(self.packed_cashflows.get(bond))

    def schedule(self, bond: str, day: dt.date) -> Schedule:
        """The bond's payments as they were known on `day`."""
        schedules = self._schedule_caches.get(bond)
        if schedules is None:
            if len(self._schedule_caches) >= _SCHEDULE_CACHES_KEPT:
                self._schedule_caches.clear()
            terms = self.bonds[bond]
            cures = [a for a in self._actions(terms.issuer) if a.action == "cured"]
            schedules = schedule_cache_of(
                terms, self.packed_cashflows.get(bond), (*self._actions(bond), *cures)
            )
            self._schedule_caches[bond] = schedules
        return schedules.as_of(day)

    def issuer_of(self, bond: str) -> Issuer | None:
        return self.issuers.get(self.bonds[bond].issuer or "")

    def bonds_of(self, issuer: str | None) -> list[str]:
        return self._issued.get(issuer, [])

    def quantity(self, bond: str, day: dt.date) -> int:
        changes = [a for a in self._actions(bond, day) if a.action == "quantity"]
        return int(changes[-1].value or 0) if changes else self.bonds[bond].quantity

    def delisting(self, bond: str, day: dt.date) -> Action | None:
        if not (bond in self.actions or self.bonds[bond].issuer in self.actions):
            return None
        actions = (*self._actions(bond, day), *self._actions(self.bonds[bond].issuer, day))
        return next((a for a in actions if a.action == "delisted"), None)

    def without_the_long_redeemed(self, by_bond: dict[str, _Any], day: dt.date) -> dict[str, _Any]:
        """Drops bonds redeemed long ago, so that a service's state does not grow without bound."""
        then = day - _REMEMBERED
        matured = (bond for bond in by_bond if (self.bonds[bond].maturity or then) < then)
        gone = {bond for bond in matured if self.schedule(bond, day).is_redeemed(then)}
        return {bond: kept for bond, kept in by_bond.items() if bond not in gone}

    def uncured_defaults(self, bond: str, day: dt.date, *, admitted_only: bool) -> list[Action]:
        """Defaults and technical defaults of the bond's issuer, on any of its bonds, oldest first."""
        issuer = self.bonds[bond].issuer
        found = []
        for subject in (issuer, *self._with_actions.get(issuer, ())) if issuer else (bond,):
            for action in self._actions(subject, day):
                if action.action not in ("default", "technical_default"):
                    continue
                later = (*self._actions(subject, day), *self._actions(issuer, day))
                cured = any(a.action == "cured" and a.date >= action.date for a in later)
                if not cured and not (admitted_only and self._was_not_admitted(subject, action.date)):
                    found.append(action)
        return sorted(found, key=lambda action: action.date)

    def grades(self, subject: str | None, day: dt.date) -> dict[Agency, Grade]:
        """Each agency's current grade of an issuer or a bond."""
        latest = {rating.agency: rating for rating in self.ratings_of(subject, day)}
        parsed = ((agency, parse_grade(agency, rating.grade)) for agency, rating in latest.items())
        return {agency: grade for agency, grade in parsed if grade}

    def ratings_of(self, subject: str | None, day: dt.date) -> list[Rating]:
        return [r for r in self.ratings.get(subject or "", ()) if r.date <= day and not r.cancelled]

    def subjects_changed(self, after: dt.date, through: dt.date) -> set[str]:
        """The issuers and bonds with a rating or an action dated after `after`, up to `through`."""
        days = (after + dt.timedelta(n + 1) for n in range((through - after).days))
        return {subject for day in days for subject in self._dated.get(day, ())}

    def _actions(self, subject: str | None, day: dt.date = dt.date.max) -> list[Action]:
        return [a for a in self.actions.get(subject or "", ()) if a.date <= day and not a.cancelled]

    def _was_not_admitted(self, subject: str, day: dt.date) -> bool:
        bond = self.bonds.get(subject)
        if bond is None:
            return False
        return (bond.listed or day) > day or self.delisting(subject, day - dt.timedelta(1)) is not None

    @cached_property
    def _schedule_caches(self) -> dict[str, ScheduleCache]:
        return {}

    @cached_property
    def _dated(self) -> dict[dt.date, set[str]]:
        found: dict[dt.date, set[str]] = {}
        rows: Iterable[Rating | Action] = chain(*self.ratings.values(), *self.actions.values())
        for row in rows:
            found.setdefault(row.date, set()).add(row.subject)
        return found

    @cached_property
    def _issued(self) -> dict[str | None, list[str]]:
        return self._by_issuer(self.bonds)

    @cached_property
    def _with_actions(self) -> dict[str | None, list[str]]:
        """Each issuer's bonds that have an action."""
        return self._by_issuer(sorted(self.actions.keys() & self.bonds.keys()))

    def _by_issuer(self, bonds: Iterable[str]) -> dict[str | None, list[str]]:
        found: dict[str | None, list[str]] = {}
        for bond in bonds:
            found.setdefault(self.bonds[bond].issuer, []).append(bond)
        return found


@cache
def _adapter() -> TypeAdapter[RefData]:
    return TypeAdapter(RefData)


@lru_cache(maxsize=1)
def _loaded(digest: str, packed: bytes) -> RefData:
    """Cached, because an audit loads several services' states with the same reference data."""
    text = zstandard.decompress(packed)
    if sha256(text).hexdigest() != digest:
        raise ValueError("the saved reference data does not match its digest")
    refdata = _adapter().validate_json(text)
    refdata.saved = (digest, packed)
    return refdata


def _insert(rows: list[_Dated], fact: _Dated) -> None:
    """Inserts or replaces a row, in an order that does not depend on when each was recorded."""
    rows[:] = [row for row in rows if row.key != fact.key]
    rows.append(fact)
    rows.sort(key=attrgetter("date", "key"))


def _current_cashflow(fact: Cashflow, rows: dict[Key, Cashflow]) -> Cashflow | None:
    """The row that the fact replaces. An undated amount for an unknown coupon replaces its latest row."""
    same = rows.get(fact.key)
    if fact.known is None and fact.amount is not None and same is not None and same.amount is None:
        versions = (row for key, row in rows.items() if key[:-1] == fact.key[:-1])
        return max(versions, key=lambda row: row.known or dt.date.min)
    return same


def _undated(row: Cashflow) -> tuple[object, ...]:
    return (row.amount, row.start, row.rate, row.cancelled)
