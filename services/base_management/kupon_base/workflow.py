"""People's commands on a review: open, amend, approve, revoke and decline. Each is checked here."""

import datetime as dt
from collections.abc import Iterable
from typing import assert_never

from kupon_base.amending import RefusedError, amended
from kupon_base.approval import approvable, approve
from kupon_base.judgements import leavers_of
from kupon_base.proposals import active_bases, work_out
from kupon_base.reopening import still_to_decide
from kupon_base.state import BaseState, Case
from kupon_contracts.commands import AmendReview, ApproveReview, DeclineReview, OpenReview, RevokeReview
from kupon_contracts.decisions import ExitPriceCorrected, ExitPriceWithdrawn, ReviewRevoked
from kupon_contracts.events import ExitPriceStated, ReviewApproved, ReviewDeclined, ReviewProposed
from kupon_contracts.message import Event
from kupon_contracts.reviews import (
    Exclude,
    Judgement,
    Review,
)
from kupon_contracts.sentences import (
    Sentence,
    say,
)


def open_review(state: BaseState, command: OpenReview, actor: str) -> ReviewProposed:
    if command.family not in state.refdata.editions:
        raise RefusedError(
            say(
                "unknown_family",
                "There is no family {family}; there are {families}.",
                family=command.family,
                families=sorted(state.refdata.editions),
            )
        )
    definition = state.refdata.edition(command.family, state.next_day()).definition
    bases = tuple(active_bases(state, definition, state.next_day()))
    if state.last_close is None or not bases:
        raise RefusedError(
            say(
                "family_dormant",
                "The family {family} is dormant: it has no base to change. "
                "`kupon index launch` starts an index.",
                family=command.family,
            )
        )
    if command.kind == "full" and definition.timetable is None:
        raise RefusedError(
            say(
                "bases_are_supplied",
                "The bases of {family} are supplied, not formed: load a new one.",
                family=command.family,
            )
        )
    if command.kind == "exclusion" and not any(isinstance(act, Exclude) for act in command.acts):
        raise RefusedError(say("exclusion_needs_bond", "An exclusion needs a bond to exclude."))
    review = Review(
        id=state.next_id,
        family=command.family,
        kind=command.kind,
        cause=command.reason,
        formation=state.last_close,
        priced=state.last_close,
        effective=state.next_day(),
        proposer=actor,
        bases=bases,
        excludes=state.leaving_after(command.family, state.last_close) if command.kind == "full" else (),
    )
    review = work_out(state, review)
    for act in command.acts:
        review = amended(state, review, Judgement(act=act, author=actor, reason=command.reason))
    return ReviewProposed(review=review, version=1)


def decide_on(
    state: BaseState, command: AmendReview | ApproveReview | DeclineReview | RevokeReview, actor: str
) -> list[Event]:
    case = state.cases.get(command.review) or state.settled.get(command.review)
    if case is None:
        raise RefusedError(
            say(
                "review_not_open",
                "{review} is not a review that is open or still to take effect. "
                "`kupon review open` proposes a new one.",
                review=command.review,
            )
        )
    if command.review in state.settled or not case.undecided:
        return _correct(state, case, command, actor)
    match command:
        case AmendReview():
            return [_amend(state, case, Judgement(act=command.act, author=actor, reason=command.reason))]
        case ApproveReview():
            return [_approve(state, case, command, actor)]
        case RevokeReview():
            return [_revoke(state, case, command, actor, in_force=not case.awaited)]
        case DeclineReview():
            return [
                ReviewDeclined(id=command.review, family=case.review.family, by=actor, reason=command.reason)
            ]
    assert_never(command)


def _amend(state: BaseState, case: Case, judgement: Judgement) -> ReviewProposed:
    review = case.review.model_copy(update={"bases": case.undecided})
    review = still_to_decide(case, amended(state, review, judgement))
    if not review.drafts:
        raise RefusedError(
            say(
                "leavers_in_no_base",
                "The bonds of {review} are in no base, present or approved: `kupon review decline {review}`.",
                review=review.id,
            )
        )
    return ReviewProposed(review=review, version=case.version + 1)


