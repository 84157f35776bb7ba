"""`kupon bond`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled, say
from kupon_audit.explain import wording

if TYPE_CHECKING:
    from kupon_app.securities.cards import BondCard
    from kupon_app.securities.memberships import Grounds


@command("bond", "Get results")
def bond_command(
    cli: Invocation, bond: Annotated[str, typer.Argument(metavar="BOND", help="Its code or ISIN.")]
) -> None:
    """Show a bond's terms, ratings and events, and why it is in or out of each index."""
    from kupon_app.securities import cards

    cli.show(cli.call(cards.bond_card, cards.BondRequest(bond=bond)), _show)


def _show(card: "BondCard") -> None:
    terms, price = card.terms, card.last_price
    say(
        Styled(terms.bond, "bold"),
        " ",
        terms.name or "",
        f" ({card.state.replace('_', ' ')}), as of {card.date}",
    )
    terminal.fields(
        [
            ("ISIN", terms.isin),
            ("Issuer", card.issuer and f"{card.issuer.name} ({card.issuer.issuer})"),
            ("Face", f"{card.ledger.face} {terms.currency}, on {card.quantity:,} bonds"),
            ("Maturity", terms.maturity or "perpetual"),
            ("Price", price and f"{price.price} on {price.date}"),
            (
                "Yield",
                card.yield_pct and f"{card.yield_pct}% to {card.horizon}; duration {card.duration} days",
            ),
            ("Payments", f"see kupon ledger {terms.bond}"),
        ]
    )
    for one in card.memberships:
        states = {"in": f"in since {one.since}", "left": f"left on {one.since}", "out": "out"}
        terminal.heading(f"{one.base}: {states[one.state]}")
        if grounds := one.departure or one.screening:
            _show_grounds(grounds)
        for coming in one.coming:
            state = "Approved" if coming.approved else "Proposed"
            say(f"  {state}: it {'joins' if coming.joins else 'leaves'} on {coming.effective}")
            _show_grounds(coming.grounds)
    if card.ratings or card.actions:
        terminal.heading("Ratings and events")
        rows = [(rating.date, rating.subject, f"{rating.agency} {rating.grade}") for rating in card.ratings]
        rows += [(action.date, action.subject, action.action.replace("_", " ")) for action in card.actions]
        terminal.table(["Date", "Of", "What"], sorted(rows), indent="  ")


def _show_grounds(grounds: "Grounds") -> None:
    say(f"  {grounds.review}, {wording.base_kind(grounds.kind)}: ", grounds.cause)
    for judgement in grounds.judgements:
        say("    ", wording.judgement(judgement.act), " (", judgement.author, "): ", judgement.reason)
    if grounds.left_out:
        say("    ", grounds.left_out)
    for verdict in grounds.verdicts:
        if verdict.outcome not in ("pass", "skipped"):
            say(f"    {verdict.outcome} {verdict.screen}: ", verdict.seen, "; needed ", verdict.needed)
