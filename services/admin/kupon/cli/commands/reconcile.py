"""`kupon reconcile`."""

from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon.cli.terminal import Styled, say
from kupon_app.errors import BadInputError, RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.shadow.reconciliation import Reconciled


@command("reconcile", "Audit")
def reconcile(
    cli: Invocation,
    files: options.Files,
    tolerance: Annotated[
        Decimal | None,
        typer.Option(parser=options.number, metavar="BP", help="Exit with 1 beyond so many basis points."),
    ] = None,
    returns: Annotated[
        bool,
        typer.Option(
            "--returns", help="Judge daily returns, and say what happened on each day that differs."
        ),
    ] = False,
    index: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Our index, if the file names none, another, or several."),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw both series and their gap in this file.")
    ] = None,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Show our closes beside a published series, with the differences in basis points.

    Exits with 1 if they differ by more than the tolerance (default 0), or we lack a day that has passed.
    """
    asked = options.file_fields(files, date_order, decimal, encoding, None, None)
    if html:
        require_folder(html.parent)
        if html.resolve() in map(Path.resolve, files):
            raise BadInputError(f"--html would overwrite {html}, which is the input. Name another file.")
    from kupon_app.shadow import reconciliation, report

    request = reconciliation.ReconcileRequest(
        **asked, tolerance_bp=tolerance or Decimal(0), returns=returns, index=index
    )
    found = cli.call(reconciliation.reconcile, request)
    cli.show(found, _show_returns if returns else _show_levels)
    if not found.closes:
        raise RefusedError("No close is in both series, so nothing was compared.")
    if html:
        save(report.report(found), html)
        if not cli.json:
            say("Wrote ", html, ".")
    if apart := sum(not close.within_tolerance for close in found.closes):
        days = counted(apart, "day" if returns else "close")
        raise RefusedError(f"Missing, or more than {found.tolerance_bp} bp apart (--tolerance): {days}.")
    if not found.ok:
        raise RefusedError("Only one day is in both series, so no return was compared.")


def _show_returns(found: "Reconciled") -> None:
    from kupon_app.shadow.report import summary

    apart = [close for close in found.closes if not close.within_tolerance]
    terminal.table(
        ["Index", "Date", "Ours, bp", "Published, bp", "Difference, bp", "In our base"],
        (
            (
                *(c.index, c.date, c.our_return_bp, c.published_return_bp, c.return_difference_bp),
                Styled("we have no close", "red")
                if c.ours is None
                else "; ".join(h.text for h in c.happened),
            )
            for c in apart
        ),
    )
    if apart:
        say()
    for index, group in groupby(found.closes, key=lambda close: close.index):
        closes = list(group)
        if sizes := summary(closes, returns=True):
            beyond = sum(close.ours is not None and not close.within_tolerance for close in closes)
            say(
                Styled(index, "bold"),
                f": {counted(sizes.compared, 'daily return')}, {beyond:,} beyond {found.tolerance_bp} bp. "
                f"Median difference {sizes.median_bp} bp, 95th percentile {sizes.p95_bp}, "
                f"largest {sizes.largest_bp}.",
            )
    _show_remarks(found)


def _show_levels(found: "Reconciled") -> None:
    terminal.table(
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
    _show_remarks(found)


def _show_remarks(found: "Reconciled") -> None:
    for note in found.notes:
        say("Note: ", note)
    if found.only_ours or found.only_published:
        say(f"Closes on one side only: {found.only_ours:,} ours, {found.only_published:,} published.")
