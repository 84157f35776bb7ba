"""`kupon log`."""

import datetime as dt
from typing import Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command
from kupon_app.errors import BadInputError


@command("log", "Audit")
def log(
    cli: Invocation,
    position: Annotated[
        str | None, typer.Argument(metavar="[POSITION]", help="Print one entry whole, such as base:4.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option("--type", metavar="NAME", help="Such as ClosePublished. Repeat as needed."),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as commands or index.eurobond.")
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="CODE", help="A base, review or restatement.")
    ] = None,
    moment: Annotated[
        int | None, typer.Option(metavar="N", help="One command and all that it caused.")
    ] = None,
    since: options.Since = None,
    until: options.Until = None,
    person: Annotated[str | None, typer.Option(metavar="NAME", help="Only what this name recorded.")] = None,
    bond: Annotated[str | None, typer.Option(metavar="CODE", help="Only what names this bond.")] = None,
    recorded_since: Annotated[dt.date | None, options.day_option(help="The first day of recording.")] = None,
    recorded_until: Annotated[dt.date | None, options.day_option(help="The last day of recording.")] = None,
    as_of: options.AsOf = None,
    limit: options.Limit = 40,
    csv: options.Csv = False,
) -> None:
    """Browse the log's commands and events, the latest last."""
    from kupon_app.ops import events

    if position:
        name, _, seq = position.rpartition(":")
        if not (name and seq.isascii() and seq.isdigit() and len(seq) < 16):
            raise BadInputError(f"{position!r} is not a position like base:4. For a moment, use --moment.")
        terminal.json(cli.call(events.event, events.EventRequest(stream=name, seq=int(seq))))
        return
    request = events.EventsRequest(
        type=tuple(kind or ()),
        stream=stream,
        subject=subject,
        moment=moment,
        since=since,
        until=until,
        person=person,
        bond=bond,
        recorded_since=recorded_since,
        recorded_until=recorded_until,
        as_of=as_of,
        limit=limit or None,
    )
    show_page(
        cli,
        cli.call(events.events, request),
        ["Moment", "Position", "Type", "Subject", "Day", "Actor", "Recorded, Moscow"],
        lambda e: (e.moment, e.position, e.type, e.subject, e.day, e.actor, e.recorded.replace(tzinfo=None)),
        empty="There are no such entries.",
        csv=csv,
        newest_last=True,
    )
