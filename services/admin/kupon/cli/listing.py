"""Printing a page of rows: as a table, as CSV or as JSON."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.saving import print_file
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_app.operation import Page, Row


def show_page(
    cli: Invocation,
    page: "Page[Row]",
    columns: Sequence[str],
    cells: "Callable[[Row], Sequence[object]]",
    *,
    empty: str,
    csv: bool = False,
    newest_last: bool = False,
) -> None:
    """`newest_last` reverses a newest-first table, so that the latest row is next to the prompt."""
    if csv and cli.json:
        raise BadInputError("Ask for --csv or for --json, not both.")
    if cli.json:
        terminal.json(page)
        return
    if csv:
        from kupon_app.csv_files import page_as_csv

        print_file(page_as_csv("rows.csv", page))
    else:
        terminal.table(columns, map(cells, reversed(page.rows) if newest_last else page.rows))
    for note in page.notes or ([] if page.rows else [empty]):
        terminal.note(note)
    if len(page.rows) < page.total:
        terminal.note(f"{len(page.rows):,} of {page.total:,} rows. For all of them: --limit 0")
