"""A table's columns, and how a header is matched to them."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

from kupon_intake.parsing.cells import Parser, keyword, number

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|,.*|%.*)\s*$", re.DOTALL)


@dataclass(frozen=True)
class Column:
    name: str
    parse: Parser
    aliases: str = ""
    """Other headers of this column, separated by `|`."""
    need: Literal["value", "column", "nothing"] = "value"


def optional(name: str, parse: Parser, aliases: str = "") -> Column:
    return Column(name, parse, aliases, "nothing")


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    columns: tuple[Column, ...]
    exchange: bool = False
    """True for a table of the exchange or the central bank, false for a native one."""
    tape: bool = False
    marks: tuple[str, ...] = ()
    """A header must have one of these columns. Where tables are mixed, a row that fills one belongs here."""
    unless: str | None = None
    """A header that has this title is another table's."""

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def headers(self) -> dict[str, tuple[int, str]]:
        """Each known header's column, and its rank among that column's headers."""
        return {
            keyword(header): (rank, column.name)
            for column in self.columns
            for rank, header in enumerate((column.name, *column.aliases.split("|")))
            if header
        }


@dataclass(frozen=True)
class Match:
    layout: Layout
    header: tuple[str, ...]
    positions: dict[str, int]
    twice: tuple[str, ...]
    implied: Mapping[str, str] = field(default_factory=dict)
    """Columns that the header lacks, and whose one value is known from elsewhere."""
    also: tuple["Match", ...] = ()
    """The other tables that the same header holds."""

    @property
    def missing(self) -> list[str]:
        given = {*self.positions, *self.implied}
        return [c.name for c in self.layout.columns if c.need != "nothing" and c.name not in given]

    @property
    def is_whole(self) -> bool:
        marks = self.layout.marks
        return not self.missing and (not marks or any(mark in self.positions for mark in marks))

    @property
    def used(self) -> list[int]:
        """The positions of the columns that any of its tables reads."""
        return sorted({at for found in (self, *self.also) for at in found.positions.values()})

    @property
    def ignored(self) -> list[str]:
        used = set(self.used)
        return [title for at, title in enumerate(self.header) if at not in used and title]

    def title(self, column: str) -> str:
        """The column as the user's file names it."""
        return self.header[self.positions[column]] if column in self.positions else column

    def misspelt(self) -> list[tuple[str, str]]:
        """Ignored headers that look like typos. Ignoring `stauts` would bring a cancelled deal back."""
        absent = [] if self.layout.exchange else [c for c in self.layout.by_name if c not in self.positions]
        return [
            (title, column)
            for title in self.ignored
            for column in absent
            if abs(len(title) - len(column)) <= 1
            and difflib.SequenceMatcher(None, keyword(title), keyword(column)).ratio() > 0.82
        ]


@lru_cache(maxsize=4096)
def _keywords(title: str) -> tuple[str, str]:
    return keyword(title), keyword(_UNIT.sub("", title))


def column_of(layout: Layout, title: str) -> tuple[int, str] | None:
    whole, without_unit = _keywords(title[:200])
    found = layout.headers.get(whole) or layout.headers.get(without_unit)
    if not layout.exchange:
        return found
    if found is None and title.endswith(("_x", "_y")):
        # pandas marks so a column that both sides of a merge have. Prices are usually the right side.
        found = layout.headers.get(whole[:-1])
        return found and (found[0] + (100 if title.endswith("y") else 200), found[1])
    # "Coupon, %" is a rate, and must not be taken for money.
    return None if found and "%" in title and layout.by_name[found[1]].parse is number else found


def match(layout: Layout, header: Sequence[str]) -> Match:
    best: dict[str, tuple[int, int]] = {}
    twice = []
    for at, title in enumerate(header):
        if found := column_of(layout, title):
            rank, column = found
            if column in best and best[column][0] == rank:
                twice.append(title)
            best[column] = min(best.get(column, (rank, at)), (rank, at))
    return Match(layout, tuple(header), {column: at for column, (_, at) in best.items()}, tuple(twice))
