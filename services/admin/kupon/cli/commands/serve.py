"""`kupon serve`."""

from typing import Annotated, Literal

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon_app.errors import BadInputError

_Families = Annotated[str | None, typer.Option(metavar="A,B", help="For index: take only these families.")]
_Others = Annotated[str | None, typer.Option(metavar="A,B", help="For index: take all but these families.")]


@command("serve", "Operate", json=False)
def serve_command(
    cli: Invocation,
    service: Annotated[
        Literal["reference", "market", "base", "index", "publication"],
        typer.Argument(metavar="SERVICE", help="reference, market, base, index or publication."),
    ],
    only: _Families = None,
    besides: _Others = None,
) -> None:
    """Run one service in the foreground, on the Redis of KUPON_REDIS_URL."""
    if cli.url or not cli.settings.redis_url:
        raise BadInputError("A service of its own needs KUPON_REDIS_URL. `kupon up` runs them all here.")
    if service == "publication":
        from kupon_publisher import facade

        if only or besides:
            raise BadInputError("Only the index service can be split by family.")
        raise typer.Exit(facade.serve(cli.settings, facade.PublisherSettings(data=cli.settings.data)))
    from kupon.stack.service import serve

    taken, left = ([name.strip() for name in names.split(",")] if names else [] for names in (only, besides))
    raise typer.Exit(serve(cli.settings, service, taken, left))
