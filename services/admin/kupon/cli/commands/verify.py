"""Commands that look after the log, and run a service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon.cli.screen import Styled, counted, say
from kupon_app.errors import BadInputError, RefusedError

if TYPE_CHECKING:
    from kupon_app.ops.maintenance import Archived, Verified

_Families = Annotated[str | None, typer.Option(metavar="A,B", help="For index: take only these families.")]
_Others = Annotated[str | None, typer.Option(metavar="A,B", help="For index: take all but these families.")]


@command("verify", "Audit")
def verify(
    cli: Invocation,
    public_key: Annotated[
        str | None, typer.Option(metavar="HEX", help="The key that must have signed (KUPON_PUBLIC_KEY).")
    ] = None,
) -> None:
    """Check the log against its hash chains and signed heads. Exit 1 names the first bad entry."""
    from kupon_app.ops import maintenance

    verdict = cli.call(maintenance.verify, maintenance.VerifyRequest(public_key=public_key))
    cli.show(verdict, _show_verdict)
    if not verdict.ok:
        raise RefusedError(f"The log is damaged. The first fault: {verdict.faults[0]}")


def _show_verdict(verdict: "Verified") -> None:
    for fault in verdict.faults:
        say(Styled("Fault: ", "red"), fault)
    if not verdict.ok:
        return
    say(
        Styled("The log is intact", "green"),
        f": {counted(verdict.entries, 'entry', 'entries')}, up to moment {verdict.last:,}.",
    )
    if verdict.signed_through:
        say(f"Signed through moment {verdict.signed_through:,} by the key {verdict.public_key}.")
    if verdict.signed_through < verdict.last:
        say(
            f"No signed head covers the moments after {verdict.signed_through:,}: a cut there would not show."
        )
    if verdict.signed_through and not verdict.pinned:
        say("That key was read from the heads themselves. To insist on a key you trust: --public-key HEX")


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


@command("backup", "Operate", json=False)
def backup(
    cli: Invocation, file: Annotated[Path, typer.Argument(metavar="FILE", help="The tar file to write.")]
) -> None:
    """Write the whole log, with its signed heads, to one file. Safe while the platform runs."""
    require_folder(file.parent)
    if file.exists():
        raise BadInputError(f"{file} exists, and a backup replaces nothing. Name a new file.")
    import kupon_log.backup
    from kupon_app.ops import maintenance

    if cli.url:
        save(cli.call(maintenance.backup, maintenance.BackupRequest()), file, private=True)
        say("Wrote ", file, ".")
    else:
        moment = kupon_log.backup.backup(cli.app("read").store.log, file)
        say("Wrote ", file, f": the log up to moment {moment:,}.")
    say("It holds neither the signing key nor the users' file. Keep copies of those apart.")


@command("restore", "Operate", json=False)
def restore(cli: Invocation, file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")]) -> None:
    """Restore a backup into an empty stack, checking every entry."""
    if not file.is_file():
        raise BadInputError(f"There is no file {file}.")
    import kupon_log.backup

    cli.progress("Checking the backup", 0, 0)
    moment = kupon_log.backup.restore(file, cli.app("log", create=True).store.log)
    cli.progress("Rebuilding the cache", 0, 0)
    cli.app("read")
    cli.progress.clear()
    say(f"Restored the log up to moment {moment:,}. To check it: kupon verify, then kupon replay.")


@command("serve", "Operate", json=False)
def serve(
    cli: Invocation,
    service: Annotated[
        Literal["reference", "market", "base", "index"],
        typer.Argument(metavar="SERVICE", help="reference, market, base or index."),
    ],
    only: _Families = None,
    besides: _Others = None,
) -> None:
    """Run one service in the foreground, on the Redis of KUPON_REDIS_URL."""
    if cli.url or not cli.settings.redis_url:
        raise BadInputError("A service of its own needs KUPON_REDIS_URL. `kupon up` runs them all here.")
    from kupon.stack import service as foreground

    taken, left = ([name.strip() for name in names.split(",")] if names else [] for names in (only, besides))
    raise typer.Exit(foreground.serve(cli.settings, service, taken, left))
