"""Commands about files that record nothing: check, template, fetch and reconcile."""

import datetime as dt
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, screen, summaries
from kupon.cli.invocation import Invocation
from kupon.cli.root import command, day_option
from kupon.cli.saving import require_folder
from kupon.cli.screen import Styled, counted, say
from kupon_app.errors import BadInputError, RefusedError

if TYPE_CHECKING:
    from kupon_app.ingest.check import Checked, Reconciled

_Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")]
_Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write.")]


@command("check", "Put data in")
def check(
    cli: Invocation,
    files: _Files,
    published: Annotated[
        bool, typer.Option("--published", help="Read index,date,value as a published series.")
    ] = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    board: options.Boards = None,
    date: options.SnapshotDate = None,
) -> None:
    """Say what each file is read as, and all of its problems at once. Nothing is recorded.

    If there is a log, the files may name the bonds and issuers in it.
    """
    asked = options.reading(files, date_order, decimal, encoding, board, date)
    from kupon_app.ingest import check as checking
    from kupon_app.state_cache import as_shipped

    request = checking.CheckRequest(**asked, published=published)
    if cli.has_log:
        checked = cli.call(checking.check, request)
    else:
        checked = checking.check_against(as_shipped(), None, request, cli.progress)
        cli.progress.clear()
    cli.show(checked, _show_checked)
    if not checked.ok:
        raise BadInputError(f"The input has {counted(checked.problem_count, 'problem')}.", checked.problems)


def _show_checked(checked: "Checked") -> None:
    for file in checked.files:
        form = [part for part in (file.container, file.encoding) if part]
        form += [f"separator {file.separator!r}"] if file.separator else []
        say(
            Styled(file.file, "bold"),
            ": ",
            f"passed over, {file.skipped}" if file.skipped else form or "not read",
        )
        for table in file.tables:
            block = f" [{table.block}]" if table.block else ""
            ignored = summaries.few(table.ignored_columns, 5)
            say(
                "  ",
                table.table,
                block,
                f": {counted(table.rows, 'row')}",
                "; columns not used: " if ignored else "",
                ignored,
            )
        for note in file.notes:
            say("  Note: ", note)
    summaries.show_set_aside(checked.set_aside)
    for warning in checked.warnings:
        say(Styled("Warning: ", "yellow"), warning)
    if checked.ok:
        say(Styled("No problems.", "green"), " Nothing was recorded.")


@command("template", "Put data in", json=False)
def template(cli: Invocation, folder: _Folder = Path("templates")) -> None:
    """Write a blank workbook for each input table."""
    require_folder(folder)
    from kupon_intake.template import write_templates

    try:
        for path in write_templates(folder):
            say(path)
    except FileExistsError as error:
        raise RefusedError(f"{error}. Name another folder.") from None


@command("fetch", "Put data in", json=False)
def fetch(
    cli: Invocation,
    folder: _Folder,
    since: Annotated[dt.date, day_option(help="The first day.")],
    until: Annotated[dt.date, day_option(help="The last day.")],
    bond: Annotated[
        list[str] | None, typer.Option(metavar="SECID", help="Only this bond. Repeat as needed.")
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Also this index's published history.")
    ] = None,
    trades: Annotated[bool, typer.Option("--trades", help="Also the current day's deals.")] = False,
    per_minute: Annotated[float, typer.Option(metavar="N", help="Requests a minute, at most.")] = 50,
    iss_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="KUPON_ISS_URL", help="Another address of the service."),
    ] = None,
) -> None:
    """Pull a range of days from the exchange's web service (ISS) into a folder for `kupon run`.

    Run it again to go on after a failure.
    """
    require_folder(folder)
    from kupon_intake import fetch as iss

    try:
        fetched = iss.fetch(
            folder,
            since,
            until,
            base_url=iss_url or iss.ISS_URL,
            bonds=bond or (),
            indices=index or (),
            trades=trades,
            per_minute=per_minute,
            progress=cli.progress,
        )
    except iss.FetchError as error:
        raise RefusedError(str(error), ["Run the same command again to go on from here."]) from None
    except ValueError as error:
        raise BadInputError(str(error)) from None
    cli.progress.clear()
    requests = counted(fetched.requests, "request")
    reused = f"; {fetched.reused:,} were there already" if fetched.reused else ""
    say(
        folder,
        f" holds {counted(len(fetched.files), 'file')}, after {requests}{reused}.",
    )
    if fetched.not_published:
        say("The exchange has no history yet for ", fetched.not_published, ". Fetch again later.")


@command("reconcile", "Audit")
def reconcile(
    cli: Invocation,
    files: _Files,
    tolerance: Annotated[
        Decimal | None,
        typer.Option(parser=options.number, metavar="BP", help="Exit with 1 beyond so many basis points."),
    ] = None,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Show our closes beside a published series, with the differences in basis points.

    Exits with 1 if they differ by more than the tolerance (default 0), or we lack a day in between.
    """
    asked = options.reading(files, date_order, decimal, encoding, None, None)
    from kupon_app.ingest import check as checking

    found = cli.call(
        checking.reconcile, checking.ReconcileRequest(**asked, tolerance_bp=tolerance or Decimal(0))
    )
    cli.show(found, _show_reconciled)
    if not found.closes:
        raise RefusedError("No close is in both series, so nothing was compared.")
    if not found.ok:
        apart = counted(sum(not close.within_tolerance for close in found.closes), "close")
        raise RefusedError(f"Missing, or more than {found.tolerance_bp} bp apart (--tolerance): {apart}.")


def _show_reconciled(found: "Reconciled") -> None:
    screen.table(
        ["Index", "Date", "Ours", "Published", "Difference, bp", "Note"],
        (
            (
                *(c.index, c.date, c.ours, c.published, c.difference_bp),
                Styled(
                    "" if c.within_tolerance else "missing" if c.difference_bp is None else "differs", "red"
                ),
            )
            for c in found.closes
        ),
    )
    if differences := [abs(close.difference_bp) for close in found.closes if close.difference_bp is not None]:
        say()
        say(
            f"Compared {counted(len(differences), 'close')}. The largest difference is {max(differences)} bp."
        )
    if found.only_ours or found.only_published:
        say(f"Closes on one side only: {found.only_ours:,} ours, {found.only_published:,} published.")
