"""`kupon explain`."""

import datetime as dt
from functools import partial
from typing import Annotated, Literal

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command, day


def time_of_day(text: str) -> dt.time:
    for form in ("%H:%M:%S", "%H:%M"):
        try:
            return dt.datetime.strptime(text, form).time()
        except ValueError:
            continue
    raise typer.BadParameter(f"{text!r} is not a time like 14:30 or 14:30:05.")


SessionOption = Annotated[
    Literal["morning", "main", "evening", "weekend"] | None,
    typer.Option(help="The session's close; the main one if left out.", show_default=False),
]
TimeOption = Annotated[
    dt.time | None,
    typer.Option(parser=time_of_day, metavar="HH:MM:SS", help="The intraday value at this Moscow time."),
]
RevisionOption = Annotated[int | None, typer.Option(metavar="N", help="This revision, not the latest.")]


@command("explain", "Audit")
def explain(
    cli: Invocation,
    index: Annotated[str, typer.Argument(metavar="INDEX", help="Such as RUCBHYTR.")],
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE", help="Such as 2026-03-02.")],
    session: SessionOption = None,
    time: TimeOption = None,
    revision: RevisionOption = None,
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
    from kupon_app.audit import explain as operations

    request = operations.ExplainRequest(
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
    cli.show(cli.call(operations.explain, request), render)
