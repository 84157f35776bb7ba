"""A review on the terminal."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from kupon.cli import terminal
from kupon.cli.terminal import Styled, heading, say
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.reviews.histories import ReviewRow
    from kupon_app.reviews.queries import ReviewView
    from kupon_app.reviews.views import CandidateView, DraftView, Proposal, VerdictRow
    from kupon_contracts.reviews import Judgement

_MARKS = {
    "pass": Styled("+", "green"),
    "fail": Styled("x", "red"),
    "unknown": Styled("?", "yellow"),
    "waived": Styled("w", "cyan"),
    "skipped": Styled(".", "dim"),
}
_STATES = {"open": "yellow", "refused": "red", "in_force": "green", "approved": "green"}


def state_of(review: "ReviewRow") -> Styled:
    return Styled(review.state.replace("_", " "), _STATES.get(review.state, ""))


def show_standing(review: "ReviewRow") -> None:
    """Prints the review's state after a change, and the next step."""
    changes = f"{counted(review.joiners, 'joiner')}, {counted(review.leavers, 'leaver')}"
    say(
        Styled(review.review, "bold"),
        f" ({review.family}, version {review.version}) is ",
        state_of(review),
        ".",
    )
    if review.reopened:
        say(Styled("Reopened. ", "yellow"), review.reopened)
    if review.state == "revoked":
        say("The base stays as it is until this is restated: kupon restate propose --reason TEXT")
    elif review.state not in ("declined", "lapsed"):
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
    terminal.table(
        ["Moment", "What", "By", "Reason"],
        ((step.moment, step.what, step.by or "the platform", step.reason) for step in view.history),
        indent="  ",
    )
    if standing.state in ("open", "refused", "approved"):
        say()
        show_standing(standing)
        say(f"The last day for its notice is {view.notice_due}.")


def show_proposal(proposal: "Proposal", *, verdicts: bool) -> None:
    terminal.fields(
        [
            ("Family", proposal.family),
            ("Kind", proposal.kind),
            ("Cause", proposal.cause),
            ("Screened on", proposal.formation),
            ("Priced at", f"the main close of {proposal.priced}"),
            ("Effective", proposal.effective),
        ]
    )
    if proposal.candidates and verdicts:
        heading("Verdicts")
        show_verdicts(proposal.candidates)
    elif proposal.candidates:
        heading(
            "Verdicts, by the screens' numbers (all that was seen and needed: --verdicts, or --bond CODE)"
        )
        _show_grid(proposal)
    if proposal.screens:
        heading(f"Screens, over {counted(len(proposal.candidates), 'bond')}")
        terminal.table(
            ["No.", "Clause", "Screen", "Pass", "Fail", "Unknown", "Waived", "Waivable"],
            (
                (n, s.clause, s.screen, s.passed, s.failed, s.unknown or None, s.waived or None, s.waivable)
                for n, s in enumerate(proposal.screens, 1)
            ),
            indent="  ",
        )
    for draft in proposal.drafts:
        _show_draft(draft)
    if proposal.judgements:
        heading("Judgements")
        terminal.table(["Act", "By", "Reason"], map(_judgement, proposal.judgements), indent="  ")
    if proposal.gaps:
        heading("What the screens could not see")
    for gap in proposal.gaps:
        say("  ", gap)


def show_verdicts(candidates: Sequence["CandidateView"]) -> None:
    rows = (row for candidate in candidates for row in _verdict_rows(candidate))
    terminal.table(["Bond", "Clause", "Screen", "Verdict", "Seen; needed"], rows, indent="  ")


def _verdict_rows(candidate: "CandidateView") -> Iterable[Sequence[object]]:
    for verdict in candidate.verdicts:
        outcome = Styled(verdict.outcome, _MARKS[verdict.outcome].style)
        yield verdict.bond, verdict.clause, verdict.screen, outcome, _seen_and_needed(verdict)
    if candidate.left_out:
        yield candidate.bond, None, None, Styled("left out", "red"), candidate.left_out


def _show_grid(proposal: "Proposal") -> None:
    rows = []
    for candidate in proposal.candidates:
        marks = {verdict.screen: _MARKS[verdict.outcome] for verdict in candidate.verdicts}
        cells = (marks.get(tally.screen, _MARKS["skipped"]) for tally in proposal.screens)
        rows.append((candidate.bond, "in" if candidate.chosen else "out", *cells, _first_reason(candidate)))
    numbers = (str(n + 1) for n in range(len(proposal.screens)))
    terminal.table(["Bond", "Base", *numbers, "The first reason against it"], rows, indent="  ")
    say(Styled("  + passes   x fails   ? no data, so it fails   w waived   . not screened", "dim"))


def _first_reason(candidate: "CandidateView") -> str | None:
    against = (
        v for outcome in ("fail", "unknown", "waived") for v in candidate.verdicts if v.outcome == outcome
    )
    if (verdict := next(against, None)) is None or candidate.left_out:
        return candidate.left_out
    return " ".join(filter(None, (verdict.clause, f"{verdict.screen}:", _seen_and_needed(verdict))))


def _seen_and_needed(verdict: "VerdictRow") -> str:
    return f"{verdict.seen}; needed {verdict.needed}" if verdict.needed else verdict.seen


def _show_draft(draft: "DraftView") -> None:
    heading(f"Base {draft.base}: {counted(len(draft.constituents), 'bond')}")
    terminal.table(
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
    terminal.fields(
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
    words = (terminal.plain(value) for _, value in judgement.act if value is not None)
    return " ".join(words), judgement.author, judgement.reason
