"""`kupon review`: reading reviews, amending them, and deciding."""

import datetime as dt
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kupon.cli import options, review_output, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.options import day, day_option
from kupon.cli.root import command, group
from kupon.cli.saving import print_file
from kupon_app.errors import BadInputError, NotFoundError

if TYPE_CHECKING:
    from kupon_app.reviews.views import Proposal

review = group("review", "Read, amend and decide changes to a base.", "Decide")

_Id = Annotated[str, typer.Argument(metavar="ID", help="The review, such as RV-3.")]
_Family = Annotated[str, typer.Argument(metavar="FAMILY", help="Such as high-yield.")]
_Bond = Annotated[str, typer.Argument(metavar="BOND")]
_OneBond = Annotated[str | None, typer.Option(metavar="CODE", help="Only this bond's verdicts.")]
_Verdicts = Annotated[
    bool, typer.Option("--verdicts", help="What each screen saw and needed, for every bond.")
]
_VerdictsCsv = Annotated[bool, typer.Option("--csv", help="Print every verdict as CSV.")]
_ExitPrice = Annotated[
    Decimal | None,
    typer.Option(parser=options.number, metavar="PRICE", help="The leaver's last price, in % of face."),
]


@command("list", under=review)
def list_reviews(
    cli: Invocation,
    family: options.Family = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those that await people.")] = False,
    limit: options.Limit = 40,
    csv: options.Csv = False,
) -> None:
    """List reviews, the latest last."""
    from kupon_app.reviews import queries

    show_page(
        cli,
        cli.call(queries.reviews, queries.ReviewsRequest(family=family, open=only_open, limit=limit or None)),
        ["Review", "Family", "Kind", "State", "Effective", "In", "Out", "Decided by", "Cause"],
        lambda r: (
            *(r.review, r.family, r.kind, review_output.state_of(r), r.effective),
            *(r.joiners, r.leavers, r.decided_by, r.cause),
        ),
        empty="No review awaits people." if only_open else "There are no reviews.",
        csv=csv,
        newest_last=True,
    )


@command("show", under=review)
def show(
    cli: Invocation,
    name: _Id,
    version: Annotated[int | None, typer.Option(metavar="N", help="An earlier version.")] = None,
    bond: _OneBond = None,
    verdicts: _Verdicts = False,
    csv: _VerdictsCsv = False,
) -> None:
    """Show a review: verdicts, joiners, leavers, turnover and who decided what."""
    from kupon_app.reviews import queries

    view = cli.call(queries.review, queries.ReviewRequest(review=name, version=version))
    if bond or csv:
        _show_only_verdicts(cli, view.proposal, bond, csv)
    else:
        cli.show(view, lambda whole: review_output.show_review(whole, verdicts=verdicts))


@command("pro-forma", under=review)
def pro_forma(
    cli: Invocation,
    family: _Family,
    date: Annotated[dt.date | None, day_option(help="Default: the last main close.")] = None,
    bond: _OneBond = None,
    verdicts: _Verdicts = False,
    csv: _VerdictsCsv = False,
) -> None:
    """Show the base that a review on any date would form. Nothing is recorded."""
    from kupon_app.reviews import queries

    proposal = cli.call(queries.pro_forma, queries.ProFormaRequest(family=family, date=date))
    if bond or csv:
        _show_only_verdicts(cli, proposal, bond, csv)
    else:
        cli.show(proposal, lambda whole: review_output.show_proposal(whole, verdicts=verdicts))


def _show_only_verdicts(cli: Invocation, proposal: "Proposal", bond: str | None, csv: bool) -> None:
    from kupon_app.csv_files import page_as_csv
    from kupon_app.operation import Page, Paged
    from kupon_app.reviews.views import VerdictRow

    candidates = [candidate for candidate in proposal.candidates if bond in (None, candidate.bond)]
    if bond and not candidates:
        raise NotFoundError(f"This review has no verdicts on {bond}.")
    page = Page[VerdictRow].of([verdict for one in candidates for verdict in one.verdicts], Paged())
    if csv:
        print_file(page_as_csv("verdicts.csv", page))
        for gap in proposal.gaps:
            terminal.note(gap)
    else:
        cli.show(page, lambda _: review_output.show_verdicts(candidates))


