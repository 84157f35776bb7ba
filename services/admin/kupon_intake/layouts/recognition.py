"""Tells which tables a header holds, whatever its file is called."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kupon_intake.layouts import exchange, native
from kupon_intake.layouts.layout import Layout, Match, match
from kupon_intake.layouts.lookalikes import looks_like
from kupon_intake.parsing.cells import keyword, trimmed
from kupon_intake.problems import quoted

_LAYOUTS = (*native.NATIVE, *exchange.EXCHANGE)
_LAST_RESORTS = (exchange.SOME_TERMS, exchange.AGENCY_ISSUES)
"""They ask so little of a header that they are tried only if no other table is whole."""
_HEADERS = frozenset(header for layout in _LAYOUTS for header in layout.headers)
_SCHEDULE = (exchange.COUPONS, exchange.AMORTIZATIONS, exchange.REPAID_WITH_COUPONS, exchange.OFFERS)
_MIXABLE: tuple[tuple[Layout, ...], ...] = (
    (exchange.SECURITIES, exchange.HISTORY, exchange.MARKETDATA),
    (exchange.SECURITIES, *_SCHEDULE),
    (exchange.MARKETDATA, exchange.SOME_TERMS),
    (exchange.ISSUERS, exchange.SOME_TERMS),
    (native.BONDS, native.PRICES),
)
"""Tables that people join side by side, or stack under one header."""
_STANDS_IN_FOR = {exchange.MARKETDATA: exchange.HISTORY, exchange.SOME_TERMS: exchange.SECURITIES}
"""A header that holds the second table holds the first too, and must not be read twice."""


class Context(NamedTuple):
    """What is known of a table besides its header."""

    bond: str | None = None
    """The bond that its file or sheet is named after."""
    published: bool = False
    series_of: str | None = None
    """The index of a published series that names none."""


def is_known_header(title: str) -> bool:
    return keyword(title) in _HEADERS


def closest(header: Sequence[str], context: Context | None = None) -> Match | None:
    """The table that explains most of the header, with the others that it holds. It may lack columns."""
    titles, context = [trimmed(title) for title in header], context or Context()
    keywords = set(map(keyword, titles))
    found = {
        layout: _with_its_bond(match(layout, titles), context.bond)
        for layout in (*_LAYOUTS, *_LAST_RESORTS)
        if layout.unless not in keywords
    }
    plausible = [
        m
        for layout, m in found.items()
        if layout not in _LAST_RESORTS
        and (len(m.positions) > len(m.missing) or (m.positions and len(titles) <= 2))
    ]
    best = max(plausible, key=_fit, default=None)
    if best and best.missing and best.layout.exchange:
        # The exchange's tables share most of their columns, so a whole one goes before a larger part.
        best = max((m for m in plausible if m.layout.exchange and m.is_whole), key=_fit, default=best)
    if best is None or best.missing:
        series = _series(titles, context.series_of) if context.published else None
        best = series or next((found[r] for r in _LAST_RESORTS if r in found and found[r].is_whole), best)
    return best and (best if best.missing else replace(best, also=_others(best, found)))


def _fit(found: Match) -> tuple[int, bool]:
    return len(found.positions) - len(found.missing), not found.missing


def _with_its_bond(found: Match, bond: str | None) -> Match:
    of_one_bond = found.layout is exchange.HISTORY or found.layout in _SCHEDULE
    if bond and of_one_bond and not found.positions.keys() & {"bond", "isin"}:
        return replace(found, implied={"bond": bond})
    return found


def _series(titles: Sequence[str], index: str | None) -> Match | None:
    found = match(exchange.series(index), titles)
    untitled = list(titles[:1]) in ([""], ["Unnamed: 0"]) or (is_stacked(titles) and "Close" in titles)
    if "tradedate" in found.missing and untitled:
        # pandas gives no title to the dates of a series.
        found = replace(found, positions=found.positions | {"tradedate": 0})
    if found.missing == ["index"] and index:
        return replace(found, implied={"index": index})
    return found if found.missing in ([], ["index"]) else None


def is_stacked(header: Sequence[str]) -> bool:
    """A price library saves a header of three rows, which begin with Price, Ticker and Date."""
    return len(header) > 1 and header[0] == "Price"


def _others(best: Match, found: dict[Layout, Match]) -> tuple[Match, ...]:
    whole = {layout for layout, m in found.items() if m.is_whole and not m.twice}
    mixable = dict.fromkeys(layout for group in _MIXABLE if best.layout in group for layout in group)
    others = [
        found[layout]
        for layout in mixable
        if layout is not best.layout and layout in whole and _STANDS_IN_FOR.get(layout) not in whole
    ]
    return tuple(others)


def is_near_miss(found: Match) -> bool:
    """Whether a header that cannot be read was surely meant as this table, and is not some other one."""
    needed = sum(found.layout.by_name[column].need != "nothing" for column in found.positions)
    most = needed >= max(3, 2 * len(found.missing))
    return not found.missing or most or any(column in found.missing for _, column in found.misspelt())


def objections(header: Sequence[str], found: Match | None) -> list[str]:
    """Why the header cannot be read as a table; empty if it can."""
    if (
        found
        and found.layout.name == exchange.INDEX_HISTORY.name
        and found.layout not in _LAYOUTS
        and found.missing
    ):
        return ["this series names no index; give its code with --index CODE"]
    if (found is None or found.missing) and (cause := looks_like(header)):
        return [cause]
    if found is None or (found.missing and len(found.positions) == 1 and not found.misspelt()):
        titles = [title for title in header if title]
        shown = ", ".join(map(quoted, titles[:8])) + (", ..." if len(titles) > 8 else "")
        return [f"no known table has the columns {shown}; `kupon template` writes the tables that load"]
    table = found.layout.name
    return [
        *(
            f"missing column '{_usual_title(found.layout, column)}' (the other columns are those of {table})"
            for column in found.missing
        ),
        *(f"the column {quoted(title)} stands twice" for title in found.twice),
        *(
            f"the column {quoted(title)} looks like a slip for '{column}'; correct it, or name it otherwise"
            for title, column in found.misspelt()
        ),
    ]


def _usual_title(layout: Layout, column: str) -> str:
    """The exchange's own title, where Kupon calls the column otherwise."""
    alias = layout.by_name[column].aliases.partition("|")[0]
    return alias.upper() if layout.exchange and column in ("bond", "deal", "index", "issuer_name") else column
