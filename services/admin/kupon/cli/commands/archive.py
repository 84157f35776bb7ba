"""`kupon archive`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import say

if TYPE_CHECKING:
    from kupon_app.ops.maintenance import Archived


@command("archive", "Operate")
def archive(
    cli: Invocation,
    through: Annotated[
        int | None, typer.Option(metavar="MOMENT", help="Default: all that is settled.")
    ] = None,
) -> None:
    """Move the log's older part out of Redis, into sealed files. Every command still reads it."""
    from kupon_app.ops import maintenance

    cli.show(cli.call(maintenance.archive, maintenance.ArchiveRequest(through=through)), _show_archived)


def _show_archived(done: "Archived") -> None:
    say(
        f"The archive reaches moment {done.archived_through:,}. "
        f"That freed {done.freed_bytes / 2**20:,.1f} MiB of Redis, and left {done.hot_bytes / 2**20:,.1f}."
    )
