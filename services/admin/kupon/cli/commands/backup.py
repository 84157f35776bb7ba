"""`kupon backup` and `kupon restore`."""

from pathlib import Path
from typing import Annotated

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon.cli.terminal import say
from kupon_app.errors import BadInputError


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