def _approve(state: BaseState, case: Case, command: ApproveReview, actor: str) -> ReviewApproved:
    if not case.is_open:
        raise RefusedError(say("approved_already", "{review} is approved already.", review=command.review))
    review = case.review
    authors = (review.proposer or "", *(j.author for j in review.judgements), *(review.reopened_by or ()))
    if actor.casefold() in (author.casefold() for author in authors):
        raise RefusedError(
            say(
                "own_review",
                "{person} proposed or amended {review}, so another person must approve it.",
                person=actor,
                review=review.id,
            )
        )
    if command.version not in (None, case.version):
        raise RefusedError(
            say(
                "review_amended",
                "{review} was amended after you read it: read version {version}.",
                review=review.id,
                version=case.version,
            )
        )
    if not approvable(case):
        raise RefusedError(
            say(
                "not_approvable",
                "{review} cannot be approved. {obstacles:; }. Load what is missing or wrong, "
                "amend the review, or `kupon review decline {review}`.",
                review=review.id,
                obstacles=case.obstacles,
            )
        )
    return approve(state, case, actor, state.next_day())


def _revoke(
    state: BaseState, case: Case, command: RevokeReview, actor: str, *, in_force: bool
) -> ReviewRevoked:
    review, approvals = case.review, case.approved if in_force else case.awaited
    if not approvals:
        raise RefusedError(
            say(
                "not_approved",
                "{review} is not approved. To drop it, `kupon review decline {review}`.",
                review=review.id,
            )
        )
    if review.kind == "redistribution" or (review.kind == "supplied" and in_force):
        raise RefusedError(_follows_from_facts(review))
    return ReviewRevoked(
        id=review.id,
        family=review.family,
        by=actor,
        reason=command.reason,
        bases=tuple(approvals),
        effective=min(approval.effective for approval in approvals.values()),
        decided=state.now or dt.datetime.min,
        in_force=in_force,
    )


def _follows_from_facts(review: Review) -> Sentence:
    if review.kind == "supplied":
        return say(
            "withdraw_the_supply",
            "{review} put a supplied base in force. `kupon withdraw bases {base} {date}`, then restate.",
            review=review.id,
            base=review.bases[0],
            date=review.supplied_for or review.effective,
        )
    return say(
        "follows_from_payments",
        "{review} follows from a repayment. If that is wrong, correct the payment.",
        review=review.id,
    )


def _correct(
    state: BaseState,
    case: Case,
    command: AmendReview | ApproveReview | DeclineReview | RevokeReview,
    actor: str,
) -> list[Event]:
    """A review in force can be revoked, or have an exit price changed. Either is then to be restated."""
    review = case.review
    closes = {base: state.refdata.calendar.previous_working(a.effective) for base, a in case.approved.items()}
    stated = state.exit_prices.get(review.family, {})

    def withdrawals(bonds: Iterable[str]) -> list[Event]:
        return [
            ExitPriceWithdrawn(family=review.family, base=base, date=close, bond=bond)
            for base, close in closes.items()
            for bond in bonds
            if base in stated.get(close, {}).get(bond, {})
        ]

    if isinstance(command, RevokeReview):
        return [_revoke(state, case, command, actor, in_force=True), *withdrawals(leavers_of(review))]
    act = command.act if isinstance(command, AmendReview) else None
    if not (isinstance(command, AmendReview) and isinstance(act, Exclude) and act.bond in leavers_of(review)):
        raise RefusedError(
            say(
                "review_in_force",
                "{review} is in force. To undo it from its first day, `kupon review revoke {review}` "
                "and restate. For a change from now on, `kupon review open`.",
                review=review.id,
            )
        )
    bond, price = act.bond, act.exit_price_pct
    changes: list[Event] = withdrawals([bond])
    if price:
        changes = [
            ExitPriceStated(family=review.family, base=base, date=close, bond=bond, price_pct=price)
            for base, close in closes.items()
            if stated.get(close, {}).get(bond, {}).get(base) != price
        ]
    if not changes:
        raise RefusedError(
            say(
                "exit_price_same", "That is how {review} lets {bond} go already.", review=review.id, bond=bond
            )
        )
    corrected = ExitPriceCorrected(
        id=review.id, family=review.family, bond=bond, price_pct=price, by=actor, reason=command.reason
    )
    return [corrected, *changes]
