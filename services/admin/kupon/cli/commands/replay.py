"""`kupon replay`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import screen
from kupon.cli.invocation import Invocation
from kupon.cli.root import command, day, day_option
from kupon.cli.screen import Styled, counted
from kupon_app.errors import BadInputError, RefusedError

if TYPE_CHECKING:
    from kupon_app.audit.replay import ReplayReport


@command("replay", "Audit")
def replay(
    cli: Invocation,
    index: Annotated[str | None, typer.Argument(help="Only this index's values.", show_default=False)] = None,
    date: Annotated[
        dt.date | None,
        typer.Argument(parser=day, metavar="[DATE]", help="Only this day.", show_default=False),
    ] = None,
    since: Annotated[dt.date | None, day_option(help="The first day.")] = None,
    until: Annotated[dt.date | None, day_option(help="The last day.")] = None,
) -> None:
    """Recalculate from the log alone: everything, a range of days or one value. Exit 1 on a difference."""
    from kupon_app.audit import replay as operations

    if date and (since or until):
        raise BadInputError("Give one DATE, or a range with --since and --until, not both.")
    report = cli.call(
        operations.replay, operations.ReplayRequest(index=index, since=date or since, until=date or until)
    )
    cli.show(report, _show)
    if report.difference:
        raise RefusedError(report.difference.text)


def _show(report: "ReplayReport") -> None:
    if first := report.difference:
        screen.say(Styled("The first difference", "bold red"))
        screen.fields(
            [
                ("Position", first.position),
                ("Moment", first.moment),
                ("Index or base", first.index),
                ("Date", first.date),
                ("Field", first.field),
                ("Recorded", first.recorded),
                ("Replayed", first.replayed),
            ]
        )
        if first.kind in ("snapshot", "cache"):
            screen.say(
                "The fault is in the cache. Stop Kupon and delete the cache: it is rebuilt from the log."
            )
        return
    scope = "the whole log" if report.whole else "the turns behind those values"
    screen.say(
        Styled("No difference", "bold green"), f" in {scope}: ", counted(report.commands, "command"), "."
    )
    screen.table(
        ["Reproduced", "Count"],
        [
            (what, count)
            for what, count in (
                ("events", report.events),
                ("closing values", report.values),
                ("intraday values", report.intraday_values),
                ("bases", report.bases),
                ("proposed restatements", report.recalculations),
                ("snapshots", report.snapshots),
            )
            if count
        ],
    )
