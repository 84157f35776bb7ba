"""Turns rows of deals or quotes that arrive live into batches. A bad row does not stop the others."""

import datetime as dt
from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple, cast

import numpy as np

from kupon_bonds.calendar import Calendar
from kupon_contracts.tape import Deals, Quotes
from kupon_intake import arrays
from kupon_intake.formats.source import Chunk
from kupon_intake.layouts import native
from kupon_intake.layouts.layout import Layout, Match
from kupon_intake.options import Options
from kupon_intake.parsing.cells import FLAG_HINT, NOT_A_CELL, CellError
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import Place, quoted
from kupon_intake.tape import sessions
from kupon_intake.tape.batches import Batcher
from kupon_intake.tape.columns import EPOCH, Columns
from kupon_intake.tape.encoding import Encoded, Encoder, Numbering

LiveKind = Literal["deals", "quotes"]
LAYOUTS: dict[LiveKind, Layout] = {"deals": native.FED_DEALS, "quotes": native.QUOTES}
_LONGEST_CELL = 200


class Refusal(NamedTuple):
    position: int
    """The row's index in the input."""
    cause: str


class ParsedRows(NamedTuple):
    batches: tuple[Deals | Quotes, ...]
    refusals: tuple[Refusal, ...]
    doubts: tuple[Refusal, ...] = ()
    """Deals that are in the batches, but name no session and lie in none."""


def read_rows(
    kind: LiveKind, rows: Sequence[object], bonds: Container[str], calendar: Calendar
) -> ParsedRows:
    """Each row maps the columns of the `kind` table to texts or numbers. Repeats are kept, in order."""
    causes: dict[int, str] = {}
    chunk = _chunk(LAYOUTS[kind], rows, causes)
    batches: list[Deals | Quotes] = []
    doubts: list[Refusal] = []
    codes: Numbering[str] = Numbering()

    def refuse(position: int, column: str, cause: str) -> None:
        causes.setdefault(position, f"{column}: {cause.partition(FLAG_HINT)[0]}")

    def number(code: str) -> int:
        if code not in bonds:
            raise CellError(f"unknown bond {quoted(code)}")
        return codes.number(code)

    if len(chunk.rows):
        # Other rows must not settle an ambiguous cell, because a feed is split into calls arbitrarily.
        columns, encoder = Columns(chunk, Spelling(Options(), typed=True), refuse), Encoder()
        encode = encoder.deals if kind == "deals" else encoder.quotes
        encoded = encode(columns, columns.each("bond", number))
        valid = ~columns.refused
        if kind == "deals":
            doubts = _give_sessions(encoded, valid, chunk.rows, calendar)
        table = encoded.batch()
        batcher = Batcher(codes.values, encoder.labels.values)
        for day in sorted(set(encoded.day[valid].tolist())):
            of_day = table.take(arrays.to_arrow(np.flatnonzero(valid & (encoded.day == day))))
            made = batcher.batches(kind, EPOCH.date() + dt.timedelta(day), [of_day])
            batches += (cast(Deals | Quotes, batch) for batch in made)
    refusals = tuple(Refusal(*refusal) for refusal in sorted(causes.items()))
    return ParsedRows(tuple(batches), refusals, tuple(doubts))


def _give_sessions(
    deals: Encoded, valid: arrays.Mask, positions: arrays.Ints, calendar: Calendar
) -> list[Refusal]:
    doubts = []
    for number in set(deals.day[valid].tolist()):
        day, rows = EPOCH.date() + dt.timedelta(number), np.flatnonzero(valid & (deals.day == number))
        group, time_us, term = (deals.numbers[name][rows] for name in ("group", "time_us", "term"))
        for at in np.flatnonzero(sessions.outside_the_hours(calendar, day, group, time_us, term)):
            doubts.append(
                Refusal(int(positions[rows[at]]), sessions.outside_warning(calendar, day, int(time_us[at])))
            )
        deals.numbers["group"][rows] = sessions.by_the_hours(calendar, day, group, time_us)
    return sorted(doubts)


def _chunk(layout: Layout, rows: Sequence[object], causes: dict[int, str]) -> Chunk:
    allowed = layout.by_name.keys()
    given = {column.name for column in layout.columns if column.need != "nothing"}
    kept: dict[int, Mapping[str, object]] = {}
    for position, row in enumerate(rows):
        if not isinstance(row, dict | Mapping):
            causes[position] = f"a row is an object with the keys {', '.join(allowed)}"
        elif not row.keys() <= allowed:
            unknown = next(key for key in row if key not in allowed)
            causes[position] = f"unknown key {quoted(str(unknown))}; allowed: {', '.join(allowed)}"
        else:
            given.update(row)
            kept[position] = row
    names = [name for name in allowed if name in given]
    found = Match(layout, tuple(names), {name: at for at, name in enumerate(names)}, ())
    columns = {name: arrays.texts([_cell(row.get(name)) for row in kept.values()]) for name in names}
    return Chunk(Place("feed"), found, arrays.ints(list(kept)), columns)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value if len(value) <= _LONGEST_CELL else f"{NOT_A_CELL}an overlong text"
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | dt.date):
        return f"{NOT_A_CELL}a {type(value).__name__}"
    return f"{NOT_A_CELL}an overlong number" if isinstance(value, int) and abs(value) > 10**60 else str(value)
