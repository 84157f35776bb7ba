"""Commands that watch the platform: its status, its alerts and its log."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, screen, summaries
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command
from kupon.cli.screen import Styled, counted, heading, say
from kupon_app.errors import BadInputError, RefusedError

if TYPE_CHECKING:
    from kupon_app.ops.status import Status


@command("status", "Operate")
def status(cli: Invocation) -> None:
    """Show each index's value and state, deadlines, what awaits people, and the services' lag.

    Exits with 1 if a service has failed.
    """
    from kupon_app.ops import status as operations
    from kupon_log.errors import ServiceDownError

    now = cli.call(operations.status, operations.StatusRequest())
    embedded = not (cli.url or cli.settings.redis_url)
    if embedded and now.moment < now.last and not any(service.copies for service in now.services):
        # A killed command left work undone, or the cache is gone. If a service fails at it, that is the news.
        with suppress(ServiceDownError):
            cli.app("read")
        now = cli.call(operations.status, operations.StatusRequest())
    cli.show(now, lambda answer: _show_status(answer, embedded))
    if failed := [service.name for service in now.services if service.failure and service.lag]:
        raise RefusedError(f"A service has failed: {', '.join(failed)}.")


def _show_status(now: "Status", embedded: bool) -> None:
    clock = f"The clock stands at {now.clock}, Moscow time" if now.clock else "No session has been held"
    say(f"{clock}. The log is at moment {now.last:,}.")
    summaries.show_indices(now.indices)
    summaries.show_held(now.held)
    summaries.show_reviews("Awaiting people", now.reviews)
    if open_one := now.restatement:
        heading("Restatement awaiting approval (kupon restate show)")
        stale = " It was overtaken, and has to be refreshed." if open_one.overtaken else ""
        changes = f" ({counted(open_one.changes, 'value')}).{stale}"
        say(
            "  ",
            Styled(open_one.restatement, "bold"),
            " by ",
            open_one.proposer,
            ": ",
            open_one.reason,
            changes,
        )
    summaries.show_corrections("Corrections not yet restated", now.corrections)
    if now.deadlines:
        heading("Deadlines")
    screen.table(
        ["Due", "", "Family", "What"],
        (
            (f"{d.due:%Y-%m-%d %H:%M}", Styled("OVERDUE" if d.overdue else "", "red"), d.family, d.what)
            for d in now.deadlines
        ),
        indent="  ",
    )
    heading("Services")
    idle = Styled("starts when needed", "dim") if embedded else Styled("not running", "red")
    screen.table(
        ["Service", "Through", "Lag", "State"],
        (
            (
                s.name,
                s.through,
                s.lag,
                "running"
                if s.copies == 1
                else f"{s.copies} copies"
                if s.copies
                else Styled(s.failure, "red")
                if s.failure
                else idle,
            )
            for s in now.services
        ),
        indent="  ",
    )
    archived = f"; archived through moment {now.archived_through:,}" if now.archived_through else ""
    say(f"  Redis holds {now.hot_bytes / 2**20:,.1f} MiB of the log{archived}.")
    if now.moment < now.last:
        say(f"  The figures above are as of moment {now.moment:,}.")


@command("alerts", "Operate")
def alerts(
    cli: Invocation,
    family: options.Family = None,
    since: options.Since = None,
    until: options.Until = None,
    limit: options.Limit = 40,
    csv: options.Csv = False,
) -> None:
    """List alerts: price jumps, silent feeds, refused messages, overdue reviews."""
    from kupon_app.ops import alerts as operations

    show_page(
        cli,
        cli.call(
            operations.alerts,
            operations.AlertsRequest(family=family, since=since, until=until, limit=limit or None),
        ),
        ["At", "Kind", "Family", "Alert"],
        lambda alert: (alert.at, alert.kind.replace("_", " "), alert.family, alert.text),
        empty="There are no alerts.",
        csv=csv,
        newest_last=True,
    )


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
        screen.json(cli.call(events.event, events.EventRequest(stream=name, seq=int(seq))))
        return
    request = events.EventsRequest(
        type=tuple(kind or ()),
        stream=stream,
        subject=subject,
        moment=moment,
        since=since,
        until=until,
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