@command("open", under=review)
def open_review(
    cli: Invocation,
    family: _Family,
    reason: options.Reason,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="BOND", help="A bond to exclude. Repeat as needed.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Screen every bond afresh.")] = False,
    exit_price: _ExitPrice = None,
    effective: Annotated[dt.date | None, day_option(help="Default: the next working day.")] = None,
) -> None:
    """Propose an extraordinary change: an exclusion, or a full review. Its notice quotes the reason."""
    if not (exclude or full):
        raise BadInputError("Name a bond to --exclude, or ask for a --full review.")
    if exit_price is not None and len(exclude or ()) != 1:
        raise BadInputError("--exit-price is for one bond. State the others' with `kupon review exclude`.")
    from kupon_app.reviews import decisions
    from kupon_contracts.reviews import Act, Exclude, SetDate

    acts: list[Act] = [Exclude(bond=bond, exit_price_pct=exit_price) for bond in exclude or ()]
    acts += [SetDate(effective=effective)] if effective else []
    request = decisions.OpenRequest(
        family=family, kind="full" if full else "exclusion", acts=tuple(acts), reason=reason
    )
    cli.show(cli.call(decisions.open_review, request), review_output.show_standing)


def _amend(cli: Invocation, name: str, reason: str, **act: Any) -> None:
    from kupon_app.reviews import decisions

    request = decisions.AmendRequest.model_validate({"review": name, "act": act, "reason": reason})
    cli.show(cli.call(decisions.amend_review, request), review_output.show_standing)


@command("waive", under=review)
def waive(
    cli: Invocation,
    name: _Id,
    bond: _Bond,
    rule: Annotated[str, typer.Argument(metavar="SCREEN", help="A screen's name or clause, or `limits`.")],
    reason: options.Reason,
) -> None:
    """Let a bond in although it fails a screen, where the methodology allows that."""
    _amend(cli, name, reason, act="waive", bond=bond, screen=rule.removeprefix("§"))


@command("exclude", under=review)
def exclude(
    cli: Invocation, name: _Id, bond: _Bond, reason: options.Reason, exit_price: _ExitPrice = None
) -> None:
    """Keep a bond out, or change its exit price."""
    _amend(cli, name, reason, act="exclude", bond=bond, exit_price_pct=exit_price)


@command("set-quantity", under=review)
def set_quantity(
    cli: Invocation,
    name: _Id,
    bond: _Bond,
    quantity: Annotated[int, typer.Argument(metavar="QUANTITY")],
    reason: options.Reason,
) -> None:
    """Set a bond's quantity in the base."""
    _amend(cli, name, reason, act="set_quantity", bond=bond, quantity=quantity)


@command("set-date", under=review)
def set_date(
    cli: Invocation,
    name: _Id,
    effective: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE")],
    reason: options.Reason,
) -> None:
    """Set the working day from which the change is in force."""
    _amend(cli, name, reason, act="set_date", effective=effective)


@command("set-spread", under=review)
def set_spread(
    cli: Invocation,
    name: _Id,
    points: Annotated[Decimal, typer.Argument(parser=options.number, metavar="POINTS")],
    reason: options.Reason,
) -> None:
    """Set, for this review alone, how far above the curve a yield may be."""
    _amend(cli, name, reason, act="set_spread", points=points)


@command("accept", under=review)
def accept(cli: Invocation, name: _Id, reason: options.Reason) -> None:
    """Take a base in spite of its breaches. Another person must still approve it."""
    _amend(cli, name, reason, act="accept")


@command("approve", under=review)
def approve(
    cli: Invocation,
    name: _Id,
    version: Annotated[
        int | None, typer.Option(metavar="N", help="The version that you read: a later one is refused.")
    ] = None,
) -> None:
    """Approve a review. Whoever proposed or amended it cannot."""
    from kupon_app.reviews import decisions

    request = decisions.ApproveRequest(review=name, version=version)
    cli.show(cli.call(decisions.approve_review, request), review_output.show_standing)


@command("decline", under=review)
def decline(cli: Invocation, name: _Id, reason: options.Reason) -> None:
    """Decline a review that has not taken effect. The base in force stays."""
    from kupon_app.reviews import decisions

    request = decisions.DeclineRequest(review=name, reason=reason)
    cli.show(cli.call(decisions.decline_review, request), review_output.show_standing)


@command("revoke", under=review)
def revoke(cli: Invocation, name: _Id, reason: options.Reason) -> None:
    """Take an approval back. A review that is in force is undone by the next restatement."""
    from kupon_app.reviews import decisions

    request = decisions.RevokeRequest(review=name, reason=reason)
    cli.show(cli.call(decisions.revoke_review, request), review_output.show_standing)


@command("postpone", under=review)
def postpone(
    cli: Invocation,
    name: _Id,
    date: Annotated[dt.date, typer.Argument(parser=day, metavar="DATE")],
    reason: options.Reason,
) -> None:
    """Move a review to a later working day. It then needs approval anew."""
    from kupon_app.reviews import decisions

    request = decisions.PostponeRequest(review=name, date=date, reason=reason)
    cli.show(cli.call(decisions.postpone_review, request), review_output.show_standing)
