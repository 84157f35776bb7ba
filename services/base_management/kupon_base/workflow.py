"""People's commands on a review: open, amend, approve and decline. Each is checked here."""

import datetime as dt
from collections.abc import Iterator

from kupon_base.approval import approvable, approve
from kupon_base.forming import PASSING, screening_of
from kupon_base.groups import Grouping
from kupon_base.judgements import LIMITS, sum_up
from kupon_base.proposals import active_bases, work_out
from kupon_base.state import BaseState, Case
from kupon_contracts.commands import AmendReview, ApproveReview, DeclineReview, OpenReview
from kupon_contracts.definition import Definition
from kupon_contracts.events import ReviewDeclined, ReviewProposed
from kupon_contracts.message import Event
from kupon_contracts.reviews import (
    AcceptBreaches,
    Exclude,
    Judgement,
    Review,
    SetDate,
    SetQuantity,
    SetSpread,
    Waive,
)
from kupon_contracts.rules import Screen

ACTS = {
    "scheduled": ("waive", "exclude", "set_quantity", "set_date", "set_spread", "accept"),
    "full": ("waive", "exclude", "set_quantity", "set_date", "set_spread", "accept"),
    "exclusion": ("exclude", "set_date", "accept"),
    "supplied": ("set_date", "accept"),
    "redistribution": (),
}


class RefusedError(Exception):
    """The command is refused, before any event. The message is the reason."""


def open_review(state: BaseState, command: OpenReview, actor: str) -> ReviewProposed:
    if command.family not in state.refdata.editions:
        raise RefusedError(
            f"There is no family {command.family}; there are {', '.join(sorted(state.refdata.editions))}."
        )
    definition = state.refdata.edition(command.family, state.next_day()).definition
    bases = tuple(active_bases(state, definition))
    if state.last_close is None or not bases:
        raise RefusedError(f"The family {command.family} is dormant: it has no base to change.")
    if command.kind == "full" and definition.timetable is None:
        raise RefusedError(f"The bases of {command.family} are supplied, not formed: load a new one.")
    if command.kind == "exclusion" and not any(isinstance(act, Exclude) for act in command.acts):
        raise RefusedError("An exclusion needs a bond to exclude.")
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
        review = _amended(state, review, Judgement(act=act, author=actor, reason=command.reason))
    return ReviewProposed(review=review, version=1)


def amend_review(state: BaseState, command: AmendReview, actor: str) -> ReviewProposed:
    case = _case(state, command.review)
    if case.in_force_from and sum_up(case.review.judgements).exit_prices:
        raise RefusedError(f"{command.review} is approved with an exit price, which the index has taken up.")
    judgement = Judgement(act=command.act, author=actor, reason=command.reason)
    return ReviewProposed(review=_amended(state, case.review, judgement), version=case.version + 1)


def approve_review(state: BaseState, command: ApproveReview, actor: str) -> Iterator[Event]:
    case = _open_case(state, command.review)
    review = case.review
    authors = (review.proposer or "", *(judgement.author for judgement in review.judgements))
    if actor.casefold() in (author.casefold() for author in authors):
        raise RefusedError(f"{actor} proposed or amended {review.id}, so another person must approve it.")
    if command.version not in (None, case.version):
        raise RefusedError(f"{review.id} was amended after you read it: read version {case.version}.")
    if not approvable(case):
        raise RefusedError(f"{review.id} cannot be approved. {case.obstacles}.")
    return approve(state, case, actor, state.next_day())


def decline_review(state: BaseState, command: DeclineReview, actor: str) -> ReviewDeclined:
    review = _open_case(state, command.review).review
    return ReviewDeclined(id=review.id, family=review.family, by=actor, reason=command.reason)


def _case(state: BaseState, name: str) -> Case:
    case = state.cases.get(name)
    if case is None or (not case.is_open and (case.in_force_from or dt.date.min) < state.next_day()):
        raise RefusedError(f"{name} is not a review that is open or still to take effect.")
    return case


def _open_case(state: BaseState, name: str) -> Case:
    if not (case := _case(state, name)).is_open:
        raise RefusedError(f"{name} is approved already.")
    return case


