"""`kupon notices`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command
from kupon.cli.terminal import Styled
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.disclosure.notices import Notice

_Language = Literal["en", "ru"]


@command("notices", "Get results")
def notices_command(
    cli: Invocation,
    name: Annotated[str | None, typer.Argument(metavar="[NOTICE]", help="Print this one's text.")] = None,
    language: Annotated[_Language | None, typer.Option(help="Only the text, in this language.")] = None,
    family: options.Family = None,
    kind: Annotated[
        Literal["base", "edition", "restatement"] | None, typer.Option(help="Only these.")
    ] = None,
    late: Annotated[bool, typer.Option("--late", help="Only those that missed their deadline.")] = False,
    late_values: Annotated[
        bool, typer.Option("--late-values", help="List live values that came late.")
    ] = False,
    since: options.Since = None,
    until: options.Until = None,
    limit: options.Limit = 40,
) -> None:
    """List the notices of bases, editions and restatements, or print one in English and Russian."""
    from kupon_app.disclosure import notices

    if name:
        cli.show(
            cli.call(notices.notice, notices.NoticeRequest(notice=name)),
            lambda one: _show(one, language),
        )
        return
    request = notices.LateValuesRequest(family=family, since=since, until=until, limit=limit or None)
    if late_values:
        show_page(
            cli,
            cli.call(notices.late_values, request),
            ["Index", "Date", "Session", "Due", "Published"],
            lambda v: (v.index, v.date, v.session, v.due, v.published),
            empty="No live value came late.",
            newest_last=True,
        )
        return
    show_page(
        cli,
        cli.call(notices.notices, notices.NoticesRequest(**dict(request), kind=kind, late=late)),
        ["Notice", "Issued", "Published", "Due", "Late", "Effective", "Title"],
        lambda n: (
            *(n.notice, n.issued, n.published and f"{n.published:%Y-%m-%d %H:%M}", n.due),
            *(Styled("LATE" if n.late else "", "red"), "withdrawn" if n.withdrawn else n.effective),
            (n.ru if language == "ru" else n.en).title,
        ),
        empty="There are no such notices.",
        newest_last=True,
    )
    if not cli.json and (count := cli.call(notices.late_values, request).total):
        late_ones = Styled(f"{counted(count, 'live value')} came LATE", "red")
        terminal.note(late_ones, ". See: kupon notices --late-values")


def _show(notice: "Notice", language: _Language | None) -> None:
    """Prints the text to stdout, ready to publish, and notes for the administrator to stderr."""
    for at, text in enumerate([notice.en, notice.ru] if language is None else [getattr(notice, language)]):
        if at:
            terminal.say()
        terminal.say(Styled(text.title, "bold"))
        terminal.text(text.body)
    terminal.note()
    if notice.due:
        verdict = Styled("LATE", "red") if notice.late else "in time"
        terminal.note(f"Issued on {notice.issued}, due by {notice.due}: ", verdict, ".")
    if notice.publication:
        when = f" at {notice.published}" if notice.published else ""
        terminal.note(f"Published{when}. The record, with its hashes, is at moment {notice.publication}.")
    if notice.withdrawn:
        terminal.note(Styled("Withdrawn: ", "yellow"), "its decision no longer stands.")
    for warning in notice.warnings:
        terminal.note(Styled("Warning: ", "yellow"), warning)
