"""Prints lines and tables. Control codes are escaped, markup is ignored, and no line is cut or wrapped."""

import datetime as dt
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TextIO

if TYPE_CHECKING:
    from pydantic import BaseModel
    from rich.console import Console

# Control codes, lone surrogates, and the marks that reorder or break a line.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNSAFE_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_GAP = "  "


class Styled(NamedTuple):
    """A part of a line, or a cell, in a Rich style such as `bold` or `red`."""

    value: object
    style: str


def plain(value: object) -> str:
    match value:
        case Styled():
            return plain(value.value)
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return format(value, "f")
        case dt.datetime():
            return value.isoformat(" ", "seconds")
        case tuple() | list():
            return ", ".join(map(plain, value))
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(value))


def say(*parts: object) -> None:
    """One line of the answer, on stdout."""
    _write(sys.stdout, parts)


def heading(title: object) -> None:
    say()
    say(Styled(title, "bold"))


def note(*parts: object) -> None:
    """One line about the answer, on stderr."""
    sys.stdout.flush()
    _write(sys.stderr, parts)


def error(message: str, details: Iterable[str] = ()) -> None:
    note(Styled("Error: ", "bold red"), message)
    for detail in details:
        note("  ", detail)


def text(lines: str) -> None:
    """A text of several lines."""
    for line in lines.removesuffix("\n").split("\n"):
        say(line)


def json(answer: "BaseModel") -> None:
    print(_UNSAFE_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", answer.model_dump_json(indent=2)))


def fields(pairs: Iterable[tuple[str, object]]) -> None:
    """Labels and values, one pair a line. A pair with no value is left out."""
    shown = [(label, value) for label, value in pairs if plain(value)]
    width = max((len(label) for label, _ in shown), default=0)
    for label, value in shown:
        say(Styled(label.ljust(width), "dim"), _GAP, value)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, indent: str = "") -> None:
    """One line a row. Numbers are aligned right, and an empty column is left out."""
    from rich.cells import cell_len

    body = [list(row) for row in rows]
    texts = [[plain(value) for value in row] for row in body]
    kept = [n for n in range(len(columns)) if any(row[n] for row in texts)]
    widths = {n: max(cell_len(columns[n]), *(cell_len(row[n]) for row in texts)) for n in kept}
    right = {n for n in kept if any(_is_number(row[n]) for row in body)}
    header = [Styled(column, "bold") for column in columns]
    lines: list[tuple[Sequence[object], Sequence[str]]] = [(header, columns), *zip(body, texts, strict=True)]
    for values, cells in lines if body else ():
        parts: list[object] = []
        last = max((n for n in kept if cells[n]), default=-1)
        for n in (n for n in kept if n <= last):
            room = " " * (widths[n] - cell_len(cells[n]))
            value = values[n]
            shown = Styled(cells[n], value.style) if isinstance(value, Styled) else cells[n]
            parts += [_GAP, room, shown] if n in right else [_GAP, shown, room if n < last else ""]
        say(indent, *parts[1:])


def _is_number(value: object) -> bool:
    value = value.value if isinstance(value, Styled) else value
    return isinstance(value, int | Decimal) and not isinstance(value, bool)


def _write(stream: TextIO, parts: Sequence[object]) -> None:
    if not stream.isatty():
        stream.write("".join(map(plain, parts)) + "\n")
        return
    from rich.text import Text

    line = Text.assemble(*((plain(part), part.style if isinstance(part, Styled) else "") for part in parts))
    _console(stream).print(line, soft_wrap=True)


@lru_cache(maxsize=2)
def _console(stream: TextIO) -> "Console":
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False)
