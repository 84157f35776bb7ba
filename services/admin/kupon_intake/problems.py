"""What is wrong with the input, and where."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    file: str
    block: str | None = None
    """The sheet of a workbook, or the block of an exchange reply."""
    row: int | None = None

    def at(self, row: int) -> "Place":
        return Place(self.file, self.block, row)

    def __str__(self) -> str:
        name = f"{self.file} [{self.block}]" if self.block else self.file
        return visible(name if self.row is None else f"{name}, row {self.row}")


@dataclass(frozen=True)
class Problem:
    file: str
    row: int | None
    """As a spreadsheet numbers it; in JSON and XML, the record's number in its block."""
    column: str | None
    cause: str
    block: str | None = None

    def __str__(self) -> str:
        place = Place(self.file, self.block, self.row)
        return f"{place}, {self.column}: {self.cause}" if self.column else f"{place}: {self.cause}"


class BadInputError(Exception):
    """The input was refused, and none of it may be recorded."""

    def __init__(self, problems: Sequence[Problem], count: int | None = None) -> None:
        self.problems = tuple(problems)
        self.count = len(problems) if count is None else count
        more = [f"and {self.count - len(problems)} more"] if self.count > len(problems) else []
        super().__init__("\n".join([*map(str, problems), *more]))


class UnreadableError(Exception):
    """The rest of a file cannot be read."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


class Problems:
    """Counts every problem and keeps the first of each file, so that one bad file hides no other."""

    def __init__(self, cap: int) -> None:
        self.count = 0
        self._cap = cap
        self._by_file: dict[str, list[Problem]] = {}

    def add(self, place: Place, cause: str, column: str | None = None) -> None:
        self.count += 1
        kept = self._by_file.setdefault(place.file, [])
        if len(kept) < self._cap:
            block, column = place.block and visible(place.block), column and visible(column)
            kept.append(Problem(visible(place.file), place.row, column, visible(cause), block))

    def listed(self) -> tuple[Problem, ...]:
        ranked = [
            (rank, problem)
            for kept in self._by_file.values()
            for rank, problem in enumerate(sorted(kept, key=_position))
        ]
        ranked.sort(key=lambda pair: pair[0])
        return tuple(sorted((problem for _, problem in ranked[: self._cap]), key=_position))


def _position(problem: Problem) -> tuple[str, str, int]:
    return problem.file, problem.block or "", problem.row or 0


def visible(text: str) -> str:
    """The text with control characters spelt out, so that it cannot act on a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c in "\xa0\u202f" else ascii(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    return f"'{visible(text if len(text) <= 60 else text[:57] + '...')}'"
