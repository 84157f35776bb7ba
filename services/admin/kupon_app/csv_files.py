"""Rows as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from pydantic import BaseModel

from kupon_app.operation import File, Page

_ROWS_A_CHUNK = 5000


def cell(value: object) -> str:
    """A number stays a number. Text that a spreadsheet would take for a formula gets an apostrophe."""
    match value:
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case Decimal():
            return format(value, "f")
        case str():
            return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        case tuple() | list():
            return cell("; ".join(map(str, value)))
        case BaseModel():
            return value.model_dump_json()
    return str(value)


def csv_chunks(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    remaining = iter(rows)
    batch: list[Iterable[object]] = [columns]
    while batch:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in batch)
        yield text.getvalue().encode()
        batch = list(islice(remaining, _ROWS_A_CHUNK))


def csv_file(name: str, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> File:
    return File(name, "text/csv; charset=utf-8", csv_chunks(columns, rows))


def page_as_csv(name: str, page: Page[Any]) -> File:
    row_type: type[BaseModel] = type(page).__pydantic_generic_metadata__["args"][0]
    fields = row_type.model_fields
    columns = [field.alias or key for key, field in fields.items()]
    return csv_file(name, columns, ([getattr(row, key) for key in fields] for row in page.rows))
