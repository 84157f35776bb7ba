"""`kupon definition`."""

import datetime as dt
from typing import Annotated

from kupon.cli import change_output, options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.options import day_option
from kupon.cli.root import command, group

definition = group("definition", "Read the families' rules, and try a new edition.", "Get results")


@command("list", under=definition)
def list_definitions(cli: Invocation, csv: options.Csv = False) -> None:
    """List the families and their editions."""
    from kupon_app.operation import Page
    from kupon_app.reviews import definitions
    from kupon_app.state_cache import as_shipped

    request = definitions.DefinitionsRequest()
    if cli.has_log:
        page = cli.call(definitions.definitions, request)
    else:
        page = Page[definitions.EditionRow].of(definitions.editions_in(as_shipped().refdata, None), request)
    show_page(
        cli,
        page,
        ["Family", "Edition", "In force", "Title", "Indices"],
        lambda e: (e.family, e.effective or "first", e.in_force, e.title, e.indices),
        empty="There are no definitions.",
        csv=csv,
    )


@command("show", under=definition)
def show_definition(
    cli: Invocation,
    family: options.FamilyArgument,
    date: Annotated[
        dt.date | None, day_option(help="The edition in force that day. Default: the latest.")
    ] = None,
) -> None:
    """Print a definition as TOML. Edited, it can be loaded as the next edition."""
    from kupon_app.reviews import definitions
    from kupon_app.state_cache import as_shipped

    request = definitions.DefinitionRequest(family=family, date=date)
    if cli.has_log:
        view = cli.call(definitions.definition, request)
    else:
        view = definitions.definition_in(as_shipped().refdata, request)
    cli.show(view, lambda shown: terminal.text(shown.toml))


@command("preview", under=definition)
def preview(
    cli: Invocation,
    files: options.Files,
    effective: Annotated[
        dt.date | None, day_option(help="Its first day. Default: the next working day.")
    ] = None,
    correct: change_output.Correct = False,
) -> None:
    """Show what loading a definition would change: settings, bases and approvals. Nothing is recorded."""
    from kupon_app.ingest import editions

    asked = options.file_fields(files, None, None, None, None, None)
    request = editions.PreviewRequest(**asked, effective=effective, correct=correct)
    cli.show(cli.call(editions.preview_edition, request), change_output.show_previews)
