"""Finds the first place where two messages or states differ, and says it in words."""

import datetime as dt
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Literal

from pydantic import BaseModel

_ABSENT = "nothing"
_LONGEST = 200
_LABELS = ("index", "bond", "base", "screen")


@dataclass(frozen=True)
class Mismatch:
    field: str
    recorded: str
    replayed: str
    index: str | None = None
    date: dt.date | None = None


@dataclass(frozen=True)
class Difference:
    kind: Literal["event", "recalculation", "snapshot", "cache", "failure"]
    moment: int
    position: str
    """Such as `market:17`; for a snapshot, its service."""
    subject: str
    """The type of the entry; for a failure, what went wrong."""
    index: str | None = None
    date: dt.date | None = None
    field: str | None = None
    recorded: str | None = None
    replayed: str | None = None

    def __str__(self) -> str:
        if self.kind == "failure":
            return f"The replay stopped at {self.position} (moment {self.moment}): {self.subject}"
        place, holder, source = {
            "event": (f"{self.subject} at {self.position}", "the log", "the replay"),
            "recalculation": (f"The recalculation at {self.position}", "the log", "the replay"),
            "snapshot": (f"The snapshot of {self.position}", "the cache", "the replay"),
            "cache": (f"The cache's row for {self.subject} at {self.position}", "the cache", "the log"),
        }[self.kind]
        about = "".join(f", {part}" for part in (self.index, self.date) if part)
        return (
            f"{place} (moment {self.moment}{about}) differs in {self.field}: "
            f"{holder} has {self.recorded}, and {source} gives {self.replayed}."
        )


def first_mismatch(recorded: object, replayed: object) -> Mismatch | None:
    return next(_mismatches(recorded, replayed, Mismatch("", "", "")), None)


def _mismatches(recorded: Any, replayed: Any, at: Mismatch) -> Iterator[Mismatch]:
    if recorded == replayed:
        return
    old, new = _fields(recorded), _fields(replayed)
    if old is not None and new is not None:
        day, index = old.get("date"), old.get("index") or old.get("base")
        at = replace(
            at,
            index=index if isinstance(index, str) else at.index,
            date=day if isinstance(day, dt.date) else at.date,
        )
        for name in {**old, **new}:
            inner = replace(at, field=f"{at.field}.{name}".removeprefix("."))
            if _is_list(old.get(name)) and _is_list(new.get(name)):
                yield from _items(old[name], new[name], inner, old)
            else:
                yield from _mismatches(old.get(name), new.get(name), inner)
    elif _is_list(recorded) and _is_list(replayed):
        yield from _items(recorded, replayed, at, {})
    else:
        yield replace(at, recorded=_shown(recorded), replayed=_shown(replayed))


def _items(
    recorded: Sequence[Any], replayed: Sequence[Any], at: Mismatch, siblings: Mapping[str, Any]
) -> Iterator[Mismatch]:
    for place, (old, new) in enumerate(zip_longest(recorded, replayed)):
        if old != new:
            label = _label(old if old is not None else new) or _row_label(place, recorded, siblings)
            yield from _mismatches(old, new, replace(at, field=f"{at.field}[{label}]"))


def _label(item: object) -> str | None:
    fields = _fields(item) or {}
    return next((fields[name] for name in _LABELS if isinstance(fields.get(name), str)), None)


def _row_label(place: int, column: Sequence[Any], siblings: Mapping[str, Any]) -> str:
    """Labels a number in a column by its row's time or bond."""
    if isinstance(column, array):
        if place < len(seconds := siblings.get("second", ())):
            return str(dt.timedelta(seconds=seconds[place]))
        if "bond" not in siblings and place < len(bonds := siblings.get("bonds", ())):
            return str(bonds[place])
    return str(place)


def _fields(item: Any) -> Mapping[str, Any] | None:
    if isinstance(item, BaseModel):
        return dict(item)
    if isinstance(item, tuple) and hasattr(item, "_asdict"):
        return dict(item._asdict())
    return item if isinstance(item, Mapping) else None


def _is_list(item: object) -> bool:
    return isinstance(item, list | tuple | array) and not hasattr(item, "_asdict")


def _shown(value: object) -> str:
    text = _ABSENT if value is None else str(value)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
