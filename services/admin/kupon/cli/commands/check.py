"""`kupon check`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, summaries
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled, say
from kupon_app.errors import BadInputError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.ingest.check import Checked

_FATES = {
    "recorded": "to record",
    "repeated": "repeated",
    "set_aside": "set aside",
    "passed_over": "passed over",
    "used": "used",
}


@command("check", "Put data in")
def check_command(
    cli: Invocation,
    files: options.Files,
    published: Annotated[
        bool, typer.Option("--published", help="Read index,date,value as a published series.")
    ] = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    board: options.Boards = None,
    date: options.SnapshotDate = None,
) -> None:
    """Say what each file is read as, and all of its problems at once. Nothing is recorded.

    If there is a log, the files may name the bonds and issuers in it.
    """
    asked = options.file_fields(files, date_order, decimal, encoding, board, date)
    from kupon_app.ingest import check
    from kupon_app.state_cache import as_shipped

    request = check.CheckRequest(**asked, published=published)
    if cli.has_log:
        checked = cli.call(check.check, request)
    else:
        checked = check.check_against(as_shipped(), (), request, cli.progress)
        cli.progress.clear()
    cli.show(checked, _show_checked)
    if not checked.ok:
        raise BadInputError(f"The input has {counted(checked.problem_count, 'problem')}.", checked.problems)


def _show_checked(checked: "Checked") -> None:
    for file in checked.files:
        form = [part for part in (file.container, file.encoding) if part]
        form += [f"separator {file.separator!r}"] if file.separator else []
        say(
            Styled(file.file, "bold"),
            ": ",
            f"passed over, {file.skipped}" if file.skipped else form or "not read",
        )
        for table in file.tables:
            block = f" [{table.block}]" if table.block else ""
            ignored = summaries.few(table.ignored_columns, 5)
            say(
                "  ",
                table.table,
                block,
                f": {counted(table.rows, 'row')}",
                "; columns not used: " if ignored else "",
                ignored,
            )
            for count in table.fates if checked.ok else ():
                say(f"    {count.rows:,} {_FATES[count.fate]}", f": {count.why}" if count.why else "")
        for note in file.notes:
            say("  Note: ", note)
    summaries.show_set_aside(checked.set_aside)
    for warning in checked.warnings:
        say(Styled("Warning: ", "yellow"), warning)
    if checked.news:
        facts, rows = counted(checked.news.facts, "fact"), counted(checked.news.rows, "row")
        repeats = f" Recorded already: {checked.news.repeats:,}." if checked.news.repeats else ""
        say(f"A load would record {facts} and {rows} of market data.{repeats}")
    if checked.ok:
        say(Styled("No problems.", "green"), " Nothing was recorded.")
