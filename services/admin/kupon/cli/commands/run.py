"""`kupon run`, `kupon load` and `kupon close`: they record data and move the clock."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from kupon.cli import change_output, options, summaries, terminal
from kupon.cli.commands.export import export_results
from kupon.cli.invocation import Invocation
from kupon.cli.options import day, day_option
from kupon.cli.root import command
from kupon.cli.saving import require_folder
from kupon_app.errors import BadInputError


@command("run", "Start")
def run_command(
    cli: Invocation,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The input files.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write values.csv and bases.csv here.")
    ] = None,
    trust_dates: options.TrustDates = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    board: options.Boards = None,
    date: options.SnapshotDate = None,
) -> None:
    """Load a folder in time order, close its sessions and export the results.

    Nobody attends a run: it approves what follows from the rules alone, and waives nothing.
    The same folder again changes nothing; with more days, it goes on.
    """
    asked = options.file_fields([folder], date_order, decimal, encoding, board, date)
    if out:
        require_folder(out)
        if out.resolve() == folder.resolve():
            raise BadInputError("--out is the input folder, and would overwrite its bases.csv. Name another.")
    cli.warm_up()
    from kupon_app.ingest import deliveries, run

    ran = cli.call(run.run, deliveries.FilesToRecord(**asked, trust_dates=trust_dates))
    written = export_results(cli, out) if out else []
    cli.show(ran, summaries.show_run)
    if written and not cli.json:
        terminal.say()
        terminal.say("Wrote ", written, ".")


@command("load", "Put data in")
def load_command(
    cli: Invocation,
    files: options.Files,
    reason: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Why. Default: their names. An edition's notice quotes it."),
    ] = None,
    effective: Annotated[dt.date | None, day_option(help="The first day of a changed definition.")] = None,
    correct: change_output.Correct = False,
    trust_dates: options.TrustDates = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    board: options.Boards = None,
    date: options.SnapshotDate = None,
) -> None:
    """Record files. A changed fact is recorded as a correction.

    The clock stays where it is, and no published value moves.
    """
    asked = options.file_fields(files, date_order, decimal, encoding, board, date)
    cli.warm_up()
    from kupon_app.ingest import load

    request = load.LoadRequest(
        **asked, reason=reason, effective=effective, correct=correct, trust_dates=trust_dates
    )
    cli.show(cli.call(load.load, request), summaries.show_load)


@command("close", "Put data in")
def close_command(
    cli: Invocation,
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE", help="The day to close.")],
    session: Annotated[options.SessionName | None, typer.Option(help="Default: main.")] = None,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="Approve what follows from the rules alone, as a run does.")
    ] = False,
    without_data: Annotated[
        bool, typer.Option("--without-data", help="Close a day with no market data, at carried prices.")
    ] = False,
    trust_dates: Annotated[
        bool, typer.Option("--trust-dates", help="Close a day that has not come, or after a long gap.")
    ] = False,
) -> None:
    """Close a session, and every session before it, on what has been loaded.

    The clock never goes back: rows that come later for these sessions are corrections.
    """
    from kupon_app.ingest import close

    request = close.CloseRequest(
        date=date, session=session, unattended=unattended, without_data=without_data, trust_dates=trust_dates
    )
    cli.show(cli.call(close.close, request), summaries.show_outcome)
