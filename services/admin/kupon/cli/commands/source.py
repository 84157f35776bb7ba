"""`kupon source`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, summaries, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command

if TYPE_CHECKING:
    from kupon_app.ingest.overrides import SourceSwitched


@command("source", "Decide")
def source(
    cli: Invocation,
    family: options.FamilyArgument,
    name: Annotated[str, typer.Argument(metavar="SOURCE", help="As the quotes name it.")],
    reason: options.Reason,
    date: Annotated[dt.date | None, day_option(help="Default: the next working day.")] = None,
) -> None:
    """Switch a family to another source of quotes."""
    from kupon_app.ingest import overrides

    request = overrides.SourceRequest(family=family, source=name, date=date, reason=reason)
    cli.show(cli.call(overrides.switch_source, request), _show_switch)


def _show_switch(switched: "SourceSwitched") -> None:
    switch = switched.switch
    terminal.say(f"From {switch.date}, {switch.family} takes its quotes from ", switch.source, " alone.")
    summaries.show_corrections("That day has begun, so this is a correction", switched.outcome.corrections)
