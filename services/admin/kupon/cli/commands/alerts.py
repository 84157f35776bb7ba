"""`kupon alerts` and `kupon acknowledge`."""

from typing import Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command


@command("alerts", "Operate")
def alerts_command(
    cli: Invocation,
    family: options.Family = None,
    since: options.Since = None,
    until: options.Until = None,
    open_only: Annotated[
        bool, typer.Option("--open", help="Only those that nobody has acknowledged.")
    ] = False,
    limit: options.Limit = 40,
    csv: options.Csv = False,
) -> None:
    """List alerts: price jumps, silent feeds, refused messages, overdue reviews."""
    from kupon_app.ops import alerts

    show_page(
        cli,
        cli.call(
            alerts.alerts,
            alerts.AlertsRequest(
                family=family, since=since, until=until, open=open_only, limit=limit or None
            ),
        ),
        ["At", "Position", "Kind", "Family", "Acknowledged by", "Alert"],
        lambda alert: (
            *(alert.at, alert.position, alert.kind.replace("_", " ")),
            *(alert.family, alert.acknowledged_by, alert.text),
        ),
        empty="There are no alerts.",
        csv=csv,
        newest_last=True,
    )


@command("acknowledge", "Operate")
def acknowledge(
    cli: Invocation,
    remark: Annotated[str, typer.Option(metavar="TEXT", help="What you found, or did.")],
    positions: Annotated[
        list[str] | None, typer.Argument(metavar="[POSITION...]", help="As `kupon alerts` gives them.")
    ] = None,
    through: Annotated[
        int | None, typer.Option(metavar="N", help="Every open alert up to this moment.")
    ] = None,
) -> None:
    """Record that you have seen to alerts."""
    from kupon_app.ops import alerts

    request = alerts.AcknowledgeRequest(alerts=tuple(positions or ()), through=through, remark=remark)
    cli.show(
        cli.call(alerts.acknowledge_alerts, request),
        lambda done: terminal.say(f"Acknowledged {len(done.alerts):,}, at moment {done.moment}."),
    )
