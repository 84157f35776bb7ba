"""`kupon explain`."""

import datetime as dt
from functools import partial
from typing import Annotated

import typer

from kupon.cli import options
from kupon.cli.invocation import Invocation
from kupon.cli.options import day
from kupon.cli.root import command


@command("explain", "Audit")
def explain_command(
    cli: Invocation,
    index: Annotated[str, typer.Argument(metavar="INDEX", help="Such as RUCBHYTR.")],
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE", help="Such as 2026-03-02.")],
    session: options.Session = None,
    time: options.Time = None,
    revision: options.Revision = None,
    against: Annotated[
        int | None, typer.Option(metavar="N", help="Explain the change since this revision, not the first.")
    ] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="WHEN", help="As known at this moment, day or recorded time.")
    ] = None,
    bond: Annotated[
        str | None, typer.Option(help="List the deals or quotes behind this bond's prices.")
    ] = None,
    limit: Annotated[int, typer.Option(help="With --bond: at most this many rows for each price.")] = 200,
    offset: Annotated[int, typer.Option(help="With --bond: skip this many rows.")] = 0,
) -> None:
    """Show how a value came about: formula, bonds, deals, decisions and revisions."""
    from kupon.cli import explanation
    from kupon_app.audit import explain

    request = explain.ExplainRequest(
        index=index,
        date=date,
        session=session,
        time=time,
        revision=revision,
        against=against,
        as_of=as_of,
        bond=bond,
        limit=limit,
        offset=offset,
    )
    render = partial(explanation.show_bond, bond=bond, offset=offset) if bond else explanation.show
    cli.show(cli.call(explain.explain, request), render)
