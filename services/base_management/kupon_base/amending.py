"""Applies one judgement to a review, and refuses one that the methodology forbids or that changes nothing."""

import datetime as dt

from kupon_base.approval import after_exit_close
from kupon_base.forming import PASSING, screening_of
from kupon_base.groups import Grouping
from kupon_base.judgements import LIMITS, sum_up
from kupon_base.proposals import under_current_rules, work_out
from kupon_base.state import BaseState
from kupon_contracts.definition import Definition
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
    worded,
)

ACTS = {
    "scheduled": ("waive", "exclude", "set_quantity", "set_date", "set_spread", "accept"),
    "full": ("waive", "exclude", "set_quantity", "set_date", "set_spread", "accept"),
    "exclusion": ("exclude", "set_date", "accept"),
    "supplied": ("set_date", "accept"),
    "redistribution": (),
}
_FURTHEST = dt.timedelta(366)


class RefusedError(SentenceError):
    """The command is refused, before any event. The message is the reason."""


def amended(state: BaseState, review: Review, judgement: Judgement) -> Review:
    act, definition = judgement.act, state.rules_of(review)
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
    changes: dict[str, object] = {"judgements": (*review.judgements, judgement), **worded(reopened=None)}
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
            if act.effective > state.next_day() + _FURTHEST:
                raise RefusedError(
                    say(
                        "date_too_far",
                        "{date} is more than a year ahead. Name an earlier day.",
                        date=act.effective,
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
    result = review.model_copy(update=changes)
    # The version that the approver reads bears the date on which it would take effect.
    effective = after_exit_close(state, result, result.bases or definition.bases, result.effective)
    result = work_out(state, under_current_rules(state, result.model_copy(update={"effective": effective})))
    _check_effect(state, definition, review, result, judgement)
    return result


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
