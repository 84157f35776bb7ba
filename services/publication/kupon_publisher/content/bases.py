"""Each base's files: its history, what is announced, and each day's opening and closing constituents."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

from kupon_app.csv_files import csv_chunks
from kupon_app.values.constituent_files import COLUMNS, Row
from kupon_app.values.exports import ExportRequest, export_bases
from kupon_contracts.events import BaseTookEffect, ClosePublished
from kupon_publisher import paths
from kupon_publisher.content.series import Series
from kupon_publisher.content.source import Source
from kupon_publisher.storage.update import Update

_ANNOUNCED = ("base", "effective", "bond", "quantity", "factor", "weight", "review")


def publish_base(source: Source, update: Update, base: str, indices: Sequence[Series]) -> dt.date | None:
    """Returns the first day whose constituents may have changed."""
    cache = source.app.store.cache
    took_effect = cache.count(BaseTookEffect, subject=base, after=source.after, as_of=source.moment)
    if took_effect or not update.keep(paths.bases(base)):
        history = export_bases(source.app, ExportRequest(index=base, as_of=str(source.moment)))
        update.put(paths.bases(base), b"".join(history.chunks))
    announced = (
        (base, coming.effective, *line, coming.review)
        for coming in source.constituents.announced(base)
        for line in coming.draft.constituents
    )
    update.put(paths.announced(base), _csv(_ANNOUNCED, announced))

    # A restatement may change a close's lines and leave its values, so the events count as well.
    events = cache.find(ClosePublished, subject=base, after=source.after, as_of=source.moment)
    codes = {series.index.code for series in indices}
    days = {row.day for row in events if row.day} | {row.date for row in source.closes if row.index in codes}
    _publish_days(source, update, base, indices, days)
    return min(days, default=None)


def holdings(source: Source, base: str, day: dt.date) -> list[dict[str, Any]]:
    """The rows of a day's closing file, by column."""
    return [dict(zip(COLUMNS["close"], row, strict=True)) for row in source.constituents.close(base, day)]


def _publish_days(
    source: Source, update: Update, base: str, indices: Sequence[Series], changed: set[dt.date]
) -> None:
    """A file bears the prices of one close, so it stands only while that close is published."""
    calendar, files = source.refdata.calendar, source.constituents
    last = max((series.closes[-1].day for series in indices if series.closes), default=None)

    def publish(kind: str, priced: dt.date, named: dt.date) -> None:
        stands = any((point := series.at(priced)) and point.day == priced for series in indices)
        rows = (files.close if kind == "close" else files.opening)(base, priced) if stands else []
        path, month = paths.constituents(base, kind, named), paths.month_of(named)
        if not rows:
            update.drop(path, month)
            return
        update.put(path, content := _csv(COLUMNS[kind], rows), month)
        if priced == last:
            update.put(paths.constituents(base, kind), content)

    # The last day always counts, since a decision may change the next opening until that day begins.
    days = changed | ({last} if last else set())
    openings = days | {calendar.next_working(day) for day in days}
    for day in sorted(openings):
        if calendar.is_working(day):
            publish("opening", calendar.previous_working(day), day)
        else:
            update.drop(paths.constituents(base, "opening", day), paths.month_of(day))
        if day in days:
            publish("close", day, day)


def _csv(columns: Sequence[str], rows: Iterable[Row]) -> bytes:
    return b"".join(csv_chunks(columns, rows))
