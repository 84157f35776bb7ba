"""`kupon restate`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.commands.corrections import show_corrections
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command, group
from kupon.cli.terminal import Styled
from kupon_app.errors import NotFoundError, RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.operation import Page
    from kupon_app.restatements.decisions import RestatementOutcome
    from kupon_app.restatements.queries import ChangedValue, RestatementRow, RestatementView

restate = group(
    "restate", "Publish what corrections change: one person proposes, another approves.", "Decide"
)

_Name = Annotated[
    str | None, typer.Argument(metavar="[ID]", help="Such as RS-1; else the latest.", show_default=False)
]
_Reason = Annotated[str, typer.Option(help="Why. It goes on record.", show_default=False)]


@command("propose", under=restate)
def propose(
    cli: Invocation,
    reason: _Reason,
    materiality_bp: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER", help="The threshold; else KUPON_MATERIALITY_BP, or 1.", show_default=False
        ),
    ] = None,
    recalculate: Annotated[
        bool,
        typer.Option(
            "--recalculate", help="Also what this release would publish otherwise, though no input changed."
        ),
    ] = False,
    since: Annotated[dt.date | None, day_option(help="With --recalculate, the first day.")] = None,
) -> None:
    """Show and record what the open corrections would change."""
    from kupon_app.restatements import decisions

    request = decisions.ProposeRequest.model_validate(
        {"reason": reason, "materiality_bp": materiality_bp}
        | ({"recalculate": recalculate, "since": since} if recalculate or since else {})
    )
    cli.show(cli.call(decisions.propose_restatement, request), _show_in_full)


@command("approve", under=restate)
def approve(
    cli: Invocation,
    restatement: _Name = None,
    basis: Annotated[
        int | None, typer.Option(help="Approve only the figures that had this basis.", show_default=False)
    ] = None,
) -> None:
    """Publish a proposal's new revisions. The proposer cannot."""
    from kupon_app.restatements import decisions

    outcome = cli.call(
        decisions.approve_restatement, decisions.ApproveRequest(restatement=restatement, basis=basis)
    )
    cli.show(outcome, _show_briefly if outcome.ok else _show_refreshed)
    if not outcome.ok:
        raise RefusedError(outcome.message)


@command("decline", under=restate)
def decline(cli: Invocation, reason: _Reason, restatement: _Name = None) -> None:
    """Leave the published values as they are."""
    from kupon_app.restatements import decisions

    outcome = cli.call(
        decisions.decline_restatement, decisions.DeclineRequest(restatement=restatement, reason=reason)
    )
    cli.show(outcome, lambda outcome: terminal.say(outcome.message))


@command("show", under=restate)
def show(cli: Invocation, restatement: _Name = None) -> None:
    """Show a restatement: its corrections, and every value old beside new."""
    from kupon_app.restatements import queries

    if restatement is None:
        if not (latest := cli.call(queries.restatements, queries.RestatementsRequest(limit=1)).rows):
            raise NotFoundError("There is no restatement yet.")
        restatement = latest[0].restatement
    cli.show(cli.call(queries.restatement, queries.RestatementRequest(restatement=restatement)), _show)


@command("list", under=restate)
def list_restatements(cli: Invocation) -> None:
    """List restatements, newest first."""
    from kupon_app.restatements import queries

    cli.show(cli.call(queries.restatements, queries.RestatementsRequest()), _show_list)


def _show_list(page: "Page[RestatementRow]") -> None:
    if not page.rows:
        terminal.say("There is no restatement yet.")
    terminal.table(
        ["ID", "State", "Proposed", "By", "Decided by", "Values", "Material", "Largest, bp", "Reason"],
        [
            (
                r.restatement,
                r.state,
                r.proposed,
                r.proposer,
                r.decided_by,
                r.values,
                r.material,
                r.largest_bp,
                r.reason,
            )
            for r in page.rows
        ],
    )


def _show_in_full(outcome: "RestatementOutcome") -> None:
    if outcome.restatement:
        _show(outcome.restatement)
        terminal.say()
    terminal.say(outcome.message)


def _show_refreshed(outcome: "RestatementOutcome") -> None:
    if outcome.restatement:
        _show(outcome.restatement)


def _show_briefly(outcome: "RestatementOutcome") -> None:
    terminal.say(outcome.message)
    if outcome.restatement:
        _show_summary(outcome.restatement)


def _show(view: "RestatementView") -> None:
    terminal.say(Styled(f"{view.restatement}: {view.state}", "bold"))
    terminal.fields(
        [
            ("Proposed", f"by {view.proposer} at {view.proposed}, Moscow time"),
            ("Reason", view.reason),
            ("Basis", f"moment {view.basis}"),
            (
                "Recalculated",
                view.afresh and f"by engine {view.afresh.engine}, from {view.afresh.since or 'the start'}",
            ),
            ("Overtaken by", view.overtaken_by),
            (
                view.state.capitalize(),
                view.decided_by and f"by {view.decided_by} at {view.decided}, Moscow time",
            ),
            ("Because", view.declined_because),
        ]
    )
    show_corrections(view.corrections)
    if more := view.correction_count - len(view.corrections):
        terminal.say(f"It takes in {more:,} more: `kupon corrections` lists them.")
    if view.changes:
        terminal.heading("Values")
        terminal.table(
            ["Index", "Date", "Session", "Old", "New", "bp", "Revision", "Note"],
            [
                (c.index, c.date, c.session, c.old, c.new, c.basis_points, c.revision, _note(c))
                for c in view.changes
            ],
        )
    _show_summary(view)
    if view.base_notes:
        terminal.heading("Bases: those that were in force stand, but for a corrected supply")
        for note in view.base_notes:
            terminal.say("  ", note)


def _note(change: "ChangedValue") -> Styled:
    words = [
        *(["added"] if change.old is None else ["withdrawn"] if change.new is None else []),
        *(["material"] if change.material else []),
        *(["yield or duration changes"] if change.indicators_changed else []),
    ]
    return Styled(", ".join(words), "red" if change.material else "")


def _show_summary(view: "RestatementView") -> None:
    threshold = terminal.plain(view.materiality_bp)
    terminal.heading(
        f"Changed: {counted(view.values, 'closing value')}, {view.material:,} material "
        f"({threshold} bp or more); intraday values of {counted(view.intraday_days, 'day')}"
    )
    terminal.table(
        ["Index", "From", "To", "Values", "Material", "Largest, bp"],
        [(i.index, i.first, i.last, i.values, i.material, i.largest_bp) for i in view.indices],
    )
