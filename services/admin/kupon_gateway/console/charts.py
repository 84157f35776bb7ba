"""The numbers behind the charts. They are floats only to be drawn: every figure in text is exact."""

import datetime as dt
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from kupon_app.securities.prices import BondPrice
from kupon_app.values.closes import IndexValue
from kupon_app.values.intraday import IntradayValue

_WIDTH, _HEIGHT = 96, 20


class Published(NamedTuple):
    """The latest and the first revision of one close."""

    latest: IndexValue
    first: IndexValue


def by_close(revisions: Iterable[IndexValue]) -> list[Published]:
    closes = (list(same) for _, same in groupby(revisions, key=lambda row: (row.date, row.session)))
    return [Published(same[-1], same[0]) for same in closes]


def history(closes: Iterable[Published]) -> dict[str, list[float | None]]:
    shown = [close for close in closes if close.latest.session == "main" and close.latest.value is not None]
    return {
        "time": [_seconds(close.latest.date) for close in shown],
        "value": [_drawn(close.latest.value) for close in shown],
        "first": [_drawn(close.first.value) if close.latest.revision > 1 else None for close in shown],
        "yield": [_drawn(close.latest.yield_pct) for close in shown],
        "duration": [close.latest.duration for close in shown],
    }


def instants(values: Sequence[IntradayValue]) -> dict[str, list[float | None]]:
    return {
        "time": [_seconds(row.date, row.time) for row in values],
        "value": [_drawn(row.value) for row in values],
    }


def prices(rows: Sequence[BondPrice]) -> dict[str, list[float | None]]:
    return {
        "time": [_seconds(row.date) for row in rows],
        "value": [_drawn(row.price) for row in rows],
        "first": [_drawn(row.first_published) for row in rows],
    }


def sparkline(values: Sequence[Decimal]) -> str:
    """The points of an SVG polyline."""
    if len(values) < 2:
        return ""
    low, span = min(values), (max(values) - min(values)) or 1
    step = _WIDTH / (len(values) - 1)
    heights = (_HEIGHT - 1 - (_HEIGHT - 2) * (value - low) / span for value in values)
    return " ".join(f"{number * step:.1f},{height:.1f}" for number, height in enumerate(heights))


def _seconds(day: dt.date, time: dt.time = dt.time.min) -> int:
    """Encodes Moscow wall time as UTC, so that the browser's time zone does not shift it."""
    return int(dt.datetime.combine(day, time, dt.UTC).timestamp())


def _drawn(value: Decimal | None) -> float | None:
    return None if value is None else float(value)
