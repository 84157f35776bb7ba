"""The sponsor's weekly bases."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from kupon.demo.issues import FACE, Issue
from kupon.demo.pricing import PriceTable
from kupon.demo.timeline import Timeline

BASE = "BSPB1000"
COLUMNS = "base,effective,bond,quantity,weight"

_PORTFOLIO = 2_000_000_000
_MOST_BONDS = 24


def weeks(timeline: Timeline) -> list[int]:
    """The rows on which a base takes effect: the first day, then each week's first working day."""
    days = timeline.days
    later = range(timeline.first + 1, len(days))
    return [
        timeline.first,
        *(row for row in later if days[row].isocalendar()[1] != days[row - 1].isocalendar()[1]),
    ]


def base_rows(
    table: PriceTable, timeline: Timeline, refused: dt.date | None, rng: np.random.Generator
) -> Iterator[str]:
    """Every third base comes as weights. The one to be refused has a fifth of its value in one issuer."""
    for number, row in enumerate(weeks(timeline)):
        day = timeline.days[row]
        issues = _choose(table, row, day)
        shares = rng.uniform(0.9, 1.1, len(issues))
        if day == refused:
            shares[0] = shares[1:].sum() / 4
        points = np.rint(shares / shares.sum() * 10_000).astype(int)
        points[-1] += 10_000 - points.sum()
        for issue, share in zip(issues, points.tolist(), strict=True):
            value = float(table.price_pct[row - 1, issue.column]) / 100 * FACE
            size = (
                f",{share / 100:.2f}" if number % 3 == 2 else f"{round(_PORTFOLIO * share / 10_000 / value)},"
            )
            yield f"{BASE},{day},{issue.code},{size}"


def _choose(table: PriceTable, row: int, day: dt.date) -> list[Issue]:
    """Seasoned, liquid, plain bonds of up to five years, one an issuer, and a few federal ones."""
    chosen: dict[str, Issue] = {}
    federal = []
    for issue in (table.issues[number] for number in table.trading[row].tolist() if number >= 0):
        programme = issue.programme
        if not (180 < (issue.maturity - day).days < 1990 and (day - issue.listed).days > 60):
            continue
        is_liquid = programme.activity >= 1 and programme.quantity * FACE >= 1_000_000_000
        if programme.issuer.segment == "GV":
            federal.append(issue)
        elif programme.issuer.segment == "CB" and programme.feature == "plain" and is_liquid:
            chosen.setdefault(programme.issuer.code, issue)
    return [*list(chosen.values())[:_MOST_BONDS], *federal[:3]]
