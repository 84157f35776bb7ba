"""`kupon backup` and `kupon restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon.cli.terminal import heading, say, table
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_log.restore import Restored

_LISTED = 200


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
def restore(
    cli: Invocation,
    source: Annotated[
        str, typer.Argument(metavar="FILE|FOLDER", help="A backup, or an archive's folder or URL.")
    ],
    accept_loss: Annotated[
        bool,
        typer.Option(
            "--accept-loss", help="Go on though later turns were signed or archived. They are set aside."
        ),
    ] = False,
) -> None:
    """Bring back a lost or shortened log, or fill an empty stack, checking every entry."""
    path = Path(source).expanduser()
    if "://" not in source and not path.exists() and path.resolve() != Path(cli.settings.archive_place):
        raise BadInputError(f"There is no file or folder {source}.")
    import kupon_log.restore

    cli.progress("Checking every entry", 0, 0)
    store = cli.app("log", create=True).store
    restored = kupon_log.restore.restore(source, store, accept_loss=accept_loss)
    cli.progress.clear()
    _show_restored(restored)
    cli.progress("Rebuilding the cache", 0, 0)
    cli.app("read")
    cli.progress.clear()
    say("To check it: kupon verify, then kupon replay.")


def _show_restored(restored: "Restored") -> None:
    from kupon_app.as_of import moscow_time

    if restored.repaired:
        say(f"Redis had lost nothing, and still holds the log up to moment {restored.moment:,}.")
        for name in restored.repaired:
            say("Put back ", name, ".")
        return
    say(
        f"Restored the log up to moment {restored.moment:,}, of {moscow_time(restored.recorded)} Moscow time."
    )
    if restored.signed_through < restored.moment:
        say(
            f"Moments after {restored.signed_through:,} had no signed head: only their chains vouch for them."
        )
    loss = restored.loss
    if loss.through <= restored.moment:
        say("No later command is known here. If there was one, it is lost.")
        return
    heading(f"Lost: moments {restored.moment + 1:,} to {loss.through:,}, and any that came after")
    rows = ((one.moment, moscow_time(one.recorded), one.actor, one.type) for one in loss.commands[:_LISTED])
    table(["Moment", "Recorded", "By", "Command"], rows, indent="  ")
    if len(loss.commands) > _LISTED:
        say(f"  and {len(loss.commands) - _LISTED:,} more")
    say(f"Closes published in them: {loss.values:,}. Send their deals, files and decisions again.")
    say("What is known of them is kept in ", " and ".join(loss.places), ".")
