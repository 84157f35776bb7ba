"""Options and arguments that several commands take, and their parsers."""

import datetime as dt
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kupon_app.errors import BadInputError

_READING = "Where a file leaves it open"
_MODES = ("main", "negotiated", "negotiated_ccp", "other")


def day(text: str) -> dt.date:
    """Parses a date on the command line."""
    return _parsed(text, ("%Y-%m-%d", "%d.%m.%Y"), "a date like 2026-03-02").date()


def time_of_day(text: str) -> dt.time:
    return _parsed(text, ("%H:%M:%S", "%H:%M"), "a time like 14:30 or 14:30:05").time()


def _parsed(text: str, forms: tuple[str, ...], expected: str) -> dt.datetime:
    for form in forms:
        with suppress(ValueError):
            return dt.datetime.strptime(text, form)
    raise typer.BadParameter(f"{text!r} is not {expected}.")


def day_option(*, help: str, panel: str | None = None) -> Any:
    return typer.Option(parser=day, metavar="DATE", help=help, show_default=False, rich_help_panel=panel)


SessionName = Literal["morning", "main", "evening", "weekend"]

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")]
OutputFolder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write.")]
FamilyArgument = Annotated[str, typer.Argument(metavar="FAMILY", help="Such as eurobond.")]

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
TrustDates = Annotated[bool, typer.Option("--trust-dates", help="Confirm a date far from all the rest.")]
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
Session = Annotated[
    SessionName | None,
    typer.Option(help="The session's close; the main one if left out.", show_default=False),
]
Time = Annotated[
    dt.time | None,
    typer.Option(parser=time_of_day, metavar="HH:MM:SS", help="The intraday value at this Moscow time."),
]
Revision = Annotated[int | None, typer.Option(metavar="N", help="This revision, not the latest.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print the rows as CSV.")]
Limit = Annotated[int, typer.Option(metavar="N", min=0, help="At most so many rows; 0 for all.")]


def number(text: str) -> Decimal:
    """Parses an exact number on the command line."""
    with suppress(InvalidOperation):
        if (found := Decimal(text)).is_finite():
            return found
    raise typer.BadParameter(f"{text!r} is not a number like 98.25.")


def file_fields(
    files: list[Path],
    date_order: str | None,
    decimal: str | None,
    encoding: str | None,
    board: list[str] | None,
    date: dt.date | None,
) -> dict[str, Any]:
    """Checks the options for reading files, and returns them as the fields of a request."""
    if missing := [str(file) for file in files if not file.exists()]:
        raise BadInputError(f"There is no file or folder {', '.join(missing)}.")
    if wrong := [pair for pair in board or () if pair.partition("=")[2] not in _MODES]:
        raise BadInputError(f"--board {wrong[0]}: write CODE=MODE, with one of {', '.join(_MODES)}.")
    chosen = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "date": date}
    return {"files": files, "board": board or (), **chosen}
