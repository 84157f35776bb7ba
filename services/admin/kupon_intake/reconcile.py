"""Compares our closes with a published series: their levels, or their returns."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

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
    since: dt.date | None = None
    """The day before that both sides have. The returns are from its close; the first day has none."""
    our_return_bp: Decimal | None = None
    published_return_bp: Decimal | None = None
    return_difference_bp: Decimal | None = None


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
    ours: Mapping[Close, Decimal],
    published: Iterable[PublishedValue],
    tolerance_bp: Decimal = Decimal(0),
    *,
    returns: bool = False,
) -> Reconciliation:
    """With `returns`, the tolerance judges each day's return, so one bad day fails no later one."""
    theirs = {(value.index, value.date): value.value for value in published}
    indices = {index for index, _ in theirs}
    lines: list[Line] = []
    for close in sorted(theirs.keys() & ours.keys()):
        before = lines[-1] if lines and lines[-1].index == close[0] else None
        lines.append(
            _line(close, ours[close], theirs[close], before, Fraction(tolerance_bp), returns=returns)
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
    return Reconciliation(tuple(lines), tuple(only_ours), tuple(only_published), tuple(gaps))


def _line(
    close: Close,
    ours: Decimal,
    published: Decimal,
    before: Line | None,
    tolerance_bp: Fraction,
    *,
    returns: bool,
) -> Line:
    level = _change_bp(published, ours)
    if before is None or not before.ours:
        return Line(*close, ours, published, _rounded(level), returns or abs(level) <= tolerance_bp)
    our_return, their_return = _change_bp(before.ours, ours), _change_bp(before.published, published)
    gap = our_return - their_return
    within = abs(gap if returns else level) <= tolerance_bp
    of_returns = _rounded(our_return), _rounded(their_return), _rounded(gap)
    return Line(*close, ours, published, _rounded(level), within, before.date, *of_returns)


def _change_bp(old: Decimal, new: Decimal) -> Fraction:
    return (Fraction(new) / Fraction(old) - 1) * 10_000


def _rounded(bp: Fraction) -> Decimal:
    """To 0.01, half away from zero."""
    hundredths = int(abs(bp) * 100 + Fraction(1, 2))
    return Decimal(f"{-hundredths if bp < 0 else hundredths}e-2")
