"""`kupon record`: one fact or deal, with no file."""

import datetime as dt
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from kupon.cli import options
from kupon.cli.effect_output import Preview, Reason, show_effect
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command, group

if TYPE_CHECKING:
    from kupon_app.acts.effects import Effect
    from kupon_app.operation import Operation

record = group("record", "Record one default, cure, payment, rating or changed deal.", "Put data in")

_Subject = Annotated[str, typer.Argument(metavar="BOND|ISSUER", help="A code, an ISIN or an INN.")]
_Date = Annotated[dt.date, day_option(help="Its date.")]
_Deal = Annotated[str, typer.Argument(metavar="DEAL", help="Its number.")]


@command("default", under=record)
def default(
    cli: Invocation,
    subject: _Subject,
    date: _Date,
    technical: Annotated[bool, typer.Option("--technical", help="A technical default.")] = False,
    reason: Reason = None,
    preview: Preview = False,
) -> None:
    """A default. What falls due while it is uncured counts as missed."""
    from kupon_app.acts.facts import record_default

    _act(cli, record_default, subject=subject, date=date, technical=technical, reason=reason, preview=preview)


@command("cure", under=record)
def cure(
    cli: Invocation, subject: _Subject, date: _Date, reason: Reason = None, preview: Preview = False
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
    reason: Reason = None,
    preview: Preview = False,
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
    reason: Reason = None,
    preview: Preview = False,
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
    reason: Reason = None,
    preview: Preview = False,
) -> None:
    """Amend a deal, or put a cancelled one back. What is left out stays as it is."""
    from kupon_app.acts.deals import amend_deal

    right = {"price": price, "quantity": quantity, "bond": bond, "time": time}
    _act(cli, amend_deal, deal=deal, date=date, reason=reason, preview=preview, **right)


@command("cancellation", under=record)
def cancellation(
    cli: Invocation, deal: _Deal, date: _Date, reason: Reason = None, preview: Preview = False
) -> None:
    """Cancel a deal."""
    from kupon_app.acts.deals import cancel_deal

    _act(cli, cancel_deal, deal=deal, date=date, reason=reason, preview=preview)


def _act(cli: Invocation, operation: "Operation[Any, Effect]", **fields: object) -> None:
    cli.show(cli.call(operation, operation.request.model_validate(fields)), show_effect)
