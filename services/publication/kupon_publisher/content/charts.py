"""The geometry of a line chart. A template draws it as SVG, so it needs no script."""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Literal, NamedTuple

from kupon_publisher.content.series import Point

_MOST_TICKS = 6
_LEFTMOST_LABEL = 6
"""In % of the width. A date further left would be cut off."""


class Chart(NamedTuple):
    """Places are in % of the width or the height, from the top left."""

    line: str
    levels: list[tuple[float, Decimal]]
    dates: list[tuple[float, dt.date]]
    unit: Literal["day", "month", "year"]
    """What the dates step by."""
    first: Point
    last: Point
    end: float
    """The height of the last point."""


def chart(closes: Sequence[Point], field: str, *, points: int = 260) -> Chart | None:
    """None with fewer than two figures. A long history is thinned to about so many points."""
    figure = attrgetter(field)
    if len(known := [point for point in closes if figure(point)]) < 2:
        return None
    drawn = [*known[: -1 : math.ceil(len(known) / points)], known[-1]]
    days, values = [point.day for point in drawn], [float(figure(point)) for point in drawn]
    levels = _levels(min(values), max(values), Decimal(1 if field == "duration" else "0.01"))
    low, high, span = float(levels[0]), float(levels[-1]), (days[-1] - days[0]).days

    def x(day: dt.date) -> float:
        return 100 * (day - days[0]).days / span

    def y(value: float) -> float:
        return 100 * (high - value) / (high - low)

    unit, dates = _dates(days[0], days[-1])
    return Chart(
        " ".join(f"{x(day):.1f},{y(value):.1f}" for day, value in zip(days, values, strict=True)),
        [(round(y(float(level)), 1), level) for level in levels],
        [(round(x(day), 1), day) for day in dates if x(day) >= _LEFTMOST_LABEL],
        unit,
        drawn[0],
        drawn[-1],
        round(y(values[-1]), 1),
    )


def _levels(low: float, high: float, finest: Decimal) -> list[Decimal]:
    """Round numbers that enclose the range."""
    power = finest
    while True:
        for step in (power, 2 * power, 5 * power):
            first, last = math.floor(low / float(step)), math.ceil(high / float(step))
            if last - first < _MOST_TICKS:
                return [step * n for n in range(first - (first == last), last + 1 + (first == last))]
        power = (10 * power).normalize()


def _dates(first: dt.date, last: dt.date) -> tuple[Literal["day", "month", "year"], list[dt.date]]:
    days = (last - first).days
    if days < 75:
        return "day", [first + dt.timedelta(n) for n in range(days, 0, -math.ceil(days / 4))]
    step = next((n for n in (1, 2, 3, 6, 12, 24, 60) if days / 30.4 / n <= 5), 120)
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    dates = [dt.date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
    return "month" if step < 12 else "year", dates
