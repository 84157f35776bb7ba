"""`kupon search`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command

if TYPE_CHECKING:
    from kupon_app.securities.search import Found


@command("search", "Get results")
def search_command(
    cli: Invocation,
    words: Annotated[list[str], typer.Argument(metavar="WORD...", help="An ISIN, a code, a name or an INN.")],
    limit: Annotated[int, typer.Option(metavar="N", help="At most so many.")] = 50,
) -> None:
    """Find bonds and issuers."""
    from kupon_app.securities import search

    cli.show(cli.call(search.search, search.SearchRequest(q=" ".join(words), limit=limit)), _show)


def _show(found: "Found") -> None:
    terminal.table(
        ["Code", "Kind", "Name", "ISIN", "Issuer", "Maturity"],
        ((hit.code, hit.kind, hit.name, hit.isin, hit.issuer_name, hit.maturity) for hit in found.hits),
    )
    if found.more or not found.hits:
        terminal.note("There are more. Add a word, or raise --limit." if found.more else "Nothing matches.")
