"""`kupon restate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import screen
from kupon.cli.commands.corrections import show_corrections
from kupon.cli.invocation import Invocation
from kupon.cli.root import command, group
from kupon.cli.screen import Styled, counted
from kupon_app.errors import NotFoundError, RefusedError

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
) -> None:
    """Show and record what the open corrections would change."""
    from kupon_app.restatements import decisions as operations

    request = operations.ProposeRequest.model_validate({"reason": reason, "materiality_bp": materiality_bp})
    cli.show(cli.call(operations.propose_restatement, request), _show_in_full)


@command("approve", under=restate)
def approve(
    cli: Invocation,
    restatement: _Name = None,
    basis: Annotated[
        int | None, typer.Option(help="Approve only the figures that had this basis.", show_default=False)
    ] = None,
) -> None:
    """Publish a proposal's new revisions. The proposer cannot."""
    from kupon_app.restatements import decisions as operations

    outcome = cli.call(
        operations.approve_restatement, operations.ApproveRequest(restatement=restatement, basis=basis)
    )
    cli.show(outcome, _show_briefly if outcome.ok else _show_refreshed)
    if not outcome.ok:
        raise RefusedError(outcome.message)


@command("decline", under=restate)
def decline(cli: Invocation, reason: _Reason, restatement: _Name = None) -> None:
    """Leave the published values as they are."""
    from kupon_app.restatements import decisions as operations

    outcome = cli.call(
        operations.decline_restatement, operations.DeclineRequest(restatement=restatement, reason=reason)
    )
    cli.show(outcome, lambda outcome: screen.say(outcome.message))


@command("show", under=restate)
def show(cli: Invocation, restatement: _Name = None) -> None:
    """Show a restatement: its corrections, and every value old beside new."""
    from kupon_app.restatements import queries as operations

    if restatement is None:
        if not (latest := cli.call(operations.restatements, operations.RestatementsRequest(limit=1)).rows):
            raise NotFoundError("There is no restatement yet.")
        restatement = latest[0].restatement
    cli.show(cli.call(operations.restatement, operations.RestatementRequest(restatement=restatement)), _show)


@command("list", under=restate)
def list_restatements(cli: Invocation) -> None:
    """List restatements, newest first."""
    from kupon_app.restatements import queries as operations

    cli.show(cli.call(operations.restatements, operations.RestatementsRequest()), _show_list)


def _show_list(page: "Page[RestatementRow]") -> None:
    if not page.rows:
        screen.say("There is no restatement yet.")
    screen.table(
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
        screen.say()
    screen.say(outcome.message)


def _show_refreshed(outcome: "RestatementOutcome") -> None:
    if outcome.restatement:
        _show(outcome.restatement)


def _show_briefly(outcome: "RestatementOutcome") -> None:
    screen.say(outcome.message)
    if outcome.restatement:
        _show_summary(outcome.restatement)


def _show(view: "RestatementView") -> None:
    screen.say(Styled(f"{view.restatement}: {view.state}", "bold"))
    screen.fields(
        [
            ("Proposed", f"by {view.proposer} at {view.proposed}, Moscow time"),
            ("Reason", view.reason),
            ("Basis", f"moment {view.basis}"),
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
        screen.say(f"It takes in {more:,} more: `kupon corrections` lists them.")
    if view.changes:
        screen.heading("Values")
        screen.table(
            ["Index", "Date", "Session", "Old", "New", "bp", "Revision", "Note"],
            [
                (c.index, c.date, c.session, c.old, c.new, c.basis_points, c.revision, _note(c))
                for c in view.changes
            ],
        )
    _show_summary(view)
    if view.base_notes:
        screen.heading("Bases: those that were in force stand, but for a corrected supply")
        for note in view.base_notes:
            screen.say("  ", note)


def _note(change: "ChangedValue") -> Styled:
    words = [
        *(["added"] if change.old is None else ["withdrawn"] if change.new is None else []),
        *(["material"] if change.material else []),
        *(["yield or duration changes"] if change.indicators_changed else []),
    ]
    return Styled(", ".join(words), "red" if change.material else "")


def _show_summary(view: "RestatementView") -> None:
    threshold = screen.plain(view.materiality_bp)
    screen.heading(
        f"Changed: {counted(view.values, 'closing value')}, {view.material:,} material "
        f"({threshold} bp or more); intraday values of {counted(view.intraday_days, 'day')}"
    )
    screen.table(
        ["Index", "From", "To", "Values", "Material", "Largest, bp"],
        [(i.index, i.first, i.last, i.values, i.material, i.largest_bp) for i in view.indices],
    )
