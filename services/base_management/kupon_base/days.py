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
    news = state.refdata.subjects_with_news(state.refdata.calendar.previous_working(closed), closed)
    for definition in state.refdata.definitions(day):
        yield from _prepare(state, definition, closed, day, closed, news)
        if any(ground.on not in ("default", "delisting") for ground in definition.ground):
            watch = Watch.of(state, definition, closed)
            yield from proposals.exclusions(state, watch, causes_in_prices(watch), day)
        yield from _settle(state, definition, closed, day)


def after_news(state: BaseState) -> Iterator[Event]:
    """New facts, or a person's decision, may call for a proposal at once."""
    if state.last_close is None or state.now is None:
        return
    closed, day = state.last_close, state.next_day()
    for definition in state.refdata.definitions(day):
        if state.refdata.calendar.next_working(closed) == day:
            yield from _prepare(state, definition, closed, day, min(state.now.date(), day - _DAY), None)
            yield from _settle(state, definition, closed, day)
        else:
            yield from proposals.exclusions_in_facts(state, definition, state.now.date(), None, day)


def at_opening(state: BaseState, day: dt.date) -> Iterator[Event]:
    """Puts in force the bases of a working day, before its first session."""
    if (closed := state.last_close) is None:
        return
    news = state.refdata.subjects_with_news(closed, day - _DAY)
    for definition in state.refdata.definitions(day):
        yield from _prepare(state, definition, closed, day, day - _DAY, news)
        yield from _settle(state, definition, closed, day)
        for code in definition.bases:
            if planned := plan(state, definition, code, day, Valuation(state, definition.family, closed)):
                key = f"redistribution/{code}/{day}"
                announced = (name for name, case in state.cases.items() if key in case.review.raised_for)
                reviews = (*planned.base.reviews, *announced)
                yield BaseTookEffect(base=planned.base.model_copy(update={"reviews": reviews}))
    for case in [case for case in state.cases.values() if case.is_open]:
        yield from _chase(state, case, day)


def _prepare(
    state: BaseState,
    definition: Definition,
    closed: dt.date,
    day: dt.date,
    facts_until: dt.date,
    news: Collection[str] | None,
) -> Iterator[Event]:
    yield from proposals.scheduled_reviews(state, definition, closed)
    yield from proposals.supplied_bases(state, definition, closed, day)
    for event in proposals.approve_automatic(state, definition.family, day):
        yield event
        # A base just approved was screened on an earlier date: whatever has happened since may reach it.
        if isinstance(event, ReviewApproved) and event.kind == "scheduled":
            news = None
    yield from proposals.exclusions_in_facts(state, definition, facts_until, news, day)


def _settle(state: BaseState, definition: Definition, closed: dt.date, day: dt.date) -> Iterator[Event]:
    """Exclusions are approved first, as the weight that they free may call for a full review."""
    yield from proposals.approve_automatic(state, definition.family, day)
    yield from proposals.freed_weight(state, definition, closed, day)
    yield from proposals.approve_automatic(state, definition.family, day)


def _chase(state: BaseState, case: Case, day: dt.date) -> Iterator[Event]:
    review = case.review
    if reason := _why_moot(state, case):
        yield ReviewDeclined(id=review.id, family=review.family, reason=reason)
    elif review.effective <= day and (about := f"overdue/{review.id}") not in state.raised:
        obstacles = [f"{draft.base}: {obstacle}" for draft in review.drafts for obstacle in draft.obstacles]
        why = f"is refused ({'; '.join(obstacles)})" if obstacles else "awaits approval"
        text = f"{review.id}, {review.cause.rstrip('.')}, was due on {review.effective} and {why}."
        yield AlertRaised(kind="review_overdue", text=text, at=state.now, about=about, family=review.family)


def _why_moot(state: BaseState, case: Case) -> str | None:
    review = case.review
    waiting = [base for base in review.bases if base not in case.approved]
    if review.kind == "exclusion":
        held = {
            c.bond for base in waiting for formed in state.held_by(base) for c in formed.base.constituents
        }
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
