"""Caches a bond's schedule, which changes on each day that a term, an action or a payment becomes known."""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cache, lru_cache
from typing import NamedTuple

from pydantic import TypeAdapter

from kupon_bonds.calendar import Calendar
from kupon_bonds.history import DEFAULTS, History, nearest_due
from kupon_bonds.restructuring import at_newest_maturity, face_at_issue, restated_faces
from kupon_bonds.schedule import Schedule
from kupon_bonds.versions import in_force
from kupon_contracts.facts import Action, Bond, Cashflow, Payment
from kupon_contracts.sessions import DayKind
from kupon_refdata.terms import known_by

OF_ISSUER = (*DEFAULTS, "cured", "written_off")
"""The actions on an issuer that change what its bonds pay."""
ON_PAYMENTS = (*OF_ISSUER, "redeemed", "face")


_PRINCIPAL = re.compile(r'"kind":"principal","date":"([^"]+)"')


@cache
def _rows() -> TypeAdapter[tuple[Cashflow, ...]]:
    return TypeAdapter(tuple[Cashflow, ...])


def pack_cashflows(rows: Iterable[Cashflow]) -> str:
    ordered = sorted(rows, key=lambda row: (row.date, row.kind, row.known or dt.date.min))
    return _rows().dump_json(tuple(ordered), exclude_defaults=True).decode()


def unpack_cashflows(packed: str | None) -> tuple[Cashflow, ...]:
    return _rows().validate_json(packed) if packed else ()


def principal_days(packed: str | None) -> list[dt.date]:
    """The dates of all the principal rows, read without unpacking the others."""
    return [dt.date.fromisoformat(text) for text in _PRINCIPAL.findall(packed or "")]


class BondFacts(NamedTuple):
    """All that a bond's schedule depends on."""

    versions: tuple[Bond, ...]
    packed_cashflows: str | None
    actions: tuple[Action, ...]
    records: tuple[Payment, ...]
    days: frozenset[tuple[dt.date, DayKind]]
    """The calendar, which only a bond with actions needs."""


class ScheduleCache:
    def __init__(self, facts: BondFacts) -> None:
        self._facts, packed = facts, facts.packed_cashflows
        self._calendar = Calendar(dict(facts.days))
        self._dated = (
            [r for r in unpack_cashflows(packed) if r.known] if packed and '"known"' in packed else []
        )
        dates = [row.date for row in unpack_cashflows(packed)] if facts.records else []
        dates += (version.maturity for version in facts.versions if version.maturity)
        dates += (action.date for action in facts.actions if action.action == "redeemed")
        self._seen_from = [
            min(record.due, nearest_due(record, dates) or record.due, record.paid or record.due)
            for record in facts.records
        ]
        days = [
            *(row.known for row in self._dated),
            *(version.known for version in facts.versions),
            *(action.date for action in facts.actions),
            *self._seen_from,
            *(record.paid for record in facts.records),
        ]
        self._change_days = sorted({day for day in days if day})
        self._schedules: dict[int, Schedule] = {}

    def as_of(self, day: dt.date) -> Schedule:
        stage = bisect_right(self._change_days, day)
        schedule = self._schedules.get(stage)
        if schedule is None:
            schedule = self._made(day, day)
            # A close needs the day and the day before; older stages are seldom asked for again.
            self._schedules = dict([*list(self._schedules.items())[-1:], (stage, schedule)])
        return schedule

    def with_later_coupons(self, day: dt.date, today: dt.date) -> Iterator[Schedule]:
        """The day's schedule with the coupons of each later day, as far as they have arrived by today."""
        coupons = (row for row in self._dated if row.kind == "coupon")
        arrived = {row.known for row in coupons if row.known and (row.announced or row.known <= today)}
        yield from (self._made(day, known) for known in sorted(arrived) if known > day)

    def cashflows(self, day: dt.date) -> list[Cashflow]:
        """The rows that stand on the day, one for each payment."""
        return self._standing(day)[1]

    def _made(self, day: dt.date, coupons_by: dt.date) -> Schedule:
        bond, rows, history = self._standing(day)
        if coupons_by > day:
            rows = [row for row in rows if row.kind != "coupon"]
            rows += (row for row in self.cashflows(coupons_by) if row.kind == "coupon")
        return Schedule(bond, rows, history.actions, history.records, self._calendar)

    def _standing(self, day: dt.date) -> tuple[Bond, list[Cashflow], History]:
        facts = self._facts
        versions, recorded = known_by(facts.versions, day), unpack_cashflows(facts.packed_cashflows)
        bond = versions[-1]
        # A record of a later day already shows that the money did not come on time, but brings none yet.
        records = [
            record if record.paid and record.paid <= day else record.model_copy(update={"amount": Decimal(0)})
            for record, seen_from in zip(facts.records, self._seen_from, strict=True)
            if seen_from <= day
        ]
        actions = [a for a in facts.actions if a.date <= day and not _ends_older_debt(a, bond)]
        history = History(bond.bond, actions, records, self._calendar)
        if len(versions) == 1:
            return bond, in_force(recorded, bond.face, day, history), history
        actions += restated_faces(versions, recorded, history)
        history, face = History(bond.bond, actions, records, self._calendar), face_at_issue(versions)
        rows = at_newest_maturity(in_force(recorded, face, day, history), versions, history)
        return bond.model_copy(update={"face": face}), rows, history


def _ends_older_debt(action: Action, bond: Bond) -> bool:
    """An issuer's write-off does not reach a bond that it issues afterwards."""
    is_issuers = action.action == "written_off" and action.subject != bond.bond
    return is_issuers and action.date < (bond.listed or action.date)


@lru_cache(maxsize=6000)
def schedule_cache_of(facts: BondFacts) -> ScheduleCache:
    """Keyed by content, so that it survives unrelated facts and every RefData in a process shares it."""
    return ScheduleCache(facts)
