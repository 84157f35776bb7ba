"""`kupon corrections`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled

if TYPE_CHECKING:
    from kupon_app.operation import Page
    from kupon_app.restatements.corrections import CorrectionView


@command("corrections", "Audit")
def corrections_command(
    cli: Invocation,
    correction: Annotated[
        int | None, typer.Argument(help="One correction, with all its rows.", show_default=False)
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(help="awaiting, proposed, declined, restated or absorbed.", show_default=False),
    ] = None,
    limit: Annotated[int, typer.Option(help="At most this many, newest first.")] = 50,
    as_of: Annotated[
        str | None, typer.Option(help="As known at a moment or time.", show_default=False)
    ] = None,
) -> None:
    """Show corrections: author, reason, rows before and after, and the values that they touch."""
    from kupon_app.restatements import corrections

    if correction is not None:
        one = cli.call(corrections.correction, corrections.CorrectionRequest(correction=correction))
        cli.show(one, lambda one: show_corrections([one]))
        return
    request = corrections.CorrectionsRequest.model_validate({"state": state, "limit": limit, "as_of": as_of})
    cli.show(cli.call(corrections.corrections, request), _show_page)


def _show_page(page: "Page[CorrectionView]") -> None:
    show_corrections(page.rows)
    if not page.total:
        terminal.say("There is no such correction.")
    elif page.total > len(page.rows):
        terminal.note(f"These are the newest {len(page.rows):,} of {page.total:,}. --limit shows more.")


def show_corrections(found: Sequence["CorrectionView"]) -> None:
    for one in found:
        state = f"{one.state} in {one.restatement}" if one.restatement else one.state
        terminal.heading(f"Correction {one.correction}: {state}")
        terminal.say("  By ", one.author, " at ", one.recorded, ", Moscow time: ", one.reason)
        rows = [(row.subject, row.before or Styled("none", "dim"), row.after) for row in one.rows]
        terminal.table(["Row", "Before", "After"], rows, indent="  ")
        if one.has_more_rows:
            terminal.say(f"  These are its first {len(rows):,} rows.")
        for touched in one.touched:
            terminal.say("  Touches ", touched.indices, " from ", touched.since, " to ", touched.until, ".")
        if not one.touched:
            terminal.say("  It touched no published value when it was recorded.")
