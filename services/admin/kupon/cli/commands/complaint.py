"""`kupon complaint`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.options import day_option
from kupon.cli.root import command, group

if TYPE_CHECKING:
    from kupon_app.compliance.complaints import Complaint

complaint = group("complaint", "Record and answer complaints.", "Audit")

_Name = Annotated[str, typer.Argument(metavar="COMPLAINT", help="Such as CP-1.")]


@command("record", under=complaint)
def record(
    cli: Invocation,
    complainant: Annotated[
        str, typer.Option("--from", metavar="WHO", help="A firm, or a person's file number.")
    ],
    text: Annotated[str, typer.Option(help="What they say.")],
    received: Annotated[dt.date | None, day_option(help="Default: today.")] = None,
    index: Annotated[
        str | None, typer.Option(metavar="CODE", help="With --date, the disputed close.")
    ] = None,
    date: Annotated[dt.date | None, day_option(help="The day of that close.")] = None,
    session: options.Session = None,
    revision: options.Revision = None,
) -> None:
    """Record a complaint, tied to the published close that it disputes, if any."""
    from kupon_app.compliance import complaints

    request = complaints.RecordComplaintRequest(
        complainant=complainant,
        text=text,
        received=received,
        index=index,
        date=date,
        session=session,
        revision=revision,
    )
    cli.show(cli.call(complaints.record_complaint, request), _show)


@command("answer", under=complaint)
def answer(
    cli: Invocation,
    name: _Name,
    finding: Annotated[Literal["upheld", "partly_upheld", "rejected"], typer.Option(help="What was found.")],
    text: Annotated[str, typer.Option(help="The answer.")],
    restatement: Annotated[str | None, typer.Option(metavar="RS-n", help="If one came of it.")] = None,
) -> None:
    """Answer a complaint. A later answer takes the place of an earlier one."""
    from kupon_app.compliance import complaints

    request = complaints.AnswerRequest(complaint=name, finding=finding, answer=text, restatement=restatement)
    cli.show(cli.call(complaints.answer_complaint, request), _show)


@command("list", under=complaint)
def list_(
    cli: Invocation,
    open_only: Annotated[bool, typer.Option("--open", help="Only those with no answer.")] = False,
    limit: options.Limit = 40,
) -> None:
    """List the complaints."""
    from kupon_app.compliance import complaints

    show_page(
        cli,
        cli.call(complaints.complaints, complaints.ComplaintsRequest(open=open_only, limit=limit or None)),
        ["Complaint", "State", "Received", "From", "Disputes"],
        lambda one: (one.complaint, one.state, one.received, one.complainant, _disputed(one)),
        empty="There are no such complaints.",
        newest_last=True,
    )


@command("show", under=complaint)
def show(cli: Invocation, name: _Name) -> None:
    """Show a complaint and its answers."""
    from kupon_app.compliance import complaints

    cli.show(cli.call(complaints.complaint, complaints.ComplaintRequest(complaint=name)), _show)


def _disputed(one: "Complaint") -> str | None:
    if (about := one.about) is None:
        return None
    return f"{about.index} {about.value}, {about.date} {about.session}, revision {about.revision}"


def _show(one: "Complaint") -> None:
    terminal.say(terminal.Styled(one.complaint, "bold"), f" is {one.state}.")
    received = f"{one.received}; recorded by {one.recorded_by} at moment {one.moment}"
    terminal.fields(
        [("From", one.complainant), ("Received", received), ("Disputes", _disputed(one)), ("Text", one.text)]
    )
    for given in one.answers:
        terminal.heading(f"{given.finding.replace('_', ' ').capitalize()}, by {given.by} at {given.recorded}")
        terminal.fields([("Answer", given.answer), ("Restatement", given.restatement)])
