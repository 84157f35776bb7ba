"""`kupon record`: one fact or deal, with no file."""

import datetime as dt
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command, group
from kupon.cli.terminal import Styled, say

if TYPE_CHECKING:
    from kupon_app.acts.effects import Effect
    from kupon_app.operation import Operation

record = group("record", "Record one default, cure, payment, rating or changed deal.", "Put data in")

_Subject = Annotated[str, typer.Argument(metavar="BOND|ISSUER", help="A code, an ISIN or an INN.")]
_Date = Annotated[dt.date, day_option(help="Its date.")]
_Deal = Annotated[str, typer.Argument(metavar="DEAL", help="Its number.")]
_Reason = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Why. It goes into the log with your name.")
]
_Preview = Annotated[bool, typer.Option("--preview", help="Show the effect, and record nothing.")]


@command("default", under=record)
def default(
    cli: Invocation,
    subject: _Subject,
    date: _Date,
    technical: Annotated[bool, typer.Option("--technical", help="A technical default.")] = False,
    reason: _Reason = None,
    preview: _Preview = False,
) -> None:
    """A default. What falls due while it is uncured counts as missed."""
    from kupon_app.acts.facts import record_default

    _act(cli, record_default, subject=subject, date=date, technical=technical, reason=reason, preview=preview)


@command("cure", under=record)
def cure(
    cli: Invocation, subject: _Subject, date: _Date, reason: _Reason = None, preview: _Preview = False
) -> None:
    """The cure of a default. The missed payments count on that day."""
    from kupon_app.acts.facts import record_cure

    _act(cli, record_cure, subject=subject, date=date, reason=reason, preview=preview)


@command("payment", under=record)
def payment(
    cli: Invocation,
    bond: Annotated[str, typer.Argument(metavar="BOND", help="Its code or ISIN.")],
    kind: Annotated[Literal["coupon", "principal"], typer.Argument()],
    due: Annotated[dt.date, day_option(help="Its date in the schedule.")],
    amount: Annotated[
        Decimal, typer.Option(parser=options.number, metavar="MONEY", help="Per bond; 0 if none.")
    ],
    paid: Annotated[dt.date | None, day_option(help="When the money came.")] = None,
    reason: _Reason = None,
    preview: _Preview = False,
) -> None:
    """Money that was really paid, or that nothing came."""
    from kupon_app.acts.facts import record_payment

    _act(
        cli,
        record_payment,
        bond=bond,
        kind=kind,
        due=due,
        amount=amount,
        paid=paid,
        reason=reason,
        preview=preview,
    )


@command("rating", under=record)
def rating(
    cli: Invocation,
    subject: _Subject,
    agency: Annotated[str, typer.Argument(metavar="AGENCY", help="Such as ACRA.")],
    grade: Annotated[str, typer.Argument(metavar="GRADE", help="As the agency spells it, or withdrawn.")],
    date: _Date,
    reason: _Reason = None,
    preview: _Preview = False,
) -> None:
    """An agency's grade of a bond or an issuer."""
    from kupon_app.acts.facts import record_rating

    _act(
        cli,
        record_rating,
        subject=subject,
        agency=agency,
        grade=grade,
        date=date,
        reason=reason,
        preview=preview,
    )


@command("deal", under=record)
def deal(
    cli: Invocation,
    deal: _Deal,
    date: _Date,
    price: Annotated[
        Decimal | None, typer.Option(parser=options.number, metavar="PCT", help="Of face.")
    ] = None,
    quantity: Annotated[int | None, typer.Option(metavar="N", help="Bonds.")] = None,
    bond: Annotated[
        str | None, typer.Option(metavar="CODE", help="If it was booked to the wrong one.")
    ] = None,
    time: Annotated[dt.time | None, typer.Option(parser=options.time_of_day, metavar="HH:MM:SS")] = None,
    reason: _Reason = None,
    preview: _Preview = False,
) -> None:
    """Amend a deal, or put a cancelled one back. What is left out stays as it is."""
    from kupon_app.acts.deals import amend_deal

    right = {"price": price, "quantity": quantity, "bond": bond, "time": time}
    _act(cli, amend_deal, deal=deal, date=date, reason=reason, preview=preview, **right)


@command("cancellation", under=record)
def cancellation(
    cli: Invocation, deal: _Deal, date: _Date, reason: _Reason = None, preview: _Preview = False
) -> None:
    """Cancel a deal."""
    from kupon_app.acts.deals import cancel_deal

    _act(cli, cancel_deal, deal=deal, date=date, reason=reason, preview=preview)


def _act(cli: Invocation, operation: "Operation[Any, Effect]", **fields: object) -> None:
    cli.show(cli.call(operation, operation.request.model_validate(fields)), show_effect)


def show_effect(effect: "Effect") -> None:
    done = f"Recorded at moment {effect.moment}" if effect.moment else "A preview: nothing is recorded"
    say(Styled(done + (". It is a correction." if effect.correction else "."), "bold"))
    terminal.table(
        ["What", "Before", "After"], ((r.subject, r.before, r.after) for r in effect.rows), indent="  "
    )
    for touched in effect.touches:
        say(
            "It touches ",
            touched.indices,
            f" from {touched.since} to {touched.until}. See: kupon restate propose",
        )
    if effect.released:
        say(f"Held closes that it lets out: {effect.released}.")
    for hold in effect.holds:
        say(Styled(f"{hold.about} is held: ", "red"), hold.text)
    for alert in effect.alerts:
        say(Styled("Alert: ", "yellow"), alert.text)
    for review in effect.reviews:
        say(Styled("Review: ", "yellow"), f"{review.family} from {review.effective}, for ", review.cause)
    if effect.restated:
        others = (
            f", with {effect.other_corrections} other open corrections" if effect.other_corrections else ""
        )
        terminal.heading(f"If restated{others}")
        rows = ((c.index, c.date, c.session, c.old, c.new, c.basis_points) for c in effect.restated)
        terminal.table(["Index", "Date", "Session", "Before", "After", "bp"], rows, indent="  ")
    if effect.next_close:
        terminal.heading(f"The close of {effect.next_close}, if no further market data comes")
        closes = [(c.index, c.without or "held", c.with_it or "held", c.basis_points) for c in effect.closes]
        terminal.table(["Index", "Without it", "With it", "bp"], closes, indent="  ")
        if not closes:
            say("  It changes no value by itself.")
