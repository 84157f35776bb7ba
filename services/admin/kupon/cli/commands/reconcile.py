"""`kupon reconcile`."""

from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled, say
from kupon_app.errors import RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.ingest.check import Reconciled


@command("reconcile", "Audit")
def reconcile(
    cli: Invocation,
    files: options.Files,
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
    asked = options.file_fields(files, date_order, decimal, encoding, None, None)
    from kupon_app.ingest import check

    found = cli.call(check.reconcile, check.ReconcileRequest(**asked, tolerance_bp=tolerance or Decimal(0)))
    cli.show(found, _show_reconciled)
    if not found.closes:
        raise RefusedError("No close is in both series, so nothing was compared.")
    if not found.ok:
        apart = counted(sum(not close.within_tolerance for close in found.closes), "close")
        raise RefusedError(f"Missing, or more than {found.tolerance_bp} bp apart (--tolerance): {apart}.")


def _show_reconciled(found: "Reconciled") -> None:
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
    if found.only_ours or found.only_published:
        say(f"Closes on one side only: {found.only_ours:,} ours, {found.only_published:,} published.")
