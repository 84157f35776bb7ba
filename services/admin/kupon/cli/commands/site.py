"""`kupon site`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.saving import require_folder
from kupon_app.errors import BadInputError, RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_publisher.facade import Published


@command("site", "Get results")
def site_command(
    cli: Invocation,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="A folder, or s3://BUCKET/FOLDER. Default: where the service writes."
        ),
    ] = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Only write the folder: record nothing, and call no webhook.")
    ] = False,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Make every file anew, even over another log's site.")
    ] = False,
) -> None:
    """Bring the public site up to date once, record that in the log, and call the webhooks.

    Exits with 1 if a webhook did not take its messages. The next run goes on from there.
    """
    from kupon_contracts.engine import ENGINE
    from kupon_publisher.facade import PublisherSettings, publish_once

    if out is not None and not out.strip():
        raise BadInputError("--out: name a folder.")
    in_store = bool(out and "://" in out)
    if in_store and not (out or "").startswith("s3://"):
        raise BadInputError("--out: give a folder, or a store like s3://BUCKET/FOLDER.")
    if preview and (in_store or not out):
        raise BadInputError("--preview needs a folder of its own: give --out DIR.")
    data = cli.settings.data
    if out and not in_store:
        settings = PublisherSettings(data=data, site=Path(out), site_store="")
    else:
        settings = PublisherSettings(data=data, site_store=out) if out else PublisherSettings(data=data)
    require_folder(settings.folder)
    require_folder(settings.folder.parent)
    is_upgraded = cli.app("read").store.log.engine() == ENGINE
    # Services that run elsewhere take the record by themselves, and this host may have no signing key.
    is_embedded = not (cli.settings.redis_url and cli.settings.sql_url)
    app = cli.app("write" if is_upgraded and is_embedded and not preview else "read")
    app.store.wait()
    published = publish_once(app, settings, rebuild=rebuild, preview=preview)
    cli.progress.clear()
    cli.show(published, _show)
    if not (is_upgraded or preview):
        terminal.note("The publication is not recorded, as that would upgrade an earlier release's log.")
    if published.failures:
        raise RefusedError("The site is published, but not every webhook was served.", published.failures)


def _show(published: "Published") -> None:
    indices = "1 index" if published.indices == 1 else f"{published.indices:,} indices"
    written = f"{counted(published.written, 'file')} written" if published.written else "it was up to date"
    if published.record and not published.written:
        written = "it was made earlier, and has gone out now"
    terminal.say(
        f"The site in {published.site} has {indices}, through moment {published.through:,}: {written}."
    )
    terminal.fields(
        [
            ("Open", (published.folder / "en" / "index.html").as_uri()),
            ("Manifest", published.manifest),
            ("Recorded", published.record and f"at moment {published.record:,}"),
            ("Webhooks", f"took {counted(published.delivered, 'message')}" if published.delivered else None),
        ]
    )
