"""`kupon release`."""

import datetime as dt
from typing import Annotated

import typer

from kupon.cli import options, summaries
from kupon.cli.invocation import Invocation
from kupon.cli.options import day
from kupon.cli.root import command
from kupon_app.errors import BadInputError


@command("release", "Decide")
def release(
    cli: Invocation,
    base: Annotated[str, typer.Argument(metavar="BASE", help="The base, or an index on it.")],
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE", help="Its first held close.")],
    reason: options.Reason,
    price: Annotated[
        list[str] | None,
        typer.Option(metavar="BOND=PRICE", help="For each constituent with no price, in % of face."),
    ] = None,
) -> None:
    """Let a held close out, and with it those that wait behind it."""
    prices = {bond: stated for bond, _, stated in (pair.rpartition("=") for pair in price or ())}
    if "" in prices or len(prices) < len(price or ()):
        raise BadInputError("Give each price once, as --price BOND=98.25.")
    from kupon_app.ingest import overrides

    request = overrides.ReleaseRequest.model_validate(
        {"base": base, "date": date, "prices": prices, "reason": reason}
    )
    cli.show(cli.call(overrides.release, request), summaries.show_outcome)
