"""`kupon replay`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.options import day
from kupon.cli.root import command
from kupon.cli.terminal import Styled
from kupon_app.errors import BadInputError, RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.audit.replay import ReplayReport


@command("replay", "Audit")
def replay_command(
    cli: Invocation,
    index: Annotated[str | None, typer.Argument(help="Only this index's values.", show_default=False)] = None,
    date: Annotated[
        dt.date | None,
        typer.Argument(parser=day, metavar="[DATE]", help="Only this day.", show_default=False),
    ] = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Recalculate from the log alone: everything, a range of days or one value. Exit 1 on a difference."""
    from kupon_app.audit import replay

    if date and (since or until):
        raise BadInputError("Give one DATE, or a range with --since and --until, not both.")
    report = cli.call(
        replay.replay, replay.ReplayRequest(index=index, since=date or since, until=date or until)
    )
    cli.show(report, _show)
    if report.difference:
        raise RefusedError(report.difference.text)


def _show(report: "ReplayReport") -> None:
    if first := report.difference:
        terminal.say(Styled("The first difference", "bold red"))
        terminal.fields(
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
            terminal.say(
                "The fault is in the cache. Stop Kupon and delete the cache: it is rebuilt from the log."
            )
        return
    scope = "the whole log" if report.whole else "the turns behind those values"
    terminal.say(
        Styled("No difference", "bold green"), f" in {scope}: ", counted(report.commands, "command"), "."
    )
    terminal.table(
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
