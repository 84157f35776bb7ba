"""What base management does as a day closes and the next one opens."""

import datetime as dt
from collections.abc import Collection, Iterator

from kupon_base import proposals
from kupon_base.changes import leavers_of, plan
from kupon_base.grounds import Watch, causes_in_prices
from kupon_base.state import BaseState, Case
from kupon_base.valuing import Valuation
from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised, BaseTookEffect, ReviewApproved, ReviewDeclined
from kupon_contracts.message import Event

_DAY = dt.timedelta(1)


def after_close(state: BaseState, closed: dt.date) -> Iterator[Event]:
    day = state.refdata.calendar.next_working(closed)
    changed = state.refdata.subjects_changed(state.refdata.calendar.previous_working(closed), closed)
    for definition in state.refdata.definitions(day):
        yield from _propose(state, definition, closed, day, closed, changed)
        if any(ground.on not in ("default", "delisting") for ground in definition.ground):
            watch = Watch.of(state, definition, closed)
            yield from proposals.exclusions(state, watch, causes_in_prices(watch), day)
        yield from _finalise(state, definition, closed, day)


def after_change(state: BaseState) -> Iterator[Event]:
    """Raises the proposals that new facts or an approval call for, without waiting for a close."""
    if state.last_close is None or state.now is None:
        return
    closed, day = state.last_close, state.next_day()
    for definition in state.refdata.definitions(day):
        if state.refdata.calendar.next_working(closed) == day:
            yield from _propose(state, definition, closed, day, min(state.now.date(), day - _DAY), None)
            yield from _finalise(state, definition, closed, day)
        else:
            yield from proposals.exclusions_in_facts(state, definition, state.now.date(), None, day)


def at_opening(state: BaseState, day: dt.date) -> Iterator[Event]:
    """Puts in force the bases of a working day, before its first session."""
    if (closed := state.last_close) is None:
        return
    changed = state.refdata.subjects_changed(closed, day - _DAY)
    for definition in state.refdata.definitions(day):
        yield from _propose(state, definition, closed, day, day - _DAY, changed)
        yield from _finalise(state, definition, closed, day)
        for code in definition.bases:
            if planned := plan(state, definition, code, day, Valuation(state, definition.family, closed)):
                key = f"redistribution/{code}/{day}"
                announced = (name for name, case in state.cases.items() if key in case.review.raised_for)
                reviews = (*planned.base.reviews, *announced)
                yield BaseTookEffect(base=planned.base.model_copy(update={"reviews": reviews}))
    for case in [case for case in state.cases.values() if case.is_open]:
        yield from _lapse_or_alert(state, case, day)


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
    yield from proposals.freed_weight(state, definition, closed, day)
    yield from proposals.approve_automatic(state, definition.family, day)


def _lapse_or_alert(state: BaseState, case: Case, day: dt.date) -> Iterator[Event]:
    review = case.review
    if reason := _why_lapsed(state, case):
        yield ReviewDeclined(id=review.id, family=review.family, reason=reason)
    elif review.effective <= day and (about := f"overdue/{review.id}") not in state.raised:
        why = f"is refused ({case.obstacles})" if case.obstacles else "awaits approval"
        text = f"{review.id}, {review.cause.rstrip('.')}, was due on {review.effective} and {why}."
        yield AlertRaised(kind="review_overdue", text=text, at=state.now, about=about, family=review.family)


def _why_lapsed(state: BaseState, case: Case) -> str | None:
    review = case.review
    waiting = [base for base in review.bases if base not in case.approved]
    if review.kind == "exclusion":
        held = state.bonds_in(waiting)
        return None if held.intersection(leavers_of(review)) else "its bonds have left the base"
    in_force = [state.in_force.get(base) for base in waiting]
    overtaken = all(
        formed
        and formed.base.reviews[0] != review.id
        and formed.formation >= review.formation
        and formed.base.effective >= review.effective
        and (review.kind != "scheduled" or formed.base.kind in ("scheduled", "supplied"))
        for formed in in_force
    )
    return "a later base has taken its place" if overtaken else None
