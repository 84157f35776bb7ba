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
from kupon_contracts.sentences import (
    SentenceError,
    say,
)

ACTS = {
    "scheduled": ("waive", "exclude", "set_quantity", "set_date", "set_spread", "accept"),
    "full": ("waive", "exclude", "set_quantity", "set_date", "set_spread", "accept"),
    "exclusion": ("exclude", "set_date", "accept"),
    "supplied": ("set_date", "accept"),
    "redistribution": (),
}


class RefusedError(SentenceError):
    """The command is refused, before any event. The message is the reason."""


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
    bases = tuple(active_bases(state, definition))
    if state.last_close is None or not bases:
        raise RefusedError(
            say(
                "family_dormant",
                "The family {family} is dormant: it has no base to change.",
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
        review = _amended(state, review, Judgement(act=act, author=actor, reason=command.reason))
    return ReviewProposed(review=review, version=1)


def amend_review(state: BaseState, command: AmendReview, actor: str) -> ReviewProposed:
    case = _case(state, command.review)
    if case.in_force_from and sum_up(case.review.judgements).exit_prices:
        raise RefusedError(
            say(
                "exit_price_taken",
                "{review} is approved with an exit price, which the index has taken up.",
                review=command.review,
            )
        )
    judgement = Judgement(act=command.act, author=actor, reason=command.reason)
    return ReviewProposed(review=_amended(state, case.review, judgement), version=case.version + 1)


def approve_review(state: BaseState, command: ApproveReview, actor: str) -> Iterator[Event]:
    case = _open_case(state, command.review)
    review = case.review
    authors = (review.proposer or "", *(judgement.author for judgement in review.judgements))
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
                "{review} cannot be approved. {obstacles:; }.",
                review=review.id,
                obstacles=case.obstacles,
            )
        )
    return approve(state, case, actor, state.next_day())


def decline_review(state: BaseState, command: DeclineReview, actor: str) -> ReviewDeclined:
    review = _open_case(state, command.review).review
    return ReviewDeclined(id=review.id, family=review.family, by=actor, reason=command.reason)


def _case(state: BaseState, name: str) -> Case:
    case = state.cases.get(name)
    if case is None or (not case.is_open and (case.in_force_from or dt.date.min) < state.next_day()):
        raise RefusedError(
            say(
                "review_not_open",
                "{review} is not a review that is open or still to take effect.",
                review=name,
            )
        )
    return case


def _open_case(state: BaseState, name: str) -> Case:
    if not (case := _case(state, name)).is_open:
        raise RefusedError(say("approved_already", "{review} is approved already.", review=name))
    return case


def _amended(state: BaseState, review: Review, judgement: Judgement) -> Review:
    act, definition = judgement.act, state.refdata.edition(review.family, review.effective).definition
    if act.act not in ACTS[review.kind]:
        allowed = ACTS[review.kind] or say("no_act", "nothing")
        raise RefusedError(
            say(
                "act_not_taken",
                "A review of the kind {kind} does not take {act}; it takes {allowed}.",
                kind=review.kind,
                act=act.act,
                allowed=allowed,
            )
        )
    if isinstance(act, Waive | Exclude | SetQuantity) and act.bond not in state.refdata.bonds:
        raise RefusedError(say("unknown_name", "There is no {kind} {name}.", kind="bond", name=act.bond))
    changes: dict[str, object] = {"judgements": (*review.judgements, judgement)}
    match act:
        case Waive():
            _check_waiver(definition, act)
        case SetDate():
            if act.effective < state.next_day() or not state.refdata.calendar.is_working(act.effective):
                raise RefusedError(
                    say(
                        "date_not_allowed",
                        "The date must be a working day, from {date} on.",
                        date=state.next_day(),
                    )
                )
            changes["effective"] = act.effective
        case SetSpread() if all(screen.rule != "yield_spread" for screen in definition.screen):
            raise RefusedError(
                say(
                    "no_spread_screen",
                    "The family {family} has no screen on the spread.",
                    family=review.family,
                )
            )
        case AcceptBreaches() if not any(draft.obstacles for draft in review.drafts):
            raise RefusedError(say("no_breach", "{review} has no breach to accept.", review=review.id))
    amended = work_out(state, review.model_copy(update=changes))
    _check_effect(state, definition, review, amended, judgement)
    return amended


