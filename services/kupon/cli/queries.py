"""Commands that read published results."""

import datetime as dt
from typing import Annotated

import typer

from kupon.cli import screen
from kupon.cli.app import command, day_option
from kupon.cli.invocation import Invocation


@command("values", "Get results")
def values(
    cli: Invocation,
    index: Annotated[str | None, typer.Argument(help="One index; all of them if left out.")] = None,
    since: Annotated[dt.date | None, day_option(help="The first day.")] = None,
) -> None:
    """Show published closes."""
    from kupon_desk import values as desk

    page = cli.call(desk.values, desk.ValuesRequest(index=index, since=since))
    cli.show(
        page,
        lambda page: screen.table(
            ["Index", "Date", "Value"], [(row.index, row.date, row.value) for row in page.rows]
        ),
    )
