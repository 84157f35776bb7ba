"""Tells which table a header belongs to, whatever its file is called."""

from collections.abc import Sequence

from kupon_intake.layouts.exchange import EXCHANGE
from kupon_intake.layouts.layout import Match, match
from kupon_intake.layouts.native import NATIVE
from kupon_intake.parsing.cells import keyword, trimmed
from kupon_intake.problems import quoted

_LAYOUTS = (*NATIVE, *EXCHANGE)
_HEADERS = frozenset(header for layout in _LAYOUTS for header in layout.headers)


def is_known_header(title: str) -> bool:
    return keyword(title) in _HEADERS


def closest(header: Sequence[str]) -> Match | None:
    """The table that explains most of the header. It may still lack columns."""
    titles = [trimmed(title) for title in header]
    found = [match(layout, titles) for layout in _LAYOUTS]
    plausible = [m for m in found if len(m.positions) > len(m.missing) or (m.positions and len(titles) <= 2)]
    return max(plausible, key=lambda m: (len(m.positions) - len(m.missing), not m.missing), default=None)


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
