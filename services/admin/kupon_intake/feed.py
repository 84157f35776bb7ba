"""Deals and quotes of a live feed: rows in, batches out, and each bad row refused on its own."""

import datetime as dt
from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple, cast

import numpy as np

from kupon_contracts.tape import Deals, Quotes
from kupon_intake import arrays, tables
from kupon_intake.cells import FLAG_HINT, NOT_A_CELL, CellError
from kupon_intake.formats.source import Chunk
from kupon_intake.layout import Layout, Match
from kupon_intake.options import Options
from kupon_intake.problems import Place, quoted
from kupon_intake.spelling import Spelling
from kupon_intake.tape.batches import Batcher
from kupon_intake.tape.columns import EPOCH, Columns
from kupon_intake.tape.encoding import Encoder, Listing

_LONGEST_CELL = 200


class Refusal(NamedTuple):
    position: int
    """In the rows as they were given, from 0."""
    cause: str


class Feed(NamedTuple):
    batches: tuple[Deals | Quotes, ...]
    refusals: tuple[Refusal, ...]


def read_deals(rows: Sequence[object], bonds: Container[str]) -> Feed:
    """Each row maps the columns of the deals table to texts or numbers. Repeats are kept, in order."""
    return _read("deals", tables.DEALS, rows, bonds)


def read_quotes(rows: Sequence[object], bonds: Container[str]) -> Feed:
    return _read("quotes", tables.QUOTES, rows, bonds)


def _read(
    kind: Literal["deals", "quotes"], layout: Layout, rows: Sequence[object], bonds: Container[str]
) -> Feed:
    causes: dict[int, str] = {}
    chunk = _chunk(layout, rows, causes)
    batches: list[Deals | Quotes] = []
    codes: Listing[str] = Listing()

    def refuse(position: int, column: str, cause: str) -> None:
        causes.setdefault(position, f"{column}: {cause.partition(FLAG_HINT)[0]}")

    def number(code: str) -> int:
        if code not in bonds:
            raise CellError(f"unknown bond {quoted(code)}")
        return codes.number(code)

    if len(chunk.rows):
        # No row may lean on its neighbours to settle a spelling: a feed is cut into calls at random.
        columns, encoder = Columns(chunk, Spelling(Options(), typed=True), refuse), Encoder()
        encoded = (encoder.deals if kind == "deals" else encoder.quotes)(
            columns, columns.each("bond", number)
        )
        sound, batcher, table = (
            ~columns.refused,
            Batcher(codes.values, encoder.labels.values),
            encoded.batch(),
        )
        for day in sorted(set(encoded.day[sound].tolist())):
            of_day = table.take(arrays.to_arrow(np.flatnonzero(sound & (encoded.day == day))))
            made = batcher.batches(kind, EPOCH.date() + dt.timedelta(day), [of_day])
            batches += (cast(Deals | Quotes, batch) for batch in made)
    return Feed(tuple(batches), tuple(Refusal(*refusal) for refusal in sorted(causes.items())))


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
