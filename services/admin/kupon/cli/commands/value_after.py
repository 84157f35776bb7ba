"""`kupon value-after`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.options import day
from kupon.cli.root import command

if TYPE_CHECKING:
    from kupon_app.values.after_deal import ValueAfter


@command("value-after", "Get results")
def value_after(
    cli: Invocation,
    index: Annotated[str, typer.Argument(help="An index with intraday values.", show_default=False)],
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE", show_default=False)],
    deal: Annotated[str | None, typer.Option(help="A deal's number.", show_default=False)] = None,
    bond: Annotated[str | None, typer.Option(help="A quote's bond.", show_default=False)] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="HH:MM:SS", help="The bond's last quote by then.", show_default=False),
    ] = None,
) -> None:
    """Show an index just before and after one deal or quote."""
    from kupon_app.values import after_deal

    asked = {"index": index, "date": date, "deal": deal, "bond": bond, "time": time}
    cli.show(cli.call(after_deal.value_after, after_deal.ValueAfterRequest.model_validate(asked)), _show_step)


def _show_step(found: "ValueAfter") -> None:
    cause = f"deal {found.deal}" if found.deal else "the quote"
    terminal.say(
        terminal.Styled(f"{found.index} {found.value}", "bold"),
        f" after {cause} in {found.bond}, ",
        found.date,
        " ",
        found.time,
    )
    if found.ignored:
        terminal.say(f"The deal makes no price: {found.ignored}.")
    else:
        terminal.say(
            "Its price went from ", found.price_before_pct or "none", " to ", found.price_after_pct, "."
        )
    terminal.table(
        ["Index", "Before", "After", "Holds the bond"],
        [(step.index, step.before, step.after, step.holds_bond) for step in found.family],
    )