def _amended(state: BaseState, review: Review, judgement: Judgement) -> Review:
    act, definition = judgement.act, state.refdata.edition(review.family, review.effective).definition
    if act.act not in ACTS[review.kind]:
        allowed = ", ".join(ACTS[review.kind]) or "nothing"
        raise RefusedError(f"A review of the kind {review.kind} does not take {act.act}; it takes {allowed}.")
    if isinstance(act, Waive | Exclude | SetQuantity) and act.bond not in state.refdata.bonds:
        raise RefusedError(f"There is no bond {act.bond}.")
    changes: dict[str, object] = {"judgements": (*review.judgements, judgement)}
    match act:
        case Waive():
            _check_waiver(definition, act)
        case SetDate():
            if act.effective < state.next_day() or not state.refdata.calendar.is_working(act.effective):
                raise RefusedError(f"The date must be a working day, from {state.next_day()} on.")
            changes["effective"] = act.effective
        case SetSpread() if all(screen.rule != "yield_spread" for screen in definition.screen):
            raise RefusedError(f"The family {review.family} has no screen on the spread.")
        case AcceptBreaches() if not any(draft.obstacles for draft in review.drafts):
            raise RefusedError(f"{review.id} has no breach to accept.")
    amended = work_out(state, review.model_copy(update=changes))
    _check_effect(state, definition, review, amended, judgement)
    return amended


def _check_waiver(definition: Definition, act: Waive) -> None:
    named = [screen for screen in definition.screen if act.screen in (screen.rule, screen.clause)]
    if act.screen == LIMITS and definition.limit:
        return
    if not named:
        rules: list[str] = [screen.rule for screen in definition.screen if screen.waivable != "no"]
        allowed = ", ".join([*rules, LIMITS] if definition.limit else rules) or "none"
        raise RefusedError(f"There is no screen {act.screen}. These can be waived: {allowed}.")
    if barred := [screen for screen in named if screen.waivable == "no"]:
        clause = f" (§{barred[0].clause})" if barred[0].clause else ""
        raise RefusedError(f"The methodology allows no waiver of {barred[0].rule}{clause}.")


def _check_effect(
    state: BaseState, definition: Definition, was: Review, now: Review, judgement: Judgement
) -> None:
    """Refuses an act that would change nothing, or fill a group beyond what the methodology allows."""
    match act := judgement.act:
        case Exclude() if now.kind == "exclusion":
            if act.bond not in state.bonds_in(definition.bases):
                raise RefusedError(f"{act.bond} is in no base of {now.family}, present or approved.")
        case SetQuantity() if all(c.bond != act.bond for draft in now.drafts for c in draft.constituents):
            raise RefusedError(f"{act.bond} is not in the base that {now.id} forms.")
        case Waive():
            verdicts = next((c.verdicts for c in now.candidates if c.bond == act.bond), None)
            if verdicts is None:
                raise RefusedError(f"{act.bond} did not exist on {now.formation}, the formation date.")
            rules: dict[str, Screen] = {screen.rule: screen for screen in definition.screen}
            if barred := [
                v for v in verdicts if v.outcome not in PASSING and rules[v.screen].waivable == "no"
            ]:
                raise RefusedError(f"{act.bond} fails {barred[0].screen}, of which no waiver is allowed.")
            named = [v for v in verdicts if act.screen in (v.screen, rules[v.screen].clause)]
            if (
                named
                and all(v.outcome == "pass" for v in named)
                and act.bond not in sum_up(was.judgements).excluded
            ):
                raise RefusedError(f"{act.bond} passes {act.screen}: there is nothing to waive.")
            if any(rules[v.screen].waivable == "to_fill" and v.outcome == "waived" for v in verdicts):
                _check_room(state, definition, now, act.bond)


def _check_room(state: BaseState, definition: Definition, review: Review, bond: str) -> None:
    grouping = Grouping(definition, screening_of(state, review))
    group = grouping.group_of(bond)
    if group is None or group.fill_to is None:
        raise RefusedError(f"{bond} is in no group that the methodology allows to be filled by waivers.")
    excluded = sum_up(review.judgements).excluded
    others = sum(
        candidate.bond != bond
        and candidate.bond not in excluded
        and grouping.group_of(candidate.bond) == group
        for candidate in review.candidates
        if all(verdict.outcome in PASSING for verdict in candidate.verdicts)
    )
    if others >= group.fill_to:
        raise RefusedError(
            f"A waiver may only fill the group {group.name} to {group.fill_to} bonds, and it has {others}."
        )
