"""The current reference facts, and look-ups in them as of any day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from hashlib import sha256
from itertools import chain, pairwise
from operator import attrgetter, itemgetter
from typing import Any, TypeVar, assert_never

import zstandard
from pydantic import TypeAdapter

from kupon_bonds.calendar import Calendar
from kupon_bonds.history import DEFAULTS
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
    Guarded,
    Issuer,
    Key,
    LifeStep,
    Opening,
    Payment,
    Policy,
    QuoteSource,
    Rating,
    SessionHours,
    SuppliedBase,
)
from kupon_contracts.restatements import Level
from kupon_contracts.rules import Agency
from kupon_contracts.sessions import DayKind
from kupon_refdata.schedule_cache import (
    OF_ISSUER,
    ON_PAYMENTS,
    BondFacts,
    ScheduleCache,
    pack_cashflows,
    principal_days,
    schedule_cache_of,
    unpack_cashflows,
)
from kupon_refdata.terms import corrected_versions, version_on

_Dated = TypeVar("_Dated", Rating, Action)
_Row = TypeVar("_Row", Bond, Payment, QuoteSource, Edition, LifeStep)
_Any = TypeVar("_Any")
_PAYMENT = attrgetter("kind", "date", "known")
_SCHEDULE_CACHES_KEPT = 6000
# Longer than a base keeps a redeemed bond, so that a bond whose default is reported late still has a price.
_REMEMBERED = dt.timedelta(days=100)
_MEMOS = (
    "_issued",
    "_with_actions",
    "_dated",
    "_maturities",
    "_whole_until",
    "_holidays",
    "_ever_suspended",
    "calendar",
    "derived",
    "saved",
)


class _Register(dict[str, _Any]):
    """Lists what stands. Asked for a withdrawn code it still answers, since the past may name that code."""

    def __init__(self, standing: Mapping[str, _Any], withdrawn: dict[str, _Any]) -> None:
        super().__init__(standing)
        self.withdrawn = withdrawn

    def __missing__(self, code: str) -> _Any:
        return self.withdrawn[code]


@dataclass
class RefData:
    days: dict[dt.date, DayKind] = field(default_factory=dict)
    hours: list[SessionHours] = field(default_factory=list)
    issuers: dict[str, Issuer] = field(default_factory=dict)
    bonds: dict[str, Bond] = field(default_factory=dict)
    """Each bond's newest terms. `terms` gives those of a day."""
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
    versions: dict[str, list[Bond]] = field(default_factory=dict)
    """Oldest first, for the bonds that have more than one."""
    payments: dict[str, list[Payment]] = field(default_factory=dict)
    lives: dict[str, list[LifeStep]] = field(default_factory=dict)
    policies: list[Policy] = field(default_factory=list)
    """The one that stands, if any does."""
    withdrawn: list[Fact] = field(default_factory=list)
    """The cancelled facts, except hours, cashflows, ratings and actions, which stay among their rows."""

    def __post_init__(self) -> None:
        bonds = {f.bond: f for f in self.withdrawn if isinstance(f, Bond) and f.bond not in self.bonds}
        self.bonds = _Register(self.bonds, bonds)
        self.issuers = _Register(self.issuers, {f.issuer: f for f in self.withdrawn if isinstance(f, Issuer)})

    # Recording

    def record(self, facts: Iterable[Fact]) -> None:
        cashflows: dict[str, list[Cashflow]] = defaultdict(list)
        withdrawn = {fact.key: fact for fact in self.withdrawn}
        for fact in facts:
            if fact.table == "cashflows":
                cashflows[fact.bond].append(fact)
                continue
            if (old := withdrawn.pop(fact.key, None) or self._lookup(fact)) is not None:
                self.superseded.append(old)
            self._store(fact)
            if fact.cancelled and not isinstance(fact, SessionHours | Rating | Action):
                withdrawn[fact.key] = fact
        if withdrawn or self.withdrawn:
            self.withdrawn = list(withdrawn.values())
            self.__post_init__()
        for bond, rows in cashflows.items():
            current = {_PAYMENT(row): row for row in self.cashflows(bond)}
            keys = list(map(_PAYMENT, rows))
            self.superseded.extend(current[key] for key in keys if key in current)
            current.update(zip(keys, rows, strict=True))
            self.packed_cashflows[bond] = pack_cashflows(current.values())
        self._schedule_caches.clear()
        for memo in _MEMOS:
            vars(self).pop(memo, None)

    def _store(self, fact: Fact) -> None:
        standing: Any = None if fact.cancelled else fact
        match fact:
            case CalendarDay():
                _put(self.days, fact.date, None if fact.cancelled else fact.day)
            case SessionHours():
                kept_hours = (row for row in self.hours if row.key != fact.key)
                self.hours = sorted([*kept_hours, fact], key=attrgetter("key"))
            case Issuer():
                _put(self.issuers, fact.issuer, standing)
            case Bond():
                self._store_terms(fact)
            case Payment():
                records = _replaced(self.payments.get(fact.bond, ()), fact)
                records.sort(key=lambda record: (record.due, record.kind, record.paid or dt.date.min))
                _put(self.payments, fact.bond, records)
            case Rating():
                _insert(self.ratings.setdefault(fact.subject, []), fact)
            case Action():
                _insert(self.actions.setdefault(fact.subject, []), fact)
            case QuoteSource():
                switches = _replaced(self.sources.get(fact.family, ()), fact)
                _put(self.sources, fact.family, sorted(switches, key=attrgetter("date")))
            case Curve():
                _put(self.curves, fact.date, standing)
            case SuppliedBase():
                _put(self.supplied.setdefault(fact.base, {}), fact.effective, standing)
                _put(self.supplied, fact.base, self.supplied[fact.base])
            case Opening():
                _put(self.openings, fact.index, standing)
            case Edition():
                family = fact.definition.family
                editions = _replaced(self.editions.get(family, ()), fact)
                _put(self.editions, family, sorted(editions, key=lambda e: e.effective or dt.date.min))
            case LifeStep():
                steps = _replaced(self.lives.get(fact.index, ()), fact)
                _put(self.lives, fact.index, sorted(steps, key=attrgetter("date")))
            case Policy():
                self.policies = [] if fact.cancelled else [fact]
            case Cashflow():
                raise AssertionError("`record` stores cashflows a bond at a time")
            case _:
                assert_never(fact)

    def _store_terms(self, fact: Bond) -> None:
        gone = fact.cancelled and fact.known is None
        versions = [] if gone else _replaced(self.versions_of(fact.bond), fact)
        versions.sort(key=lambda version: version.known or dt.date.min)
        _put(self.bonds, fact.bond, versions[-1] if versions else None)
        _put(self.versions, fact.bond, versions if len(versions) > 1 else None)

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
                rows = self.versions_of(fact.bond)
            case Payment():
                rows = self.payments.get(fact.bond, ())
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
            case LifeStep():
                rows = self.lives.get(fact.index, ())
            case Policy():
                rows = self.policies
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
        withdrawn = {fact.key: fact for fact in self.withdrawn}
        for fact in self._with_corrected_versions(facts, former):
            if isinstance(fact, Cashflow):
                if fact.bond not in cashflows:
                    cashflows[fact.bond] = {row.key: row for row in self.cashflows(fact.bond)}
                old: Fact | None = _current_cashflow(fact, cashflows[fact.bond])
                repeat = isinstance(old, Cashflow) and _undated(old) == _undated(fact)
            else:
                old = withdrawn.get(fact.key) or self._lookup(fact)
                is_gone = fact.cancelled and old is not None and old.cancelled
                repeat = is_gone or old == fact or self._repeats_an_edition(fact)
            if not repeat and fact not in former.get(fact.key, ()):
                yield fact, old

    def _with_corrected_versions(self, facts: Iterable[Fact], former: dict[Key, list[Fact]]) -> list[Fact]:
        """An undated row of a bond that has dated terms stands for a correction of its versions."""
        given, found = list(facts), list[Fact]()
        dated = {fact.bond for fact in given if isinstance(fact, Bond) and fact.known}
        for fact in given:
            is_undated = isinstance(fact, Bond) and not (fact.known or fact.cancelled or fact.bond in dated)
            newest = self.bonds.get(fact.bond) if is_undated and isinstance(fact, Bond) else None
            if not (isinstance(fact, Bond) and newest and newest.known):
                found.append(fact)
            elif fact not in former.get(fact.key, ()):
                found += corrected_versions(fact, self.versions_of(fact.bond))
        return found

    def _repeats_an_edition(self, fact: Fact) -> bool:
        return (
            isinstance(fact, Edition)
            and fact.effective is None
            and not fact.cancelled
            and any(e.definition == fact.definition for e in self.editions.get(fact.definition.family, ()))
        )

    @cached_property
    def derived(self) -> dict[object, Any]:
        """Where a caller may keep what it has worked out from the facts. Recording a fact empties it."""
        return {}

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
        parts: dict[str, Any] = {part.name: getattr(self, part.name).copy() for part in fields(self)}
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

    def stop_of(self, index: str, day: dt.date) -> LifeStep | None:
        """The suspension or termination under which the index has no value on the day."""
        steps = [step for step in self.lives.get(index, ()) if step.date <= day and step.step != "launch"]
        last = next((step for step in steps if step.step == "terminate"), steps[-1] if steps else None)
        return last if last and last.step != "resume" else None

    def has_ended(self, definition: Definition, base: str, day: dt.date) -> bool:
        """Whether every index of the base is terminated. A suspended one keeps its base up to date."""
        if not self.lives:
            return False
        stops = (self.stop_of(i.code, day) for i in definition.indices_of(base) if i.kind != "gross")
        return all(stop and stop.step == "terminate" for stop in stops)

    def needs_second_person(self, act: Guarded) -> bool:
        return any(act in policy.second_person for policy in self.policies)

    def switched_source(self, family: str, day: dt.date) -> str | None:
        return next((s.source for s in reversed(self.sources.get(family, ())) if s.date <= day), None)

    # Bonds

    def cashflows(self, bond: str) -> tuple[Cashflow, ...]:
        """Every recorded row, whether known yet or not."""
        return unpack_cashflows(self.packed_cashflows.get(bond))

    def knows(self, bond: str) -> bool:
        """Whether the bond is recorded, or was until it was withdrawn."""
        return bond in self.bonds or any(isinstance(f, Bond) and f.bond == bond for f in self.withdrawn)

    def versions_of(self, bond: str) -> list[Bond]:
        """The bond's terms, oldest first."""
        return self.versions.get(bond) or ([self.bonds[bond]] if bond in self.bonds else [])

    def terms(self, bond: str, day: dt.date) -> Bond:
        """The bond as it stood on the day, with its issuer after any mergers."""
        terms = version_on(self.versions[bond], day) if bond in self.versions else self.bonds[bond]
        if bond not in self.actions and terms.issuer not in self.actions:
            return terms
        issuer = next(code for since, code in reversed(self.owners(bond)) if since <= day)
        return terms if issuer == terms.issuer else terms.model_copy(update={"issuer": issuer})

    def schedule(self, bond: str, day: dt.date) -> Schedule:
        """The bond's payments as they were known on `day`."""
        return self.schedules(bond).as_of(day)

    def schedules(self, bond: str) -> ScheduleCache:
        schedules = self._schedule_caches.get(bond)
        if schedules is None:
            if len(self._schedule_caches) >= _SCHEDULE_CACHES_KEPT:
                self._schedule_caches.clear()
            actions = tuple(self.payment_actions(bond))
            facts = BondFacts(
                tuple(self.versions_of(bond) or [self.bonds[bond]]),
                self.packed_cashflows.get(bond),
                actions,
                tuple(self.payments.get(bond, ())),
                self._holidays if actions else frozenset(),
            )
            schedules = self._schedule_caches[bond] = schedule_cache_of(facts)
        return schedules

    def payment_actions(self, bond: str) -> list[Action]:
        """The actions on the bond, and on its issuer of the time, that change what it pays."""
        own = [action for action in self._actions(bond) if action.action in ON_PAYMENTS]
        of_issuers = [action for action in self._issuers_actions(bond) if action.action in OF_ISSUER]
        return [*own, *of_issuers, *self._defaults_of_acquirers(bond)]

    def _defaults_of_acquirers(self, bond: str) -> Iterator[Action]:
        """A new issuer's uncured default bears on the bond from the day that the bond is its own."""
        for since, issuer in self.owners(bond)[1:] if self._has_history(bond) else ():
            earlier = self._actions(issuer, since)
            cured = max((action.date for action in earlier if action.action == "cured"), default=dt.date.min)
            uncured = (a for a in earlier if a.action in DEFAULTS and cured < a.date < since)
            yield from (default.model_copy(update={"date": since}) for default in uncured)

    def is_outstanding(self, bond: str, day: dt.date) -> bool:
        """Whether any face is left. For most bonds the maturity tells, which spares making a schedule."""
        terms = self.terms(bond, day)
        if bond in self.actions or bond in self.payments or self._issuers_actions(bond):
            return not self.schedule(bond, day).is_redeemed(day)
        if day < (terms.maturity or dt.date.max):
            return True
        # Newer rows may have put the redemption off, though the terms keep the old maturity.
        packed = self.packed_cashflows.get(bond, "")
        is_put_off = '"known"' in packed and day < max(principal_days(packed), default=day)
        return is_put_off and not self.schedule(bond, day).is_redeemed(day)

    def face(self, bond: str, day: dt.date) -> Decimal:
        """Most bonds have repaid nothing, which shows without making a schedule."""
        if bond not in self._whole_until:
            terms, days = self.bonds[bond], principal_days(self.packed_cashflows.get(bond))
            is_plain = not (self._has_history(bond) or bond in self.payments)
            first = min([*days, terms.maturity or dt.date.max])
            self._whole_until[bond] = first if is_plain else dt.date.min
        return self.bonds[bond].face if day < self._whole_until[bond] else self.schedule(bond, day).face(day)

    def issuer_of(self, bond: str, day: dt.date = dt.date.max) -> Issuer | None:
        return self.issuers.get(self.terms(bond, day).issuer or "")

    def bonds_of(self, issuer: str | None) -> list[str]:
        """Every bond that is the issuer's at any time."""
        return self._issued.get(issuer, [])

    def quantity(self, bond: str, day: dt.date) -> int:
        changes = [a for a in self._actions(bond, day) if a.action == "quantity"]
        terms = self.terms(bond, day)
        return int(changes[-1].value or 0) if changes else terms.quantity

    def delisting(self, bond: str, day: dt.date) -> Action | None:
        actions = (*self._actions(bond), *self._issuers_actions(bond))
        return next((a for a in actions if a.action == "delisted" and a.date <= day), None)

    def suspended(self, day: dt.date) -> set[str]:
        """The bonds that get no new price on the day: from `suspended` until the day before `resumed`."""
        return {bond for bond in self._ever_suspended if self.is_suspended(bond, day)}

    def is_suspended(self, bond: str, day: dt.date) -> bool:
        halts = [a for a in self._actions(bond, day) if a.action in ("suspended", "resumed")]
        return bool(halts) and all(a.action == "suspended" for a in halts if a.date == halts[-1].date)

    def without_the_long_redeemed(self, by_bond: dict[str, _Any], day: dt.date) -> dict[str, _Any]:
        """Drops bonds redeemed long ago, so that a service's state does not grow without bound."""
        then = day - _REMEMBERED
        maturities, kept = self._maturities, dict(by_bond)
        for bond in [bond for bond in by_bond if maturities.get(bond, then) < then]:
            if self.schedule(bond, day).is_redeemed(then):
                del kept[bond]
        return kept

    def uncured_defaults(self, bond: str, day: dt.date, *, admitted_only: bool) -> list[Action]:
        """Defaults and technical defaults of the bond's issuer, on any of its bonds, oldest first."""
        issuer = self.terms(bond, day).issuer
        subjects = [s for s in self._with_actions.get(issuer, ()) if self._issuer_on(s, day) == issuer]
        found = []
        for subject in subjects if issuer else (bond,):
            for action in self._actions(subject, day):
                if action.action not in DEFAULTS:
                    continue
                inherited = self._issuers_actions(subject) if subject in self.bonds else self._actions(issuer)
                later = (a for a in (*self._actions(subject), *inherited) if a.date <= day)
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
        """The issuers and bonds with a rating, an action or new terms after one day, up to another."""
        days = (after + dt.timedelta(n + 1) for n in range((through - after).days))
        return {subject for day in days for subject in self._dated.get(day, ())}

    def _actions(self, subject: str | None, day: dt.date = dt.date.max) -> list[Action]:
        return [a for a in self.actions.get(subject or "", ()) if a.date <= day and not a.cancelled]

    def owners(self, bond: str) -> list[tuple[dt.date, str | None]]:
        """The bond's issuers, each with the day from which it is so."""
        versions = self.versions.get(bond) or [self.bonds[bond]]
        stated = [(dt.date.min, versions[0].issuer)]
        stated += (
            (new.known or dt.date.min, new.issuer)
            for old, new in pairwise(versions)
            if new.issuer != old.issuer
        )
        stated += ((a.date, a.into) for a in self._actions(bond) if a.action == "merged")
        stated.sort(key=itemgetter(0))
        ends = [*(since for since, _ in stated[1:]), dt.date.max]
        return [
            (max(since, merged), code)
            for (since, issuer), end in zip(stated, ends, strict=True)
            for merged, code in self.successors(issuer)
            if merged < end
        ]

    def successors(self, issuer: str | None) -> list[tuple[dt.date, str | None]]:
        """The issuer and those that take it over in turn, each with the day from which it does."""
        line = [(dt.date.min, issuer)]
        while merger := next((a for a in self._actions(line[-1][1]) if a.action == "merged"), None):
            if any(merger.into == code for _, code in line):
                break
            line.append((max(merger.date, line[-1][0]), merger.into))
        return line

    def _issuer_on(self, subject: str, day: dt.date) -> str | None:
        if subject in self.bonds:
            return self.terms(subject, day).issuer
        return next(code for since, code in reversed(self.successors(subject)) if since <= day)

    def _has_history(self, bond: str) -> bool:
        """Whether it has dated terms, or an action of its own or of its issuer."""
        return bond in self.versions or bond in self.actions or self.bonds[bond].issuer in self.actions

    def _issuers_actions(self, bond: str) -> list[Action]:
        """Each issuer's actions while the bond was its own. A former issuer may still be cured."""
        if not self._has_history(bond):
            return []
        owners = self.owners(bond)
        ends = [*(since for since, _ in owners[1:]), dt.date.max]
        return [
            action
            for (since, issuer), end in zip(owners, ends, strict=True)
            for action in self._actions(issuer)
            if since <= action.date and (action.date < end or action.action == "cured")
        ]

    def _was_not_admitted(self, subject: str, day: dt.date) -> bool:
        bond = self.bonds.get(subject)
        if bond is None:
            return False
        return (bond.listed or day) > day or self.delisting(subject, day - dt.timedelta(1)) is not None

    @cached_property
    def _schedule_caches(self) -> dict[str, ScheduleCache]:
        return {}

    @cached_property
    def _maturities(self) -> dict[str, dt.date]:
        every = (*(fact for fact in self.withdrawn if isinstance(fact, Bond)), *self.bonds.values())
        return {bond.bond: bond.maturity or dt.date.max for bond in every}

    @cached_property
    def _whole_until(self) -> dict[str, dt.date]:
        return {}

    @cached_property
    def _dated(self) -> dict[dt.date, set[str]]:
        found: dict[dt.date, set[str]] = {}
        rows: Iterable[Rating | Action] = chain(*self.ratings.values(), *self.actions.values())
        for row in rows:
            found.setdefault(row.date, set()).add(row.subject)
            if isinstance(row, Action) and row.into:
                found[row.date].add(row.into)
        for version in chain(*self.versions.values()):
            found.setdefault(version.known or dt.date.min, set()).add(version.bond)
        return found

    @cached_property
    def _issued(self) -> dict[str | None, list[str]]:
        return self._by_issuer(self.bonds)

    @cached_property
    def _with_actions(self) -> dict[str | None, list[str]]:
        """By issuer: itself, its predecessors and its bonds, as far as they have an action."""
        found: dict[str | None, list[str]] = {}
        for issuer in sorted(self.actions.keys() & self.issuers.keys()):
            for _, code in self.successors(issuer):
                found.setdefault(code, []).append(issuer)
        for code, bonds in self._by_issuer(sorted(self.actions.keys() & self.bonds.keys())).items():
            found[code] = list(dict.fromkeys([*found.get(code, ()), *bonds]))
        return found

    @cached_property
    def _holidays(self) -> frozenset[tuple[dt.date, DayKind]]:
        return frozenset(self.days.items())

    @cached_property
    def _ever_suspended(self) -> set[str]:
        return {a.subject for a in chain(*self.actions.values()) if a.action == "suspended"}

    def _by_issuer(self, bonds: Iterable[str]) -> dict[str | None, list[str]]:
        found: dict[str | None, list[str]] = {}
        for bond in bonds:
            for issuer in dict.fromkeys(code for _, code in self.owners(bond)):
                found.setdefault(issuer, []).append(bond)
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


def _put(table: dict[Any, _Any], key: object, value: _Any | None) -> None:
    """Nothing, or an empty collection, takes the key out."""
    if value:
        table[key] = value
    else:
        table.pop(key, None)


def _replaced(rows: Iterable[_Row], fact: _Row) -> list[_Row]:
    return [*(row for row in rows if row.key != fact.key), *(() if fact.cancelled else (fact,))]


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