def _check_waiver(definition: Definition, act: Waive) -> None:
    named = [screen for screen in definition.screen if act.screen in (screen.rule, screen.clause)]
    if act.screen == LIMITS and definition.limit:
        return
    if not named:
        rules: list[str] = [screen.rule for screen in definition.screen if screen.waivable != "no"]
        allowed = ([*rules, LIMITS] if definition.limit else rules) or say("no_screen", "none")
        raise RefusedError(
            say(
                "unknown_screen",
                "There is no screen {screen}. These can be waived: {allowed}.",
                screen=act.screen,
                allowed=allowed,
            )
        )
    if barred := [screen for screen in named if screen.waivable == "no"]:
        clause = f" (§{barred[0].clause})" if barred[0].clause else ""
        raise RefusedError(
            say(
                "waiver_barred",
                "The methodology allows no waiver of {screen}{clause}.",
                screen=barred[0].rule,
                clause=clause,
            )
        )


def _check_effect(
    state: BaseState, definition: Definition, was: Review, now: Review, judgement: Judgement
) -> None:
    """Refuses an act that would change nothing, or fill a group beyond what the methodology allows."""
    match act := judgement.act:
        case Exclude() if now.kind == "exclusion":
            if act.bond not in state.bonds_in(definition.bases):
                raise RefusedError(
                    say(
                        "in_no_base",
                        "{bond} is in no base of {family}, present or approved.",
                        bond=act.bond,
                        family=now.family,
                    )
                )
        case SetQuantity() if all(c.bond != act.bond for draft in now.drafts for c in draft.constituents):
            raise RefusedError(
                say(
                    "not_in_draft",
                    "{bond} is not in the base that {review} forms.",
                    bond=act.bond,
                    review=now.id,
                )
            )
        case Waive():
            verdicts = next((c.verdicts for c in now.candidates if c.bond == act.bond), None)
            if verdicts is None:
                raise RefusedError(
                    say(
                        "not_a_candidate",
                        "{bond} did not exist on {date}, the formation date.",
                        bond=act.bond,
                        date=now.formation,
                    )
                )
            rules: dict[str, Screen] = {screen.rule: screen for screen in definition.screen}
            if barred := [
                v for v in verdicts if v.outcome not in PASSING and rules[v.screen].waivable == "no"
            ]:
                raise RefusedError(
                    say(
                        "fails_barred_screen",
                        "{bond} fails {screen}, of which no waiver is allowed.",
                        bond=act.bond,
                        screen=barred[0].screen,
                    )
                )
            named = [v for v in verdicts if act.screen in (v.screen, rules[v.screen].clause)]
            if (
                named
                and all(v.outcome == "pass" for v in named)
                and act.bond not in sum_up(was.judgements).excluded
            ):
                raise RefusedError(
                    say(
                        "nothing_to_waive",
                        "{bond} passes {screen}: there is nothing to waive.",
                        bond=act.bond,
                        screen=act.screen,
                    )
                )
            if any(rules[v.screen].waivable == "to_fill" and v.outcome == "waived" for v in verdicts):
                _check_room(state, definition, now, act.bond)


def _check_room(state: BaseState, definition: Definition, review: Review, bond: str) -> None:
    grouping = Grouping(definition, screening_of(state, review))
    group = grouping.group_of(bond)
    if group is None or group.fill_to is None:
        raise RefusedError(
            say(
                "group_not_fillable",
                "{bond} is in no group that the methodology allows to be filled by waivers.",
                bond=bond,
            )
        )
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
            say(
                "group_full",
                "A waiver may only fill the group {group} to {limit} bonds, and it has {count}.",
                group=group.name,
                limit=group.fill_to,
                count=others,
            )
        )
