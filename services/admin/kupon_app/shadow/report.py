"""A reconciliation as one HTML file, with no script and nothing to fetch."""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from statistics import median
from typing import NamedTuple

import jinja2

from kupon_app.operation import File
from kupon_app.shadow.reconciliation import Reconciled, ReconciledClose

_LEFT, _RIGHT, _TOP = 60, 940, 12


class Summary(NamedTuple):
    """Of the differences that the tolerance judges, in basis points and without their signs."""

    compared: int
    median_bp: Decimal
    p95_bp: Decimal
    largest_bp: Decimal


def judged(close: ReconciledClose, *, returns: bool) -> Decimal | None:
    return close.return_difference_bp if returns else close.difference_bp


def summary(closes: Sequence[ReconciledClose], *, returns: bool) -> Summary | None:
    sizes = sorted(abs(gap) for close in closes if (gap := judged(close, returns=returns)) is not None)
    if not sizes:
        return None
    return Summary(len(sizes), round(median(sizes), 2), sizes[math.ceil(0.95 * len(sizes)) - 1], sizes[-1])


class _Chart:
    """Maps days and values onto a drawing 960 wide."""

    left, right = _LEFT, _RIGHT

    def __init__(self, days: Sequence[dt.date], values: Sequence[float], height: int) -> None:
        self.height, self._bottom = height, height - 26
        self._days = {day: at for at, day in enumerate(days)}
        self.slot = (_RIGHT - _LEFT) / len(days)
        rough = (max(values) - min(values)) / 4 or 1
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= rough)
        first = math.floor(min(values) / step)
        self.levels: list[float] = [
            n * step for n in range(first, max(math.ceil(max(values) / step), first + 1) + 1)
        ]
        self.dates = days[:: math.ceil(len(days) / 7)]

    def x(self, day: dt.date) -> float:
        return round(_LEFT + (self._days[day] + 0.5) * self.slot, 1)

    def y(self, value: float | Decimal) -> float:
        share = (float(value) - self.levels[0]) / (self.levels[-1] - self.levels[0])
        return round(self._bottom - share * (self._bottom - _TOP), 1)

    def line(self, values: Sequence[float]) -> str:
        return " ".join(
            f"{self.x(day)},{self.y(value)}" for day, value in zip(self._days, values, strict=True)
        )


def _section(index: str, closes: list[ReconciledClose], *, returns: bool) -> dict[str, object]:
    both = [close for close in closes if close.ours is not None]
    days = [close.date for close in both]
    ours, published = [float(c.ours or 0) for c in both], [float(c.published or 0) for c in both]
    # Returns can agree between indices that stand at different levels.
    rescaled = returns and ours[0] not in (0, published[0])
    ours = [value * published[0] / ours[0] for value in ours] if rescaled else ours
    gaps = [10_000 * (our / their - 1) for our, their in zip(ours, published, strict=True)]
    return {
        "index": index,
        "both": both,
        "apart": [close for close in closes if not close.within_tolerance],
        "summary": summary(closes, returns=returns),
        "rescaled": rescaled,
        "ours": ours,
        "published": published,
        "gaps": gaps,
        "levels": _Chart(days, [*ours, *published], 300),
        "gap": _Chart(days, [0, *gaps], 170),
        "daily": _Chart(days, [0, *(float(close.return_difference_bp or 0) for close in both)], 170),
    }


def report(found: Reconciled) -> File:
    by_index = groupby(found.closes, key=lambda close: close.index)
    sections = [_section(index, list(closes), returns=found.returns) for index, closes in by_index]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("kupon_app.shadow", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("report.html").render(found=found, sections=sections)
    return File("shadow-run.html", "text/html; charset=utf-8", [page.encode()])
