"""Intraday values. The log holds only the instants at which a value changed; here they are all given."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, operation
from kupon_app.values.bases import base_named
from kupon_contracts.events import IntradayPublished
from kupon_contracts.model import Code
from kupon_contracts.sessions import second_of
from kupon_contracts.values import Intraday, Series


class IntradayRequest(Paged):
    index: Code
    date: Day | None = None
    """The last day with intraday values, if absent."""
    changes_only: bool = False
    """Leaves out an instant whose value is that of the one before."""
    first_published: bool = False
    as_of: AsOf = None


class IntradayValue(Reply):
    index: str
    date: dt.date
    time: dt.time
    value: Decimal
    revision: int


class Span(NamedTuple):
    """Consecutive instants that have the same value."""

    seconds: range
    value: Decimal
    revision: int


@operation("GET", "/intraday/{index}", READERS)
def intraday(app: App, request: IntradayRequest) -> Page[IntradayValue]:
    """One day's value at every instant of the main session. The close comes last."""
    index, moment = named("index", request.index, app.refdata().indices()), app.moment(request.as_of)
    base, day = base_named(app, index), request.date
    if day is None:
        last = app.store.cache.find(IntradayPublished, subject=base, as_of=moment, newest_first=True, limit=1)
        if (day := last[0].day if last else None) is None:
            raise NotFoundError(f"{index} has no intraday values.")
    values = DayOfValues(app, base, day, moment, first_published=request.first_published)
    rows: list[IntradayValue] = []
    for seconds, value, revision in values.spans(index):
        if request.changes_only and rows and rows[-1].value == value and seconds[0] != values.close:
            continue
        rows += (
            IntradayValue(index=index, date=day, time=time_of(second), value=value, revision=revision)
            for second in (seconds[:1] if request.changes_only else seconds)
        )
    return Page[IntradayValue].of(
        rows, request, () if rows else [f"{index} has no intraday values on {day}."]
    )


def time_of(second: int) -> dt.time:
    return dt.time(second // 3600, second // 60 % 60, second % 60)


class DayOfValues:
    """One base's intraday values of one day, in one revision."""

    def __init__(self, app: App, base: str, day: dt.date, moment: int, *, first_published: bool) -> None:
        self._cache, self._day, self._moment, self._first = app.store.cache, day, moment, first_published
        self.close = second_of(app.refdata().calendar.hours(day)["main"].closes)
        self._events: list[IntradayPublished] = []
        for _, event in self._cache.events(IntradayPublished, subject=base, day=day, as_of=moment):
            if event.restatement is None:
                self._events.append(event)
            elif not (first_published and self._events):
                self._events = [event]

    @property
    def indices(self) -> list[str]:
        return list(dict.fromkeys(series.index for event in self._events for series in event.intraday.series))

    def spans(self, index: str) -> Iterator[Span]:
        for event in self._events:
            for series in event.intraday.series:
                if series.index == index:
                    yield from _spans(event.intraday, series, event.revision)
        if index in self.indices:
            closes = self._cache.values(
                index,
                since=self._day,
                until=self._day,
                session="main",
                as_of=self._moment,
                revision="first" if self._first else "latest",
            )
            yield from (
                Span(range(self.close, self.close + 1), c.value, c.revision)
                for c in closes
                if c.value is not None
            )


def _spans(instants: Intraday, series: Series, revision: int) -> Iterator[Span]:
    ends = [*series.second[1:], instants.last + 1]
    for start, end, cents in zip(series.second, ends, series.value_cents, strict=True):
        yield Span(range(start, end, instants.step), Decimal(cents).scaleb(-2), revision)
