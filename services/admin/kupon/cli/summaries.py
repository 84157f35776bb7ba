"""What a run, a load or a close did, in a few lines."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from kupon.cli import terminal
from kupon.cli.terminal import Styled, heading, say
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.ingest.deliveries import Intake, SetAsideBonds
    from kupon_app.ingest.load import Loaded
    from kupon_app.ingest.outcome import Outcome
    from kupon_app.ingest.run import Ran
    from kupon_app.restatements.open_corrections import CorrectionInBrief
    from kupon_app.reviews.change_rows import ChangeRow
    from kupon_app.reviews.histories import ReviewRow
    from kupon_app.values.standings import Hold, IndexStanding

_FEW = 8
_STYLES = {"held": "red", "frozen": "yellow", "suspended": "yellow"}


def show_run(ran: "Ran") -> None:
    _show_intake(ran.intake)
    if ran.first_day:
        say(f"The market data runs from {ran.first_day} to {ran.last_day}.")
    else:
        say("The files hold no market data, so no session was closed.")
    show_outcome(ran.outcome)


def show_load(loaded: "Loaded") -> None:
    if loaded.change:
        say("By the policy these facts need a second person. Nothing is recorded until then.")
        say("If the files also hold market data, load them again after the approval.")
    else:
        _show_intake(loaded.intake)
    outcome = loaded.outcome
    if loaded.steps > 1:
        say(f"The rows were too many for one step, and went in {loaded.steps}, in order of date.")
    if outcome.published:
        say(f"Published {counted(outcome.published, 'value')} that had been held.")
    if loaded.intake.rows and not outcome.corrections:
        say("The clock has not moved. To publish values: kupon close DATE")
    show_follow_ups(outcome)


def show_outcome(outcome: "Outcome") -> None:
    if outcome.published or outcome.bases:
        say(
            f"Published {counted(outcome.published, 'value')}; {counted(outcome.bases, 'base')} took effect; "
            f"{counted(outcome.approved_automatically, 'review')} approved as automatic."
        )
    else:
        say("No new value was published.")
    if outcome.clock:
        say(f"The clock stands at {outcome.clock:%Y-%m-%d %H:%M}, Moscow time.")
    show_indices(outcome.indices)
    show_follow_ups(outcome)


def _show_intake(intake: "Intake") -> None:
    read = f"Read {counted(intake.files, 'file')}"
    if intake.facts or intake.rows:
        recorded = [counted(intake.facts, "fact")] if intake.facts else []
        recorded += [f"{counted(intake.rows, 'row')} of market data"] if intake.rows else []
        repeats = f" Recorded already: {intake.repeats:,}." if intake.repeats else ""
        say(f"{read}. Recorded {' and '.join(recorded)}.{repeats}")
    else:
        say(f"{read}. Nothing in them is new, so no fact or row was recorded.")
    if intake.superseded:
        say(
            Styled(f"Left out {counted(intake.superseded, 'row')} that a correction has replaced.", "yellow"),
            " A run never undoes a correction; `kupon load` can.",
        )
    for note in few(intake.notes):
        say("Note: ", note)
    for line in few([f"{counted(group.rows, 'row')}: {group.why}" for group in intake.passed_over]):
        say("Passed over ", line)
    show_set_aside(intake.set_aside)
    for warning in intake.warnings[:_FEW]:
        say(Styled("Warning: ", "yellow"), warning)
    if len(intake.warnings) > _FEW:
        say(f"and {counted(len(intake.warnings) - _FEW, 'more warning')}. To see all: kupon check")


def show_set_aside(groups: Sequence["SetAsideBonds"]) -> None:
    if groups:
        say(f"Set aside {counted(len({bond for group in groups for bond in group.bonds}), 'bond')}:")
    for line in few([f"{', '.join(few(group.bonds, 3))}: {group.reason}" for group in groups]):
        say("  ", line)


def show_indices(indices: Sequence["IndexStanding"]) -> None:
    valued = [index for index in indices if index.value is not None or index.state == "held"]
    if valued:
        say()
    terminal.table(
        ["Index", "Value", "Day %", "Yield", "Duration", "Close", "Now", "At", "State"],
        (
            (
                Styled(i.index, "bold"),
                i.value,
                i.change_pct,
                i.yield_pct,
                i.duration,
                f"{i.date} {i.session}" if i.date else None,
                i.intraday_value,
                i.intraday_time,
                Styled(
                    i.state + (f", revision {i.revision}" if (i.revision or 1) > 1 else ""),
                    _STYLES.get(i.state, ""),
                ),
            )
            for i in valued
        ),
    )
    for state in ("suspended", "terminated", "waiting", "dormant"):
        idle = [index for index in indices if index.state == state]
        if idle:
            heading(state.capitalize())
        for family, group in groupby(idle, key=lambda index: index.family):
            members = list(group)
            whole = len(members) == sum(index.family == family for index in indices)
            say("  ", family if whole else [index.index for index in members], ": ", members[0].why)


def show_follow_ups(outcome: "Outcome", besides: str | None = None) -> None:
    """`besides` is a change that has just been shown."""
    for edition in outcome.editions:
        heading(f"New edition of {edition.family}, in force from {edition.effective}")
        for warning in edition.warnings:
            say("  ", Styled("Warning: ", "yellow"), warning)
    show_held(outcome.held)
    show_reviews("Awaiting people", outcome.awaiting)
    show_changes([change for change in outcome.changes if change.change != besides])
    show_reviews("Never took effect", outcome.lapsed)
    show_corrections("Corrections", outcome.corrections)
    if outcome.open_corrections and not outcome.corrections:
        say()
        say(f"Not yet restated: {counted(outcome.open_corrections, 'correction')}. See: kupon corrections")
    if outcome.refusals:
        heading("Refused")
    for reason in few(outcome.refusals):
        say("  ", reason)
    if alerts := [alert for alert in outcome.alerts if alert.kind != "edition"]:
        more = outcome.alert_count > len(outcome.alerts)
        heading(f"The last of {outcome.alert_count:,} alerts (all: kupon alerts)" if more else "Alerts")
        for alert in alerts:
            say("  ", alert.at and alert.at.date(), "  ", alert.text)


def show_held(holds: Sequence["Hold"]) -> None:
    if holds:
        heading("Held")
    for hold in holds:
        say("  ", Styled(hold.base, "red"), f" from {hold.date} {hold.session}: ", hold.reason)
        for cure in hold.cures:
            say("    ", cure.replace("`", ""))


def show_changes(changes: Sequence["ChangeRow"]) -> None:
    if changes:
        heading("Awaiting a second person (kupon change approve ID)")
    for change in changes[-_FEW:]:
        say("  ", Styled(change.change, "bold"), " by ", change.proposer, ": ", change.reason)
        for what in few(change.what):
            say("    ", what)


def show_reviews(title: str, reviews: Sequence["ReviewRow"]) -> None:
    if reviews:
        heading(f"{title} (kupon review show ID)")
    for review in reviews[-_FEW:]:
        refused = Styled(" Refused:" if review.obstacles else "", "red")
        cause = review.cause.rstrip(".")
        say(
            "  ",
            Styled(review.review, "bold"),
            f"  {review.family}, for {review.effective}: ",
            cause,
            ".",
            refused,
        )
        if review.reopened:
            say("    ", Styled("Reopened. ", "yellow"), review.reopened)
        for obstacle in few(review.obstacles):
            say("    ", obstacle)
    if len(reviews) > _FEW:
        say(f"  and {len(reviews) - _FEW:,} earlier: kupon review list")


def show_corrections(title: str, corrections: Sequence["CorrectionInBrief"]) -> None:
    if not corrections:
        return
    heading(title)
    for correction in corrections[-_FEW:]:
        say(
            "  ",
            Styled(f"#{correction.correction}", "bold"),
            " by ",
            correction.author,
            ": ",
            correction.reason,
        )
        for what in few(correction.what):
            say("    ", what)
        for impact in correction.touches:
            say("    may change ", impact.indices, f" from {impact.since} to {impact.until}")
        if not correction.touches:
            say("    touches no published value")
    if len(corrections) > _FEW:
        say(f"  and {len(corrections) - _FEW:,} earlier: kupon corrections")
    if any(correction.touches and correction.state == "awaiting" for correction in corrections):
        say("  No published value has moved. To restate: kupon restate propose --reason TEXT")


def few(lines: Sequence[str], most: int = _FEW) -> list[str]:
    return list(lines) if len(lines) <= most + 1 else [*lines[:most], f"and {len(lines) - most:,} more"]
