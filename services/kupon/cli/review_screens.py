"""A review on the terminal."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from kupon.cli import screen
from kupon.cli.screen import Styled, counted, heading, say

if TYPE_CHECKING:
    from kupon_contracts.reviews import Judgement
    from kupon_desk.review_files import ReviewRow
    from kupon_desk.review_views import CandidateView, DraftView, Proposal, VerdictRow
    from kupon_desk.reviews import ReviewView

_OUTCOMES = {"pass": "green", "fail": "red", "unknown": "yellow", "waived": "cyan", "skipped": "dim"}
_STATES = {"open": "yellow", "refused": "red", "in_force": "green", "approved": "green"}


def state_of(review: "ReviewRow") -> Styled:
    return Styled(review.state.replace("_", " "), _STATES.get(review.state, ""))


def show_standing(review: "ReviewRow") -> None:
    """After an act: where the review now stands, and what comes next."""
    changes = f"{counted(review.joiners, 'joiner')}, {counted(review.leavers, 'leaver')}"
    say(
        Styled(review.review, "bold"),
        f" ({review.family}, version {review.version}) is ",
        state_of(review),
        ".",
    )
    if review.state not in ("declined", "lapsed"):
        condition = " if approved" if review.state in ("open", "refused") else ""
        say(f"In force from {review.effective}{condition}: {changes}.")
    for obstacle in review.obstacles:
        say(Styled("Obstacle: ", "red"), obstacle)
    if review.state == "open":
        say(f"For another person: kupon review approve {review.review} --version {review.version}")
    elif review.state == "approved":
        say(f"Its notice: kupon notices {review.review}")


def show_review(view: "ReviewView", *, verdicts: bool) -> None:
    standing = view.standing
    version = f"version {view.version}" + (f" of {standing.version}" if standing.version > 1 else "")
    say(Styled(standing.review, "bold"), f", {version}: ", state_of(standing))
    show_proposal(view.proposal, verdicts=verdicts)
    heading("History")
    screen.table(
        ["Moment", "What", "By", "Reason"],
        ((step.moment, step.what, step.by or "the platform", step.reason) for step in view.history),
        indent="  ",
    )
    say()
    if view.notice_due:
        say(f"Its notice is due by {view.notice_due}.")
    show_standing(standing)


def show_proposal(proposal: "Proposal", *, verdicts: bool) -> None:
    screen.fields(
        [
            ("Family", proposal.family),
            ("Kind", proposal.kind),
            ("Cause", proposal.cause),
            ("Screened on", proposal.formation),
            ("Priced at", f"the main close of {proposal.priced}"),
            ("Effective", proposal.effective),
        ]
    )
    if proposal.candidates:
        heading(
            "Verdicts" if verdicts else "Why each bond is out (every verdict: --verdicts, or --bond CODE)"
        )
        show_verdicts(proposal.candidates, every=verdicts)
    if proposal.screens:
        heading(f"Screens, over {counted(len(proposal.candidates), 'bond')}")
        screen.table(
            ["Clause", "Screen", "Pass", "Fail", "Unknown", "Waived", "Waivable"],
            (
                (
                    s.clause,
                    s.screen,
                    s.passed,
                    s.failed,
                    s.unknown or None,
                    s.waived or None,
                    s.waivable.replace("_", " "),
                )
                for s in proposal.screens
            ),
            indent="  ",
        )
    for draft in proposal.drafts:
        _show_draft(draft)
    if proposal.judgements:
        heading("Judgements")
        screen.table(["Act", "By", "Reason"], map(_judgement, proposal.judgements), indent="  ")
    if proposal.gaps:
        heading("What the screens could not see")
    for gap in proposal.gaps:
        say("  ", gap)


def show_verdicts(candidates: Sequence["CandidateView"], *, every: bool) -> None:
    rows = [row for candidate in candidates for row in _verdict_rows(candidate, every)]
    screen.table(["Bond", "Clause", "Screen", "Verdict", "Seen; needed"], rows, indent="  ")
    if not rows:
        say("  No bond is out.")


def _verdict_rows(candidate: "CandidateView", every: bool) -> Iterable[Sequence[object]]:
    for verdict in candidate.verdicts:
        if every or verdict.outcome not in ("pass", "skipped"):
            outcome = Styled(verdict.outcome, _OUTCOMES[verdict.outcome])
            yield verdict.bond, verdict.clause, verdict.screen, outcome, _seen_and_needed(verdict)
    if candidate.left_out:
        yield candidate.bond, None, None, Styled("left out", "red"), candidate.left_out


def _seen_and_needed(verdict: "VerdictRow") -> str:
    return f"{verdict.seen}; needed {verdict.needed}" if verdict.needed else verdict.seen


def _show_draft(draft: "DraftView") -> None:
    heading(f"Base {draft.base}: {counted(len(draft.constituents), 'bond')}")
    screen.table(
        ["Bond", "Quantity", "Factor", "Weight %", "Change", "Issuer"],
        (
            (
                c.bond,
                c.quantity,
                c.factor,
                c.weight,
                Styled("joins" if c.joins else "", "green"),
                c.issuer_name,
            )
            for c in draft.constituents
        ),
        indent="  ",
    )
    cap = draft.cap_pct and f"{draft.cap_pct}% for one {draft.cap_unit}"
    turnover = None if draft.turnover_pct is None else f"{draft.turnover_pct}%, one way"
    screen.fields(
        [
            ("  Joiners", draft.joiners or "none"),
            ("  Leavers", draft.leavers or "none"),
            ("  Turnover", turnover),
            ("  Cap", cap),
            ("  Note", draft.note),
            *(("  Obstacle", Styled(obstacle, "red")) for obstacle in draft.obstacles),
        ]
    )


def _judgement(judgement: "Judgement") -> Sequence[object]:
    words = (screen.plain(value) for _, value in judgement.act if value is not None)
    return " ".join(words), judgement.author, judgement.reason
