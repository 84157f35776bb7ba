"""Compares our closes with a published series."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from kupon_intake.reports import PublishedValue

Close = tuple[str, dt.date]


@dataclass(frozen=True)
class Line:
    index: str
    date: dt.date
    ours: Decimal
    published: Decimal
    difference_bp: Decimal
    """Ours less the published, in basis points of the published, to 0.01."""
    within_tolerance: bool
    """Decided before the difference is rounded."""


@dataclass(frozen=True)
class Reconciliation:
    lines: tuple[Line, ...]
    only_ours: tuple[Close, ...]
    """Closes of the published indices that the publication lacks."""
    only_published: tuple[Close, ...]
    gaps: tuple[Close, ...]
    """Closes that only one side has, and that lie between two days which both sides have."""

    @property
    def worst(self) -> Line | None:
        return max(self.lines, key=lambda line: abs(line.difference_bp), default=None)

    @property
    def agrees(self) -> bool:
        """Something was compared, and all of it is within the tolerance."""
        return bool(self.lines) and all(line.within_tolerance for line in self.lines)


def reconcile(
    ours: Mapping[Close, Decimal], published: Iterable[PublishedValue], tolerance_bp: Decimal = Decimal(0)
) -> Reconciliation:
    theirs = {(value.index, value.date): value.value for value in published}
    indices = {index for index, _ in theirs}
    lines = tuple(
        _line(close, ours[close], theirs[close], tolerance_bp)
        for close in sorted(theirs.keys() & ours.keys())
    )
    only_ours = sorted(close for close in ours if close[0] in indices and close not in theirs)
    only_published = sorted(theirs.keys() - ours.keys())
    first = {line.index: line.date for line in reversed(lines)}
    last = {line.index: line.date for line in lines}
    gaps = sorted(
        (index, date)
        for index, date in (*only_ours, *only_published)
        if index in first and first[index] < date < last[index]
    )
    return Reconciliation(lines, tuple(only_ours), tuple(only_published), tuple(gaps))


def _line(close: Close, ours: Decimal, published: Decimal, tolerance_bp: Decimal) -> Line:
    scaled = (ours - published) * 10_000
    difference = (scaled / published * 100).to_integral_value(ROUND_HALF_UP)
    return Line(
        *close, ours, published, Decimal(f"{int(difference)}e-2"), abs(scaled) <= tolerance_bp * published
    )
