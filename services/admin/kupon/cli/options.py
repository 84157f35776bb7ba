"""Options that several commands take."""

import datetime as dt
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kupon.cli.root import day_option
from kupon_app.errors import BadInputError

_READING = "Where a file leaves it open"
_MODES = ("main", "negotiated", "negotiated_ccp", "other")

SessionName = Literal["morning", "main", "evening", "weekend"]

DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/04/2026.", rich_help_panel=_READING)
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The decimal mark in 1,234.", rich_help_panel=_READING),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The encoding, such as cp866.", rich_help_panel=_READING)
]
Boards = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CODE=MODE",
        help="A further board: main, negotiated, negotiated_ccp or other. Repeat as needed.",
        rich_help_panel=_READING,
    ),
]
SnapshotDate = Annotated[
    dt.date | None, day_option(help="The day of an exchange snapshot that names none.", panel=_READING)
]
TrustDates = Annotated[
    bool, typer.Option("--trust-dates", help="Take market data dated far from all the rest.")
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It goes into the log with your name.")]
Since = Annotated[dt.date | None, day_option(help="The first day.")]
Until = Annotated[dt.date | None, day_option(help="The last day.")]
AsOf = Annotated[
    str | None,
    typer.Option(
        metavar="WHEN", help="As known at a moment (1204), or when recorded (2026-03-02T18:45, Moscow)."
    ),
]
FirstPublished = Annotated[
    bool, typer.Option("--first-published", help="As first published, whatever was restated since.")
]
Family = Annotated[str | None, typer.Option(metavar="NAME", help="Only this family.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print the rows as CSV.")]
Limit = Annotated[int, typer.Option(metavar="N", min=0, help="At most so many rows; 0 for all.")]


def number(text: str) -> Decimal:
    """The `parser=` of an exact number."""
    try:
        if (found := Decimal(text)).is_finite():
            return found
    except InvalidOperation:
        pass
    raise typer.BadParameter(f"{text!r} is not a number like 98.25.")


def reading(
    files: list[Path],
    date_order: str | None,
    decimal: str | None,
    encoding: str | None,
    board: list[str] | None,
    date: dt.date | None,
) -> dict[str, Any]:
    """The fields of a request that brings files."""
    if missing := [str(file) for file in files if not file.exists()]:
        raise BadInputError(f"There is no file or folder {', '.join(missing)}.")
    if wrong := [pair for pair in board or () if pair.partition("=")[2] not in _MODES]:
        raise BadInputError(f"--board {wrong[0]}: write CODE=MODE, with one of {', '.join(_MODES)}.")
    chosen = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "date": date}
    return {"files": files, "board": board or (), **chosen}
