"""Holds recalculated closes against the latest published revisions."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from kupon_audit.log_view import Filed, LogView
from kupon_contracts.core import EXACT, index_stream
from kupon_contracts.events import ClosePublished, CloseWithdrawn
from kupon_contracts.message import Event
from kupon_contracts.restatements import Change
from kupon_contracts.sessions import Session, closes_at
from kupon_contracts.values import Close, Value

_HUNDREDTH = Decimal("0.01")


class _Figures(NamedTuple):
    """What is published of one index at one close. Indicators stand on the total return."""

    value: Decimal
    indicators: tuple[object, ...]

    @classmethod
    def of(cls, close: Close, value: Value) -> "_Figures":
        found = close.indicators if value.kind == "total_return" else None
        shown = (found.yield_pct, found.duration_days, found.duration_weighted_yield_pct) if found else ()
        return cls(value.value, shown)


@dataclass
class _Day:
    """One family's closes of one day, as they stand."""

    closes: dict[tuple[str, Session], Close] = field(default_factory=dict)
    """By index and session."""
    revisions: dict[tuple[str, Session], int] = field(default_factory=dict)


class PublishedCloses:
    """Those published after the start are the ones that the run has to arrive at again."""

    def __init__(self, record: LogView, start: int, families: Collection[str]) -> None:
        self.closes: list[Close] = []
        self._changes: list[Change] = []
        self._record = record
        self._rows: dict[tuple[str, dt.date], list[Filed]] = defaultdict(list)
        self._days: dict[tuple[str, dt.date], _Day] = {}
        for family in sorted(families):
            for row in record.find(ClosePublished, CloseWithdrawn, stream=index_stream(family), after=start):
                assert row.day
                self._rows[family, row.day].append(row)

    def compare(self, close: Close) -> None:
        day, differs = self._day(close.family, close.date), False
        for value in close.values:
            old = day.closes.pop((value.index, close.session), None)
            differs = differs or old != close
            was, now = _figures(old, value.index) if old else None, _Figures.of(close, value)
            if was != now:
                self._note(close, value.index, day, was, now)
        if differs:
            self.closes.append(close)

    def standing(self, family: str, date: dt.date) -> dict[tuple[str, dt.date, Session], Close]:
        """The day's closes that the run has not reached yet."""
        return {(c.base, date, c.session): c for c in self._day(family, date).closes.values()}

    def changes(self) -> tuple[Change, ...]:
        """Once the run is over: whatever it did not arrive at is withdrawn."""
        for family, date in list(self._rows):
            self._day(family, date)
        for day in self._days.values():
            while day.closes:
                (index, _), old = day.closes.popitem()
                self._note(old, index, day, _figures(old, index), None)
        return tuple(sorted(self._changes, key=lambda c: (c.family, c.index, closes_at(c.date, c.session))))

    def _day(self, family: str, date: dt.date) -> _Day:
        day = self._days.setdefault((family, date), _Day())
        for event in self._events(self._rows.pop((family, date), [])):
            if isinstance(event, CloseWithdrawn):
                key = event.change.index, event.change.session
                day.closes.pop(key, None)
                day.revisions[key] = event.change.revision
                continue
            for value in event.close.values:
                key = value.index, event.close.session
                day.closes[key] = event.close
                day.revisions[key] = max(day.revisions.get(key, 1), (event.revisions or {}).get(key[0], 1))
        return day

    def _events(self, rows: list[Filed]) -> Iterator[ClosePublished | CloseWithdrawn]:
        for event in self._record.load(Event, rows):
            assert isinstance(event, ClosePublished | CloseWithdrawn)
            yield event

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


def _figures(close: Close, index: str) -> _Figures:
    return _Figures.of(close, next(value for value in close.values if value.index == index))


def basis_points(old: Decimal, new: Decimal) -> Decimal | None:
    if not old:
        return None
    return EXACT.divide(10_000 * (new - old), old).quantize(_HUNDREDTH, ROUND_HALF_UP, EXACT) + 0
