"""`kupon values`, `bases`, `intraday` and `bonds`: they print published results."""

import datetime as dt
from typing import Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.options import day_option
from kupon.cli.root import command
from kupon.cli.saving import print_file
from kupon_app.errors import BadInputError


@command("values", "Get results")
def values(
    cli: Invocation,
    index: Annotated[str | None, typer.Argument(metavar="[INDEX]", help="All of them if left out.")] = None,
    family: options.Family = None,
    since: options.Since = None,
    until: options.Until = None,
    session: Annotated[options.SessionName | None, typer.Option(help="Only this session.")] = None,
    first_published: options.FirstPublished = False,
    revisions: Annotated[bool, typer.Option("--revisions", help="Every revision of each value.")] = False,
    as_of: options.AsOf = None,
    csv: options.Csv = False,
) -> None:
    """Show published closes."""
    if first_published and revisions:
        raise BadInputError("Ask for --first-published or for --revisions, not both.")
    from kupon_app.values import closes

    request = closes.ValuesRequest(
        index=index,
        family=family,
        since=since,
        until=until,
        session=session,
        revision="first" if first_published else "all" if revisions else "latest",
        as_of=as_of,
    )
    at_rest = None if cli.url else closes.values_at_rest(cli.settings, request)
    show_page(
        cli,
        at_rest or cli.call(closes.values, request),
        ["Index", "Date", "Session", "Value", "Yield", "Duration", "Yield by duration", "Revision", "Note"],
        lambda v: (
            *(
                v.index,
                v.date,
                v.session,
                v.value,
                v.yield_pct,
                v.duration,
                v.duration_weighted_yield,
                v.revision,
            ),
            [word for word in (v.state, v.restatement) if word not in ("calculated", None)],
        ),
        empty="No such value is published. `kupon status` says where each index stands.",
        csv=csv,
    )


@command("bases", "Get results")
def bases_command(
    cli: Invocation,
    base: Annotated[str | None, typer.Argument(metavar="[BASE]", help="A base, or an index on it.")] = None,
    date: Annotated[dt.date | None, day_option(help="List the bonds of the base in force that day.")] = None,
    first_published: options.FirstPublished = False,
    as_of: options.AsOf = None,
    csv: options.Csv = False,
) -> None:
    """Show the bases that took effect or, with a date, their bonds."""
    from kupon_app.values import bases

    request = bases.BasesRequest(base=base, date=date, first_published=first_published, as_of=as_of)
    if date:
        show_page(
            cli,
            cli.call(bases.constituents, request),
            ["Base", "Effective", "Bond", "Quantity", "Factor", "Weight %", "Issuer"],
            lambda c: (c.base, c.effective, c.bond, c.quantity, c.factor, c.weight, c.issuer_name),
            empty=f"No base was in force on {date}.",
            csv=csv,
        )
    else:
        show_page(
            cli,
            cli.call(bases.bases, request),
            ["Base", "Effective", "Kind", "Bonds", "Cap %", "Decisions", "Note"],
            lambda b: (b.base, b.effective, b.kind, b.bonds, b.cap_pct, b.reviews, b.note),
            empty="No base has taken effect.",
            csv=csv,
        )


@command("intraday", "Get results")
def intraday_command(
    cli: Invocation,
    index: Annotated[str, typer.Argument(metavar="INDEX")],
    date: Annotated[dt.date | None, day_option(help="Default: the last day with intraday values.")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="Only the instants at which it moved.")] = False,
    first_published: options.FirstPublished = False,
    as_of: options.AsOf = None,
    csv: options.Csv = False,
) -> None:
    """Show an index at every instant of one day. The close comes last."""
    from kupon_app.values import intraday

    request = intraday.IntradayRequest(
        index=index, date=date, changes_only=changes, first_published=first_published, as_of=as_of
    )
    show_page(
        cli,
        cli.call(intraday.intraday, request),
        ["Index", "Date", "Time", "Value", "Revision"],
        lambda v: (v.index, v.date, v.time, v.value, v.revision),
        empty="There are no intraday values.",
        csv=csv,
    )


@command("bonds", "Get results")
def bonds_command(
    cli: Invocation,
    date: Annotated[dt.date | None, day_option(help="Default: the last main close.")] = None,
    bond: Annotated[str | None, typer.Option(metavar="CODE", help="Only this bond.")] = None,
    as_of: options.AsOf = None,
) -> None:
    """Print each bond's price, accrued interest, yield and duration, as CSV."""
    from kupon_app.csv_files import page_as_csv
    from kupon_app.values import bonds

    page = cli.call(bonds.bonds, bonds.BondsRequest(date=date, bond=bond, as_of=as_of))
    cli.show(page, lambda rows: print_file(page_as_csv("bonds.csv", rows)))
    if not page.rows:
        terminal.note("No recorded bond is listed on that day.")
