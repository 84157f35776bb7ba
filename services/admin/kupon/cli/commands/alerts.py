"""`kupon alerts`."""

from kupon.cli import options
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command


@command("alerts", "Operate")
def alerts_command(
    cli: Invocation,
    family: options.Family = None,
    since: options.Since = None,
    until: options.Until = None,
    limit: options.Limit = 40,
    csv: options.Csv = False,
) -> None:
    """List alerts: price jumps, silent feeds, refused messages, overdue reviews."""
    from kupon_app.ops import alerts

    show_page(
        cli,
        cli.call(
            alerts.alerts,
            alerts.AlertsRequest(family=family, since=since, until=until, limit=limit or None),
        ),
        ["At", "Kind", "Family", "Alert"],
        lambda alert: (alert.at, alert.kind.replace("_", " "), alert.family, alert.text),
        empty="There are no alerts.",
        csv=csv,
        newest_last=True,
    )
