"""The output files: values, bases and intraday values."""

import datetime as dt
from collections.abc import Iterator
from functools import cache

import sqlalchemy as sa
from sqlmodel import col

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.csv_files import csv_chunks, csv_file
from kupon_app.days import Day
from kupon_app.lookup import named
from kupon_app.operation import READERS, File, Request, operation
from kupon_app.values.bases import bases_named, bases_of
from kupon_app.values.intraday import DayOfValues, time_of
from kupon_contracts.events import IntradayPublished
from kupon_contracts.model import Code
from kupon_contracts.reviews import Base
from kupon_log.tables import EventRow

_VALUES = ("index", "date", "session", "value", "yield", "duration", "duration_weighted_yield", "revision")
_BASES = ("base", "effective", "bond", "quantity", "factor", "weight")
_INTRADAY = ("index", "date", "time", "value", "revision")


class ExportRequest(Request):
    first_published: bool = False
    """What was first published, whatever has been restated since."""
    as_of: AsOf = None
    index: Code | None = None
    """Only this index, and its base."""
    since: Day | None = None
    until: Day | None = None


@operation("GET", "/exports/values.csv", READERS)
def export_values(app: App, request: ExportRequest) -> File:
    """One row for each close of each index."""
    moment, indices = app.moment(request.as_of), _indices(app, request)
    rows = (
        (
            r.index,
            r.date,
            r.session,
            r.value,
            r.yield_pct,
            r.duration_days,
            r.duration_weighted_yield_pct,
            r.revision,
        )
        for index in indices
        for r in app.store.cache.values(
            index,
            since=request.since,
            until=request.until,
            as_of=moment,
            revision="first" if request.first_published else "latest",
        )
    )
    return csv_file("values.csv", _VALUES, rows)


@operation("GET", "/exports/bases.csv", READERS)
def export_bases(app: App, request: ExportRequest) -> File:
    """Every base that was in force on any of the days, whole."""
    moment, codes = app.moment(request.as_of), bases_named(app, request.index)

    def in_force(code: str) -> list[Base]:
        found = list(
            bases_of(app, code, moment, first_published=request.first_published, until=request.until)
        )
        begun = sum(base.effective <= (request.since or dt.date.min) for base in found)
        return found[max(begun - 1, 0) :]

    rows = (
        (base.base, base.effective, *line)
        for code in codes
        for base in in_force(code)
        for line in base.constituents
    )
    return csv_file("bases.csv", _BASES, rows)


@operation("GET", "/exports/intraday.csv", READERS)
def export_intraday(app: App, request: ExportRequest) -> File:
    """Every instant of every main session, with the close as each day's last value."""
    moment, indices = app.moment(request.as_of), set(_indices(app, request))
    days = _days_with_instants(app, bases_named(app, request.index), request, moment)

    def chunks() -> Iterator[bytes]:
        yield from csv_chunks(_INTRADAY, ())
        for done, (base, day) in enumerate(days):
            app.progress(f"Intraday values of {base}", done, len(days))
            values = DayOfValues(app, base, day, moment, first_published=request.first_published)
            yield from (_instants(values, index, day) for index in values.indices if index in indices)

    return File("intraday.csv", "text/csv; charset=utf-8", chunks())


def _indices(app: App, request: ExportRequest) -> list[str]:
    known = app.refdata().indices()
    return [named("index", request.index, known)] if request.index else sorted(known)


def _days_with_instants(
    app: App, bases: list[str], request: ExportRequest, moment: int
) -> list[tuple[str, dt.date]]:
    subject, day = col(EventRow.subject), col(EventRow.day)
    query = sa.select(subject, day).distinct().order_by(subject, day)
    query = query.where(
        col(EventRow.type) == IntradayPublished.__name__,
        subject.in_(bases),
        day.between(request.since or dt.date.min, request.until or dt.date.max),
        col(EventRow.moment) <= moment,
    )
    with app.store.cache.database.transaction() as connection:
        return [(base, date) for base, date in connection.execute(query) if base and date]


def _instants(values: DayOfValues, index: str, day: dt.date) -> bytes:
    """A year of one index is a million and a half rows, so only the times are joined one by one."""
    head = b"".join(csv_chunks((index, str(day), ""), ())).removesuffix(b"\n")
    times, lines = _times(), []
    for seconds, value, revision in values.spans(index):
        tail = f",{value},{revision}\n".encode()
        lines += [head, (tail + head).join(times[seconds.start : seconds.stop : seconds.step]), tail]
    return b"".join(lines)


@cache
def _times() -> list[bytes]:
    return [time_of(second).isoformat().encode() for second in range(86_400)]
