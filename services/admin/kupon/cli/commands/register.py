"""`kupon register`."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon_app.errors import BadInputError
from kupon_audit.i18n import Language

_Section = Literal["decision", "judgement", "data", "alert", "complaint", "access", "late"]


@command("register", "Audit")
def register_command(
    cli: Invocation,
    since: options.Since = None,
    until: options.Until = None,
    quarter: Annotated[str | None, typer.Option(metavar="2026Q1", help="In place of the two days.")] = None,
    section: Annotated[_Section | None, typer.Option(help="Only these.")] = None,
    person: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only what they did or approved.")
    ] = None,
    access: Annotated[bool, typer.Option("--access", help="List who had access instead.")] = False,
    language: Annotated[Language | None, typer.Option(help="Of the particulars and the workbook.")] = None,
    csv: options.Csv = False,
    workbook: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all of it to this .xlsx.")
    ] = None,
) -> None:
    """List every human act of a period, by its day of recording: time, person, subject, reason, approver."""
    from kupon_app.compliance import register

    if quarter:
        if since or until:
            raise BadInputError("Give --quarter, or --since and --until, not both.")
        since, until = _days_of(quarter)
    if (workbook or access) and (section or person or (workbook and (csv or access or cli.json))):
        raise BadInputError("--workbook and --access give the whole period, and take no other choice.")
    period = register.PeriodRequest(since=since, until=until, language=language)
    if workbook:
        require_folder(workbook.parent)
        terminal.say("Wrote ", save(cli.call(register.register_workbook, period), workbook), ".")
    elif access:
        show_page(
            cli,
            cli.call(register.who_had_access, register.AccessRequest(since=since, until=until)),
            ["User", "Roles", "From", "To", "Granted by"],
            lambda one: (one.user, one.roles, one.since, one.until, one.granted_by),
            empty="Nobody had access in this period.",
            csv=csv,
        )
    else:
        show_page(
            cli,
            cli.call(
                register.register, register.RegisterRequest(**dict(period), section=section, person=person)
            ),
            ["Time, Moscow", "Person", "Act", "Subject", "Outcome", "Approver", "Reason"],
            lambda row: (
                *(row.time, row.person, row.act.replace("_", " "), row.subject),
                *(
                    None if row.outcome == "recorded" else row.outcome,
                    row.approver,
                    row.reason or row.particulars,
                ),
            ),
            empty="Nothing was recorded in this period.",
            csv=csv,
        )


def _days_of(quarter: str) -> tuple[dt.date, dt.date]:
    from kupon_app.compliance.period import Period

    if not (found := re.fullmatch(r"([12]\d{3})-?[Qq]([1-4])", quarter, re.ASCII)):
        raise BadInputError(f"--quarter: {quarter!r} is not a quarter like 2026Q1.")
    return Period.quarter_of(dt.date(int(found[1]), 3 * int(found[2]), 1))
