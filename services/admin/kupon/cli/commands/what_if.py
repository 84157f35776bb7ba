"""`kupon what-if` and `kupon value-after`: values that were never published."""

import datetime as dt
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import screen
from kupon.cli.invocation import Invocation
from kupon.cli.root import command, day, day_option
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_app.audit.what_if import ComparedValue
    from kupon_app.operation import Page
    from kupon_app.values.after_deal import ValueAfter


@command("what-if", "Audit")
def what_if(
    cli: Invocation,
    file: Annotated[Path, typer.Argument(help="A family's definition, as TOML.", show_default=False)],
    since: Annotated[dt.date | None, day_option(help="The first day shown.")] = None,
    until: Annotated[dt.date | None, day_option(help="The last day.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the values to this CSV file.", show_default=False)
    ] = None,
) -> None:
    """Run a changed definition over the recorded history, beside the published series. Records nothing."""
    from kupon.cli.saving import save
    from kupon_app.audit import what_if as operations
    from kupon_app.csv_files import page_as_csv

    if not cli.has_log:
        raise BadInputError(f"There is no log in {cli.settings.data}. Name its folder with --data.")
    page = cli.call(operations.what_if, operations.WhatIfRequest(files=(file,), since=since, until=until))
    if out:
        save(page_as_csv(out.name, page), out)
    cli.show(page, _show_summary if out else _show_values)


def _show_values(page: "Page[ComparedValue]") -> None:
    screen.table(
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
    screen.heading("Nothing was recorded")
    screen.table(["Index", "Values", "Differ", "Largest, bp", "Last published", "Last what if"], summary)
    for note in page.notes:
        screen.say(note)


@command("value-after", "Get results")
def value_after(
    cli: Invocation,
    index: Annotated[str, typer.Argument(help="An index with intraday values.", show_default=False)],
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE", show_default=False)],
    deal: Annotated[str | None, typer.Option(help="A deal's number.", show_default=False)] = None,
    bond: Annotated[str | None, typer.Option(help="A quote's bond.", show_default=False)] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="HH:MM:SS", help="The bond's last quote by then.", show_default=False),
    ] = None,
) -> None:
    """Show an index just before and after one deal or quote."""
    from kupon_app.values import after_deal as operations

    asked = {"index": index, "date": date, "deal": deal, "bond": bond, "time": time}
    cli.show(cli.call(operations.value_after, operations.ValueAfterRequest.model_validate(asked)), _show_step)


def _show_step(found: "ValueAfter") -> None:
    cause = f"deal {found.deal}" if found.deal else "the quote"
    screen.say(
        screen.Styled(f"{found.index} {found.value}", "bold"),
        f" after {cause} in {found.bond}, ",
        found.date,
        " ",
        found.time,
    )
    if found.ignored:
        screen.say(f"The deal makes no price: {found.ignored}.")
    else:
        screen.say(
            "Its price went from ", found.price_before_pct or "none", " to ", found.price_after_pct, "."
        )
    screen.table(
        ["Index", "Before", "After", "Holds the bond"],
        [(step.index, step.before, step.after, step.holds_bond) for step in found.family],
    )
