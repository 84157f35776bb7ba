"""Compares a recalculated day of intraday values with the published one."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from kupon_audit.log_view import LogView
from kupon_contracts.events import IntradayPublished
from kupon_contracts.restatements import RevisedIntraday
from kupon_contracts.values import Intraday, Series


def revised_intraday(view: LogView, base: str, day: dt.date, new: Intraday | None) -> RevisedIntraday | None:
    """None if the published values stand."""
    latest = view.events(IntradayPublished, subject=base, day=day, newest_first=True, limit=1)
    last = next((event for _, event in latest), None)
    if last is None:
        return RevisedIntraday(intraday=new, revision=1) if new else None
    if new is None:
        withdrawn = last.intraday.model_copy(update={"series": ()})
        return (
            RevisedIntraday(intraday=withdrawn, revision=last.revision + 1) if last.intraday.series else None
        )
    # A live day has thousands of pieces, so the last one, which shows most differences, is tried first.
    if _agrees(last.intraday, new) and _make_up(
        [last.intraday] if last.restatement else _pieces(view, new), new
    ):
        return None
    return RevisedIntraday(intraday=new, revision=last.revision + 1)


def _pieces(view: LogView, day: Intraday) -> Iterator[Intraday]:
    return (event.intraday for _, event in view.events(IntradayPublished, subject=day.base, day=day.date))


def _make_up(pieces: Iterable[Intraday], whole: Intraday) -> bool:
    due = whole.first
    for piece in pieces:
        if piece.first != due or not _agrees(piece, whole):
            return False
        due = piece.last + piece.step
    return due > whole.last


def _agrees(piece: Intraday, whole: Intraday) -> bool:
    published = {series.index: _points(series, piece.first, piece.last) for series in piece.series}
    return published == {series.index: _points(series, piece.first, piece.last) for series in whole.series}


def _points(series: Series, first: int, last: int) -> tuple[list[int], list[int]]:
    """The seconds of the changes after `first`, and the values from `first` on."""
    start, end = max(bisect_right(series.second, first), 1), bisect_right(series.second, last)
    return series.second[start:end].tolist(), series.value_cents[start - 1 : end].tolist()
