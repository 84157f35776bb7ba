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
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAM",
            help="Have an earlier release's `kupon` replay its own turns, to the byte.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Recalculate from the log alone: everything, a range of days or one value. Exit 1 on a difference."""
    from kupon_app.audit import replay

    if date and (since or until):
        raise BadInputError("Give one DATE, or a range with --since and --until, not both.")
    if engine is not None:
        days = {"--since": date or since, "--until": date or until}
        _replay_with(
            cli,
            engine,
            [*(f"{flag}={day}" for flag, day in days.items() if day), *([index] if index else [])],
        )
        return
    report = cli.call(
        replay.replay, replay.ReplayRequest(index=index, since=date or since, until=date or until)
    )
    cli.show(report, _show)
    if report.difference and not report.reproduced:
        raise RefusedError(report.difference.text)
    if unruled := sum(found.restatement is None for found in report.differences):
        raise RefusedError(
            f"Nobody has ruled on {counted(unruled, 'difference')}. One person runs `kupon restate propose "
            "--recalculate --reason TEXT`, and another approves or declines it."
        )


def _replay_with(cli: Invocation, program: str, arguments: list[str]) -> None:
    from kupon.stack.earlier_release import replay_with

    if cli.url:
        raise BadInputError("--engine runs a program on this machine. Restore a backup here, and use --data.")
    release, report = replay_with(program, cli.app("read").store, arguments)
    cli.show(report, lambda found: _show_reproduced(found, release))
    if not report.ok:
        raise RefusedError(report.difference.text if report.difference else f"{release} found a difference.")


def _show_reproduced(report: "ReplayReport", release: str) -> None:
    terminal.say(f"{release} (engine {report.engine}) replayed the log up to moment {report.through}.")
    if not report.ok:
        _show_first(report)
        return
    own = counted(report.commands - report.earlier_commands, "command")
    terminal.say(Styled("No difference", "bold green"), f" in the turns of engine {report.engine}: {own}.")
    if report.earlier_commands:
        terminal.say(
            f"An earlier engine decided {report.earlier_commands:,} more, and this says nothing of them. "
            "Name that release, or replay without --engine."
        )
    _show_counts(report)


def _show(report: "ReplayReport") -> None:
    if report.differences:
        _show_differences(report)
    if not report.reproduced:
        _show_first(report)
    if not report.ok:
        return
    scope = "the whole log" if report.whole else "the turns behind those values"
    verdict = "Every difference has a ruling" if report.differences else "No difference"
    terminal.say(Styled(verdict, "bold green"), f" in {scope}: ", counted(report.commands, "command"), ".")
    if report.earlier_commands:
        terminal.say(
            f"An earlier engine decided {report.earlier_commands:,} of them: their meaning is compared. "
            "`--engine PROGRAM` has that release reproduce them to the byte."
        )
    if report.earlier_commands and not report.whole:
        terminal.say(
            "Each day goes on from the recorded close. A difference that arose on an earlier day, and "
            "carries down to these values, shows only in a replay of that day."
        )
    _show_counts(report)


def _show_first(report: "ReplayReport") -> None:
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


def _show_counts(report: "ReplayReport") -> None:
    terminal.table(
        ["Compared" if report.differences else "Reproduced", "Count"],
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


def _show_differences(report: "ReplayReport") -> None:
    from kupon_audit.replay.meaning import BASE_IN_FORCE

    terminal.say(
        Styled(f"What engine {report.engine} gives otherwise than an earlier engine recorded", "bold")
    )
    terminal.table(
        ["Index", "Date", "What", "Recorded", "Replayed", "Ruling"],
        [(d.index, d.date, d.what, d.recorded, d.replayed, d.restatement) for d in report.differences],
    )
    if any(found.what.startswith(BASE_IN_FORCE) for found in report.differences):
        terminal.say(
            "A base that was in force stands, whatever the ruling. To change it, load the right base for "
            "that day, and restate."
        )
    for ruling in report.rulings:
        terminal.say(
            f"{ruling.restatement}: {ruling.proposer} proposed to recalculate from "
            f"{ruling.since or 'the start'}, and {ruling.decided_by} {ruling.outcome} it."
        )
