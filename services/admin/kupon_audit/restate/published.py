"""Compares recalculated closes with the latest published revisions."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_contracts.core import EXACT, index_stream
from kupon_contracts.events import ClosePublished, CloseWithdrawn
from kupon_contracts.message import Event
from kupon_contracts.restatements import Change
from kupon_contracts.sessions import Session, session_key
from kupon_contracts.values import Close
from kupon_log.tables import EventRow

_HUNDREDTH = Decimal("0.01")


class _Figures(NamedTuple):
    """What is published of one index at one close. Only a total return index has indicators."""

    value: Decimal
    indicators: tuple[object, ...]


@dataclass
class _Day:
    """One family's closes of one day, as they stand."""

    closes: dict[tuple[str, Session], Close] = field(default_factory=dict)
    """By index and session."""
    revisions: dict[tuple[str, Session], int] = field(default_factory=dict)


class PublishedCloses:
    """The closes published after the moment `start`, which the fresh run has to reproduce."""

    def __init__(self, view: LogView, start: int, families: Collection[str]) -> None:
        self.closes: list[Close] = []
        self._changes: list[Change] = []
        self._view = view
        self._rows: dict[tuple[str, dt.date], list[EventRow]] = defaultdict(list)
        self._days: dict[tuple[str, dt.date], _Day] = {}
        for family in sorted(families):
            for row in view.find(ClosePublished, CloseWithdrawn, stream=index_stream(family), after=start):
                assert row.day
                self._rows[family, row.day].append(row)

    def compare(self, close: Close) -> None:
        day, differs = self._day(close.family, close.date), False
        for value in close.values:
            old = day.closes.pop((value.index, close.session), None)
            differs = differs or old is None or _differ(old, close)
            was, now = _figures(old, value.index) if old else None, _figures(close, value.index)
            if was != now:
                self._note(close, value.index, day, was, now)
        if differs:
            self.closes.append(close)

    def standing(self, family: str, date: dt.date) -> dict[tuple[str, dt.date, Session], Close]:
        """The day's closes that the run has not reached yet."""
        return {(c.base, date, c.session): c for c in self._day(family, date).closes.values()}

    def changes(self) -> tuple[Change, ...]:
        """Call after the run. A published close that the run did not produce is withdrawn."""
        for family, date in list(self._rows):
            self._day(family, date)
        for day in self._days.values():
            while day.closes:
                (index, _), old = day.closes.popitem()
                self._note(old, index, day, _figures(old, index), None)
        return tuple(sorted(self._changes, key=lambda c: (c.family, c.index, session_key(c.date, c.session))))

    def _day(self, family: str, date: dt.date) -> _Day:
        day = self._days.setdefault((family, date), _Day())
        for event in self._view.load(Event, self._rows.pop((family, date), [])):
            if isinstance(event, CloseWithdrawn):
                key = event.change.index, event.change.session
                day.closes.pop(key, None)
                day.revisions[key] = event.change.revision
                continue
            assert isinstance(event, ClosePublished)
            for value in event.close.values:
                key = value.index, event.close.session
                day.closes[key] = event.close
                day.revisions[key] = max(day.revisions.get(key, 1), (event.revisions or {}).get(key[0], 1))
        return day

    def _note(self, close: Close, index: str, day: _Day, was: _Figures | None, now: _Figures | None) -> None:
        change = Change(
            family=close.family,
            index=index,
            date=close.date,
            session=close.session,
            revision=day.revisions.get((index, close.session), 0) + 1,
            old=was.value if was else None,
            new=now.value if now else None,
            basis_points=basis_points(was.value, now.value) if was and now else None,
            indicators_changed=bool(was and now and was.indicators != now.indicators),
        )
        self._changes.append(change)


def _differ(old: Close, new: Close) -> bool:
    """Engine 1's closes have no ledger, which is no reason to publish them again."""
    return old != (new if old.ledger is not None else new.model_copy(update={"ledger": None}))


def _figures(close: Close, index: str) -> _Figures:
    value = next(value for value in close.values if value.index == index)
    found = close.indicators if value.kind == "total_return" else None
    shown = (found.yield_pct, found.duration_days, found.duration_weighted_yield_pct) if found else ()
    return _Figures(value.value, shown)


def basis_points(old: Decimal, new: Decimal) -> Decimal | None:
    if not old:
        return None
    return EXACT.divide(10_000 * (new - old), old).quantize(_HUNDREDTH, ROUND_HALF_UP, EXACT) + 0
