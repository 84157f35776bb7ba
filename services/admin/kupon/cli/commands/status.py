"""`kupon status`."""

from contextlib import suppress
from typing import TYPE_CHECKING

from kupon.cli import summaries, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled, heading, say
from kupon_app.errors import RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.disclosure.site_status import SiteStatus
    from kupon_app.ops.status import Status


@command("status", "Operate")
def status_command(cli: Invocation) -> None:
    """Show each index's value and state, deadlines, what awaits people, and the services' lag.

    Exits with 1 if a service has failed.
    """
    from kupon_app.ops import status
    from kupon_log.errors import ServiceDownError

    now = cli.call(status.status, status.StatusRequest())
    embedded = not (cli.url or cli.settings.redis_url)
    if embedded and now.moment < now.last and not any(service.copies for service in now.services):
        # A killed command left work undone, or the cache is gone: let the services catch up.
        # If one of them fails, the second status reports it.
        with suppress(ServiceDownError):
            cli.app("read")
        now = cli.call(status.status, status.StatusRequest())
    cli.show(now, lambda answer: _show_status(answer, embedded))
    if failed := [service.name for service in now.services if service.failure and service.lag]:
        raise RefusedError(f"A service has failed: {', '.join(failed)}.")


def _show_status(now: "Status", embedded: bool) -> None:
    clock = f"The clock stands at {now.clock}, Moscow time" if now.clock else "No session has been held"
    is_unread = now.clock is None and now.moment < now.last
    clock = f"The services have read the log up to moment {now.moment:,}" if is_unread else clock
    say(f"{clock}. The log is at moment {now.last:,}.")
    summaries.show_indices(() if is_unread else now.indices)
    summaries.show_held(now.held)
    summaries.show_reviews("Awaiting people", now.reviews)
    summaries.show_changes(now.changes)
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
    terminal.table(
        ["Due", "", "Family", "What"],
        (
            (f"{d.due:%Y-%m-%d %H:%M}", Styled("OVERDUE" if d.overdue else "", "red"), d.family, d.what)
            for d in now.deadlines
        ),
        indent="  ",
    )
    if now.site:
        _show_site(now.site)
    heading("Services")
    idle = Styled("starts when needed", "dim") if embedded else Styled("not running", "red")
    terminal.table(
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


def _show_site(site: "SiteStatus") -> None:
    heading("Public site")
    if site.published:
        say(f"  Published to {site.site} at {site.published}, through moment {site.through:,}.")
        say(f"  Its manifest's hash is {site.manifest}.")
    values = [counted(site.waiting_values, "value")] if site.waiting_values else []
    if waiting := [*values, *site.waiting_notices]:
        say("  Not yet published: ", waiting, ".", Styled(" OVERDUE" if site.overdue else "", "red"))
    if site.failure:
        say("  ", Styled(site.failure, "red"))
