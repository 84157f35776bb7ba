"""`kupon ledger`."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command

if TYPE_CHECKING:
    from kupon_app.values.ledger import BondLedger, DuePayment

_IN = "  "


@command("ledger", "Get results")
def ledger_command(
    cli: Invocation,
    bond: Annotated[str, typer.Argument(metavar="BOND", help="The bond's code.", show_default=False)],
    date: Annotated[
        dt.date | None, options.day_option(help="As known on this day. Default: the clock's.")
    ] = None,
    as_of: options.AsOf = None,
) -> None:
    """Show what a bond owes, has paid and has missed, and how its terms changed."""
    from kupon_app.values import ledger

    found = cli.call(ledger.ledger, ledger.LedgerRequest(bond=bond, date=date, as_of=as_of))
    if cli.json:
        terminal.json(found)
    else:
        _show(found)


def _show(found: "BondLedger") -> None:
    terminal.say(
        found.bond,
        f" on {found.date}: a face of {found.face} {found.currency}, from {found.initial_face} at issue.",
        " Trading is suspended." if found.suspended else "",
    )
    if found.note:
        terminal.say("Its schedule is in doubt: ", found.note, ".")
    terminal.heading("Payments, per bond")
    rows = [
        (
            *(
                due.date,
                due.kind,
                "not set" if due.amount is None else due.amount,
                due.state.replace("_", " "),
            ),
            ", ".join(f"{part.amount or 'unknown'} on {part.date}" for part in due.parts) or None,
            None if due.state == "ahead" else due.unpaid or None,
            _why(due),
        )
        for due in found.payments
    ]
    terminal.table(["Due", "Kind", "Amount", "State", "Paid", "Unpaid", "By"], rows, indent=_IN)
    if found.faces:
        terminal.heading("Face")
        faces = [
            (c.date, *(n or None for n in (c.principal, c.premium, c.written_off, c.indexation)), c.face)
            for c in found.faces
        ]
        terminal.table(
            ["Date", "Principal", "Above face", "Written off", "Indexed", "Face"], faces, indent=_IN
        )
    if found.terms:
        terminal.heading("Changes of terms")
        terms = [(c.date, c.term.replace("_", " "), c.before, c.after) for c in found.terms]
        terminal.table(["Known from", "Term", "Before", "After"], terms, indent=_IN)


def _why(due: "DuePayment") -> str | None:
    if due.recorded:
        return "the record of payments"
    return due.default_of and f"the default of {due.default_of} on {due.default_on}"
