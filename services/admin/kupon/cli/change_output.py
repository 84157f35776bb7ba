"""A change that needs a second person, and an edition's preview, on the terminal."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import summaries, terminal
from kupon.cli.terminal import Styled, heading, say

if TYPE_CHECKING:
    from kupon_app.ingest.editions import BaseEffect, EditionPreview, Previews
    from kupon_app.ingest.recording import Acted
    from kupon_app.reviews.change_rows import ChangeRow

Correct = Annotated[
    bool,
    typer.Option("--correct", help="The definition puts right the rules of past days, for a restatement."),
]
_STATES = {"open": "yellow", "approved": "green"}


def state_of(change: "ChangeRow") -> Styled:
    return Styled(change.state, _STATES.get(change.state, ""))


def show_change(change: "ChangeRow") -> None:
    say(
        Styled(change.change, "bold"), " is ", state_of(change), ". By ", change.proposer, ": ", change.reason
    )
    for line in change.what:
        say("  ", line)
    if change.state == "open":
        say(f"Nothing has changed yet. For another person: kupon change approve {change.change}")
    elif change.state == "approved" and change.kind == "life":
        say(f"Its notice: kupon notices {change.change}")


def show_acted(acted: "Acted") -> None:
    if acted.change:
        show_change(acted.change)
    else:
        say("Recorded.")
    if acted.outcome.published:
        say(f"Published values: {acted.outcome.published:,}.")
    summaries.show_follow_ups(acted.outcome, besides=acted.change.change if acted.change else None)


def show_previews(previews: "Previews") -> None:
    for preview in previews.editions:
        _show_preview(preview)
    say("Nothing was recorded." if previews.editions else "These rules are in force on that day already.")


def _show_preview(preview: "EditionPreview") -> None:
    what = (
        "A new family" if preview.is_new_family else "A correction" if preview.is_correction else "An edition"
    )
    say(f"{what}: ", Styled(preview.family, "bold"), f", from {preview.effective or 'the beginning'}.")
    if preview.settings:
        heading("Settings")
        terminal.table(
            ["Setting", "Before", "After"],
            ((s.setting, s.before, s.after) for s in preview.settings),
            indent="  ",
        )
    heading("Bases, if a review were formed at the last close")
    for effect in preview.bases:
        say("  ", Styled(effect.base, "bold"), ": ", _in_words(effect))
    if not preview.bases:
        say("  None would differ.")
    heading("Reviews")
    for review in preview.reviews:
        fate = (
            "lapses"
            if review.lapses
            else "needs approval anew"
            if review.was_approved
            else "gets a new version"
        )
        say("  ", Styled(review.review, "bold"), " ", Styled(fate, "yellow"), ". ", review.why)
    if not preview.reviews:
        say("  None is touched.")
    say()
    for warning in preview.warnings:
        say(Styled("Warning: ", "yellow"), warning)
    if preview.is_correction:
        say("Published values stay until they are restated. To see the new series: kupon what-if")
    if preview.needs_second_person:
        say("By the policy, a second person has to approve it.")


def _in_words(effect: "BaseEffect") -> str:
    lists = {"in": effect.joiners, "out": effect.leavers, "reweighed": effect.reweighed}
    parts = [f"{how}: {', '.join(summaries.few(bonds))}" for how, bonds in lists.items() if bonds]
    parts += (f"refused: {obstacle}" for obstacle in effect.obstacles)
    return (
        "; ".join([*["new"] * effect.is_new, *["no longer calculated"] * effect.is_dropped, *parts])
        or "no obstacle"
    )
