"""`kupon fetch`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from kupon.cli import options
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command
from kupon.cli.saving import require_folder
from kupon.cli.terminal import Styled, say
from kupon_app.errors import BadInputError, RefusedError
from kupon_audit.explain.wording import counted


@command("fetch", "Put data in", json=False)
def fetch_command(
    cli: Invocation,
    folder: options.OutputFolder,
    since: Annotated[dt.date, day_option(help="The first day.")],
    until: Annotated[dt.date, day_option(help="The last day.")],
    bond: Annotated[
        list[str] | None, typer.Option(metavar="SECID", help="Only this bond. Repeat as needed.")
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Also this index's published history.")
    ] = None,
    trades: Annotated[bool, typer.Option("--trades", help="Also the current day's deals.")] = False,
    per_minute: Annotated[float, typer.Option(metavar="N", help="Requests a minute, at most.")] = 50,
    iss_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="KUPON_ISS_URL", help="Another address of the service."),
    ] = None,
    ca_bundle: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", envvar="KUPON_CA_BUNDLE", help="Also trust the authorities in this PEM file."
        ),
    ] = None,
) -> None:
    """Pull a range of days from the exchange's web service (ISS) into a folder for `kupon run`.

    Run it again to go on after a failure.
    """
    require_folder(folder)
    from kupon_intake.fetch import ISS_URL, FetchError, UntrustedError, fetch

    try:
        fetched = fetch(
            folder,
            since,
            until,
            base_url=iss_url or ISS_URL,
            bonds=bond or (),
            indices=index or (),
            trades=trades,
            per_minute=per_minute,
            ca_bundle=ca_bundle,
            progress=cli.progress,
        )
    except UntrustedError as error:
        cure = (
            "The exchange's certificate is reported to come from the Russian Trusted Root CA, which "
            "Python lacks. Get that root from a source that you trust, and give it with --ca-bundle FILE "
            "or KUPON_CA_BUNDLE."
        )
        raise RefusedError(str(error), [cure]) from None
    except FetchError as error:
        raise RefusedError(str(error), ["Run the same command again to go on from here."]) from None
    except ValueError as error:
        raise BadInputError(str(error)) from None
    cli.progress.clear()
    requests = counted(fetched.requests, "request")
    reused = f"; {fetched.reused:,} were there already" if fetched.reused else ""
    say(
        folder,
        f" holds {counted(len(fetched.files), 'file')}, after {requests}{reused}.",
    )
    for warning in fetched.warnings:
        say(Styled("Warning: ", "yellow"), warning)
    if fetched.not_published:
        say("The exchange has no history yet for ", fetched.not_published, ". Fetch again later.")
