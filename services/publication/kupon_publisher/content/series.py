"""Each index's history of values. The file is the export's, and an update rewrites only its end."""

import csv
import datetime as dt
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from kupon_app.values.exports import ExportRequest, export_values
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition, Index
from kupon_publisher import paths
from kupon_publisher.content.source import Source
from kupon_publisher.storage.manifest import DamagedSiteError
from kupon_publisher.storage.update import Update

_COLUMNS = ("date", "session", "value", "yield", "duration", "duration_weighted_yield", "revision")


class Point(NamedTuple):
    """One close, as the file spells it. Ten years are read each day, and few of them as numbers."""

    date: str
    session: str
    value: str
    yield_pct: str
    duration: str
    duration_weighted_yield: str
    revision: str

    @property
    def day(self) -> dt.date:
        return dt.date.fromisoformat(self.date)


@dataclass
class Series:
    definition: Definition
    index: Index
    points: list[Point]
    changed_since: dt.date | None
    """The first day whose close is new, revised or withdrawn in this update."""

    @cached_property
    def closes(self) -> list[Point]:
        """Of the main session."""
        return [point for point in self.points if point.session == "main"]

    def through(self, day: dt.date) -> list[Point]:
        return self.closes[: bisect_right(self.closes, day.isoformat(), key=_date)]

    def since(self, day: dt.date) -> list[Point]:
        return self.closes[bisect_left(self.closes, day.isoformat(), key=_date) :]

    def at(self, day: dt.date) -> Point | None:
        """The last main close on or before the day."""
        place = bisect_right(self.closes, day.isoformat(), key=_date)
        return self.closes[place - 1] if place else None


def publish_series(source: Source, update: Update) -> list[Series]:
    """Of every index that has, or until now had, a value."""
    changed: dict[str, dt.date] = {}
    for row in source.closes:
        changed[row.index] = min(row.date, changed.get(row.index, row.date))
    found = []
    for definition, index in source.indices():
        path, since = paths.series(index.code), changed.get(index.code)
        content = update.read(path)
        if since:
            content = _spliced(content, _exported(source, index.code, since if content else None), since)
        if content is not None:
            update.put(path, content)
            found.append(Series(definition, index, _points(content), since))
    return found


def _exported(source: Source, index: str, since: dt.date | None) -> bytes:
    request = ExportRequest(index=index, since=since, as_of=str(source.moment))
    return b"".join(export_values(source.app, request).chunks)


def _spliced(old: bytes | None, new: bytes, since: dt.date) -> bytes:
    if old is None:
        return new
    (header, *rows), (new_header, _, new_rows) = old.splitlines(keepends=True), new.partition(b"\n")
    if header != new_header + b"\n":
        raise DamagedSiteError("the columns of the series have changed")
    kept = bisect_left(rows, since.isoformat(), key=lambda row: _points(header + row)[0].date)
    return b"".join((header, *rows[:kept], new_rows))


def _points(content: bytes) -> list[Point]:
    rows = csv.reader(content.decode().split("\n")[:-1])
    pick = itemgetter(*map(next(rows).index, _COLUMNS))
    return list(map(Point._make, map(pick, rows)))


def _date(point: Point) -> str:
    return point.date


def change_pct(old: Point | None, new: Point) -> Decimal | None:
    if old is None or old == new or not Decimal(old.value):
        return None
    with localcontext(EXACT):
        return rounded_pct(100 * (Decimal(new.value) - Decimal(old.value)) / Decimal(old.value))


def rounded_pct(share: Decimal) -> Decimal:
    return share.quantize(Decimal("0.01"), ROUND_HALF_UP) + 0
