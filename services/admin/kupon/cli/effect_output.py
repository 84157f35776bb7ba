"""The effect of an act, or its preview, on the terminal."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.terminal import Styled, say
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_app.acts.effects import Effect

Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why. It goes into the log with your name.")]
Preview = Annotated[bool, typer.Option("--preview", help="Show the effect, and record nothing.")]


def required(reason: str | None) -> str:
    if reason is None:
        raise BadInputError("Give --reason TEXT, or --preview to see the effect first.")
    return reason


def show_effect(effect: "Effect") -> None:
    done = f"Recorded at moment {effect.moment}" if effect.moment else "A preview: nothing is recorded"
    say(Styled(done + (". It is a correction." if effect.correction else "."), "bold"))
    terminal.table(
        ["What", "Before", "After"], ((r.subject, r.before, r.after) for r in effect.rows), indent="  "
    )
    for doubt in effect.doubts:
        say(Styled(doubt, "yellow"))
    if effect.change:
        say(f"Nothing has changed yet. For another person: kupon change approve {effect.change}")
    elif effect.needs_second_person:
        say("A second person has to approve it. What follows is the effect of that approval.")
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
        what = f"{review.review} gets a new version" if review.review else f"for {review.cause}"
        say(Styled("Review: ", "yellow"), f"{review.family} from {review.effective}, ", what)
    if effect.restated:
        others = (
            f", with {effect.other_corrections} other open corrections" if effect.other_corrections else ""
        )
        terminal.heading(f"If restated{others}")
        rows = ((c.index, c.date, c.session, c.old, c.new, c.basis_points) for c in effect.restated)
        terminal.table(["Index", "Date", "Session", "Before", "After", "bp"], rows, indent="  ")
    if effect.next_close:
        terminal.heading(f"The close of {effect.next_close}, if no further market data comes")
        closes = [(c.index, c.without or "none", c.with_it or "none", c.basis_points) for c in effect.closes]
        terminal.table(["Index", "Without it", "With it", "bp"], closes, indent="  ")
        if not closes:
            say("  It changes no value by itself.")
