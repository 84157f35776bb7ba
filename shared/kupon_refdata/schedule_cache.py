"""Caches a bond's schedule, which changes on each day that a cashflow or an action becomes known."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable
from functools import cache, lru_cache

from pydantic import TypeAdapter

from kupon_bonds.schedule import Schedule
from kupon_contracts.facts import Action, Bond, Cashflow

ON_PAYMENTS = ("default", "technical_default", "cured", "redeemed")
"""The actions that change what a bond pays. A correction of any other changes no index value."""


@cache
def _rows() -> TypeAdapter[tuple[Cashflow, ...]]:
    return TypeAdapter(tuple[Cashflow, ...])


def pack_cashflows(rows: Iterable[Cashflow]) -> str:
    ordered = sorted(rows, key=lambda row: (row.date, row.kind, row.known or dt.date.min))
    return _rows().dump_json(tuple(ordered), exclude_defaults=True).decode()


def unpack_cashflows(packed: str | None) -> tuple[Cashflow, ...]:
    return _rows().validate_json(packed) if packed else ()


class ScheduleCache:
    def __init__(self, bond: Bond, packed: str | None, actions: tuple[Action, ...]) -> None:
        self._bond = bond
        self._packed = packed
        self._actions = [action for action in actions if action.action in ON_PAYMENTS]
        dated = unpack_cashflows(packed) if packed and '"known"' in packed else ()
        self._change_days = sorted(
            {row.known for row in dated if row.known} | {a.date for a in self._actions}
        )
        self._schedules: dict[int, Schedule] = {}

    def as_of(self, day: dt.date) -> Schedule:
        stage = bisect_right(self._change_days, day)
        schedule = self._schedules.get(stage)
        if schedule is None:
            known = (row for row in unpack_cashflows(self._packed) if (row.known or day) <= day)
            latest = {(row.kind, row.date): row for row in known}
            rows = [row for row in latest.values() if not row.cancelled]
            schedule = Schedule(self._bond, rows, [a for a in self._actions if a.date <= day])
            # A close needs the day and the day before; older stages are seldom asked for again.
            self._schedules = dict([*list(self._schedules.items())[-1:], (stage, schedule)])
        return schedule


@lru_cache(maxsize=6000)
def schedule_cache_of(bond: Bond, packed: str | None, actions: tuple[Action, ...]) -> ScheduleCache:
    """Keyed by content, so that it survives unrelated facts and every RefData in a process shares it."""
    return ScheduleCache(bond, packed, actions)
