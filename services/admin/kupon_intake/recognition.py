"""Tells which table a header belongs to, whatever its file is called."""

from collections.abc import Sequence

from kupon_intake.cells import keyword, trimmed
from kupon_intake.exchange.tables import EXCHANGE
from kupon_intake.layout import Match, match
from kupon_intake.problems import quoted
from kupon_intake.tables import OWN

_LAYOUTS = (*OWN, *EXCHANGE)
_HEADERS = frozenset(header for layout in _LAYOUTS for header in layout.headers)


def is_known_header(title: str) -> bool:
    return keyword(title) in _HEADERS


def closest(header: Sequence[str]) -> Match | None:
    """The table that explains most of the header. It may still lack columns."""
    titles = [trimmed(title) for title in header]
    found = [match(layout, titles) for layout in _LAYOUTS]
    plausible = [m for m in found if len(m.positions) > len(m.missing) or (m.positions and len(titles) <= 2)]
    return max(plausible, key=likeness, default=None)


def likeness(found: Match) -> tuple[int, bool]:
    return len(found.positions) - len(found.missing), not found.missing


def objections(header: Sequence[str], found: Match | None) -> list[str]:
    """Why the header cannot be read as a table; empty if it can."""
    if found is None:
        shown = ", ".join(quoted(title) for title in header[:8]) + (", ..." if len(header) > 8 else "")
        return [f"no known table has the columns {shown}"]
    table = found.layout.name
    return [
        *(f"missing column '{column}' (the other columns are those of {table})" for column in found.missing),
        *(f"the column {quoted(title)} stands twice" for title in found.twice),
        *(
            f"the column {quoted(title)} looks like a slip for '{column}'; correct it, or name it otherwise"
            for title, column in found.misspelt()
        ),
    ]
