"""`kupon what-if`."""

import datetime as dt
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command
from kupon.cli.saving import save
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_app.audit.what_if import ComparedValue
    from kupon_app.operation import Page


@command("what-if", "Audit")
def what_if_command(
    cli: Invocation,
    file: Annotated[Path, typer.Argument(help="A family's definition, as TOML.", show_default=False)],
    since: Annotated[dt.date | None, day_option(help="The first day shown.")] = None,
    until: options.Until = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the values to this CSV file.", show_default=False)
    ] = None,
) -> None:
    """Run a changed definition over the recorded history, beside the published series. Records nothing."""
    from kupon_app.audit import what_if
    from kupon_app.csv_files import page_as_csv

    if not cli.has_log:
        raise BadInputError(f"There is no log in {cli.settings.data}. Name its folder with --data.")
    page = cli.call(what_if.what_if, what_if.WhatIfRequest(files=(file,), since=since, until=until))
    if out:
        save(page_as_csv(out.name, page), out)
    cli.show(page, _show_summary if out else _show_values)


def _show_values(page: "Page[ComparedValue]") -> None:
    terminal.table(
        ["Index", "Date", "Session", "Published", "What if", "bp"],
        [(r.index, r.date, r.session, r.published, r.what_if, r.basis_points) for r in page.rows],
    )
    _show_summary(page)


def _show_summary(page: "Page[ComparedValue]") -> None:
    summary = []
    for index, same in groupby(page.rows, key=lambda row: row.index):
        rows = list(same)
        differing = sum(row.published != row.what_if for row in rows)
        largest = max(
            (row.basis_points for row in rows if row.basis_points is not None), key=abs, default=None
        )
        summary.append((index, len(rows), differing, largest, rows[-1].published, rows[-1].what_if))
    terminal.heading("Nothing was recorded")
    terminal.table(["Index", "Values", "Differ", "Largest, bp", "Last published", "Last what if"], summary)
    for note in page.notes:
        terminal.say(note)
