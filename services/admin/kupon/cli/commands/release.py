"""Releasing a held close, switching the source of quotes, and reading definitions."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, screen, summaries
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command, day, day_option, group
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_app.reviews.decisions import SourceSwitched

definition = group("definition", "Read the families' rules.", "Get results")

_Family = Annotated[str, typer.Argument(metavar="FAMILY", help="Such as eurobond.")]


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
    from kupon_app.reviews import decisions

    request = decisions.ReleaseRequest.model_validate(
        {"base": base, "date": date, "prices": prices, "reason": reason}
    )
    cli.show(cli.call(decisions.release, request), summaries.show_outcome)


@command("source", "Decide")
def source(
    cli: Invocation,
    family: _Family,
    name: Annotated[str, typer.Argument(metavar="SOURCE", help="As the quotes name it.")],
    reason: options.Reason,
    date: Annotated[dt.date | None, day_option(help="Default: the next working day.")] = None,
) -> None:
    """Switch a family to another source of quotes."""
    from kupon_app.reviews import decisions

    request = decisions.SourceRequest(family=family, source=name, date=date, reason=reason)
    cli.show(cli.call(decisions.switch_source, request), _show_switch)


def _show_switch(switched: "SourceSwitched") -> None:
    switch = switched.switch
    screen.say(f"From {switch.date}, {switch.family} takes its quotes from ", switch.source, " alone.")
    summaries.show_corrections("That day has begun, so this is a correction", switched.outcome.corrections)


@command("list", under=definition)
def list_definitions(cli: Invocation, csv: options.Csv = False) -> None:
    """List the families and their editions."""
    from kupon_app.operation import Page
    from kupon_app.reviews import definitions
    from kupon_app.state_cache import as_shipped

    request = definitions.DefinitionsRequest()
    if cli.has_log:
        page = cli.call(definitions.definitions, request)
    else:
        page = Page[definitions.EditionRow].of(definitions.editions_in(as_shipped().refdata, None), request)
    show_page(
        cli,
        page,
        ["Family", "Edition", "In force", "Title", "Indices"],
        lambda e: (e.family, e.effective or "first", e.in_force, e.title, e.indices),
        empty="There are no definitions.",
        csv=csv,
    )


@command("show", under=definition)
def show_definition(
    cli: Invocation,
    family: _Family,
    date: Annotated[
        dt.date | None, day_option(help="The edition in force that day. Default: the latest.")
    ] = None,
) -> None:
    """Print a definition as TOML. Edited, it can be loaded as the next edition."""
    from kupon_app.reviews import definitions
    from kupon_app.state_cache import as_shipped

    request = definitions.DefinitionRequest(family=family, date=date)
    if cli.has_log:
        view = cli.call(definitions.definition, request)
    else:
        view = definitions.definition_in(as_shipped().refdata, request)
    cli.show(view, lambda shown: screen.text(shown.toml))
