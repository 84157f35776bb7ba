"""What base management does as a day closes and the next one opens."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator

from kupon_base import announcing, proposals, reopening
from kupon_base.grounds import Watch, causes_in_prices
from kupon_base.judgements import leavers_of
from kupon_base.state import BaseState, Case
from kupon_base.succession import plans_for
from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised, BaseTookEffect, ReviewApproved, ReviewDeclined
from kupon_contracts.message import Event
from kupon_contracts.sentences import (
    Sentence,
    recorded,
    say,
    worded,
)
from kupon_refdata.failures import RULE_ERRORS, failure

_DAY = dt.timedelta(1)


def after_close(state: BaseState, closed: dt.date) -> Iterator[Event]:
    day = state.refdata.calendar.next_working(closed)
    changed = state.refdata.subjects_changed(state.refdata.calendar.previous_working(closed), closed)

    def of_family(definition: Definition) -> Iterator[Event]:
        if definition is not state.refdata.edition(definition.family, closed).definition:
            yield from reopening.recheck(state, definition.family, reopening.at_new_edition(day))
        yield from _propose(state, definition, closed, day, closed, changed)
        if any(ground.on not in ("default", "delisting") for ground in definition.ground):
            watch = Watch.of(state, definition, closed)
            yield from proposals.exclusions(state, watch, causes_in_prices(watch), day)
        yield from _finalise(state, definition, closed, day)

    yield from _each_family(state, day, of_family)


def after_change(state: BaseState, trigger: reopening.Trigger) -> Iterator[Event]:
    """Reopens and raises the reviews that new facts or a decision call for, without waiting for a close."""
    if state.last_close is None or state.now is None:
        return
    closed, today, day = state.last_close, state.now.date(), state.next_day()

    def of_family(definition: Definition) -> Iterator[Event]:
        yield from announcing.exit_prices(state, definition.family)
        yield from reopening.recheck(state, definition.family, trigger)
        if state.refdata.calendar.next_working(closed) == day:
            yield from _propose(state, definition, closed, day, min(today, day - _DAY), None)
            yield from _finalise(state, definition, closed, day)
        else:
            yield from proposals.exclusions_in_facts(state, definition, today, None, day)
            yield from announcing.exit_prices(state, definition.family)
            yield from announcing.revisions(state, definition, day)

    yield from _each_family(state, day, of_family)


def at_opening(state: BaseState, day: dt.date) -> Iterator[Event]:
    """Puts in force the bases of a working day, before its first session."""
    if (closed := state.last_close) is None:
        return
    changed = state.refdata.subjects_changed(closed, day - _DAY)

    def of_family(definition: Definition) -> Iterator[Event]:
        yield from _propose(state, definition, closed, day, day - _DAY, changed)
        yield from _finalise(state, definition, closed, day)
        for code in definition.bases:
            yield from (BaseTookEffect(base=plan.base) for plan in plans_for(state, code, day))
        yield from announcing.exit_prices(state, definition.family)
        for case in state.cases_of(definition.family):
            if case.is_open:
                yield from _lapse_or_alert(state, case, day)

    yield from _each_family(state, day, of_family)


def _each_family(
    state: BaseState, day: dt.date, decide: Callable[[Definition], Iterator[Event]]
) -> Iterator[Event]:
    """A family whose rules raise an error is held, and the others go on."""
    for definition in state.refdata.definitions(day):
        try:
            yield from decide(definition)
        except RULE_ERRORS as error:
            yield from failure("base", definition.family, state.now or dt.datetime.min, error, state.raised)


def _propose(
    state: BaseState,
    definition: Definition,
    closed: dt.date,
    day: dt.date,
    facts_until: dt.date,
    changed: Collection[str] | None,
) -> Iterator[Event]:
    yield from proposals.scheduled_reviews(state, definition, closed)
    yield from proposals.supplied_bases(state, definition, closed, day)
    for event in proposals.approve_automatic(state, definition.family, day):
        yield event
        # The approved base was screened on an earlier date, so all its bonds are checked for grounds again.
        if isinstance(event, ReviewApproved) and event.kind == "scheduled":
            changed = None
    yield from proposals.exclusions_in_facts(state, definition, facts_until, changed, day)


def _finalise(state: BaseState, definition: Definition, closed: dt.date, day: dt.date) -> Iterator[Event]:
    """Approves exclusions, then deals with the weight that they free, which may call for a full review."""
    yield from proposals.approve_automatic(state, definition.family, day)
    yield from announcing.exit_prices(state, definition.family)
    yield from proposals.freed_weight(state, definition, closed, day)
    yield from proposals.approve_automatic(state, definition.family, day)
    yield from announcing.revisions(state, definition, day)


def _lapse_or_alert(state: BaseState, case: Case, day: dt.date) -> Iterator[Event]:
    review = case.review
    if reason := _why_lapsed(state, case):
        yield ReviewDeclined(id=review.id, family=review.family, **worded(reason=reason))
    elif review.effective <= day and (about := f"overdue/{review.id}") not in state.raised:
        why = (
            say("is_refused", "is refused ({obstacles:; })", obstacles=case.obstacles)
            if case.obstacles
            else say("awaits_approval", "awaits approval")
        )
        cause = recorded(review.cause.rstrip("."), review.cause_code)
        text = say(
            "review_overdue",
            "{review}, {cause}, was due on {date} and {why}.",
            review=review.id,
            cause=cause,
            date=review.effective,
            why=why,
        )
        yield AlertRaised(
            kind="review_overdue", at=state.now, about=about, family=review.family, **worded(text=text)
        )


def _why_lapsed(state: BaseState, case: Case) -> Sentence | None:
    review = case.review
    waiting = [base for base in review.bases if base not in case.approved]
    if review.kind == "exclusion":
        held = state.bonds_in(waiting)
        return (
            None
            if held.intersection(leavers_of(review))
            else say("leavers_gone", "its bonds have left the base")
        )
    in_force = [state.in_force.get(base) for base in waiting]
    overtaken = all(
        formed
        and formed.base.reviews[0] != review.id
        and formed.formation >= review.formation
        and formed.base.effective >= review.effective
        and (review.kind != "scheduled" or formed.base.kind in ("scheduled", "supplied"))
        for formed in in_force
    )
    return say("later_base", "a later base has taken its place") if overtaken else None
