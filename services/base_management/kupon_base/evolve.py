"""How each message changes base management's state."""

import datetime as dt

from kupon_base.changes import leavers_of
from kupon_base.history import KEPT
from kupon_base.judgements import sum_up
from kupon_base.state import BaseState, Case, Formed, Removal
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Origin
from kupon_contracts.events import (
    AlertRaised,
    BaseTookEffect,
    ExitPriceStated,
    FactsRecorded,
    ReviewApproved,
    ReviewDeclined,
    ReviewProposed,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.message import Command, Message
from kupon_contracts.reviews import Base, Review


def evolve(state: BaseState, message: Message, origin: Origin) -> None:
    if approved := state.pending.evolve(message):
        state.history.restate(approved.sessions)
        state.restated = approved.supplied_bases
    if isinstance(message, Command | FactsRecorded):
        state.now, state.unattended = state.clock, False
    match message:
        case AdvanceClock():
            state.clock, state.unattended = max(message.to, state.clock or message.to), message.unattended
        case FactsRecorded():
            state.refdata.record(message.facts)
        case SessionOpened():
            state.first_day = state.first_day or message.date
            state.now, state.today = (
                state.refdata.calendar.opens_at(message.date, message.session),
                message.date,
            )
            _forget(state, message.date)
        case SessionClosed(prices=prices):
            state.history.add(prices, state.refdata)
            state.now = state.refdata.calendar.closes_at(prices.date, prices.session)
            state.last_close = prices.date if prices.session == "main" else state.last_close
        case ReviewProposed(review=review):
            earlier = state.cases.get(review.id)
            state.reviews += message.version == 1
            state.cases[review.id] = Case(review.model_copy(update={"candidates": ()}), message.version)
            state.cases[review.id].in_force_from = earlier.in_force_from if earlier else None
            state.raised |= dict.fromkeys(review.raised_for, True)
        case ReviewApproved():
            _approved(state, message)
        case ReviewDeclined():
            del state.cases[message.id]
        case ExitPriceStated():
            stated = state.exit_prices.setdefault(message.family, {})
            stated.setdefault(message.date, {})[message.bond] = message.price_pct
        case BaseTookEffect():
            _took_effect(state, message)
        case AlertRaised() if message.about:
            state.raised[message.about] = True


def _forget(state: BaseState, today: dt.date) -> None:
    state.cases = {
        name: case
        for name, case in state.cases.items()
        if case.is_open or (case.in_force_from or today) >= today
    }
    for removals in state.removals.values():
        removals[:] = [removal for removal in removals if removal.effective > today - KEPT]


def _approved(state: BaseState, event: ReviewApproved) -> None:
    case = state.cases[event.id]
    review = case.review
    case.approved += event.bases
    case.in_force_from = event.effective
    if review.kind == "exclusion":
        spares = tuple(base for base in review.bases if base not in case.approved)
        removal = Removal(review.id, leavers_of(review), event.decided.date(), event.effective, spares)
        others = [other for other in state.removals.get(review.family, ()) if other.review != review.id]
        state.removals[review.family] = [*others, removal]
    elif review.kind != "redistribution":
        _schedule_bases(state, review, event)


def _schedule_bases(state: BaseState, review: Review, event: ReviewApproved) -> None:
    tolerated = state.tolerated.setdefault(review.family, {})
    tolerated |= dict.fromkeys(sum_up(review.judgements).waived, review.formation)
    for draft in review.drafts:
        if draft.base not in event.bases:
            continue
        if review.kind == "supplied":
            tolerated |= dict.fromkeys((c.bond for c in draft.constituents), review.formation)
        base = Base(
            family=review.family,
            effective=event.effective,
            kind=review.kind,
            reviews=(review.id,),
            priced=review.priced,
            constituents=draft.constituents,
            **draft.model_dump(include={"base", "cap_pct", "cap_unit", "note", "note_code"}),
        )
        others = [
            formed for formed in state.coming.get(draft.base, ()) if formed.base.reviews != base.reviews
        ]
        state.coming[draft.base] = [*others, Formed(base, review.formation)]


def _took_effect(state: BaseState, event: BaseTookEffect) -> None:
    base, before = event.base, state.in_force.get(event.base.base)
    if event.restatement:
        _restated(state, base)
        return
    coming = state.coming.get(base.base, [])
    source = next((formed for formed in coming if formed.base.reviews[0] == base.reviews[0]), before)
    state.in_force[base.base] = Formed(base, source.formation if source else base.priced)
    state.coming[base.base] = [f for f in coming if f.base.effective > (state.today or base.effective)]


def _restated(state: BaseState, base: Base) -> None:
    """Puts a corrected or late supplied base in force from its date, and drops the reviews of it."""
    before = state.in_force.get(base.base)
    if before and before.base.effective > base.effective:
        return
    state.in_force[base.base] = Formed(base, base.priced)
    answered = [case.review.id for case in state.supplies_answered_by(base)]
    state.cases = {name: case for name, case in state.cases.items() if name not in answered}
    state.coming[base.base] = [
        f for f in state.coming.get(base.base, ()) if f.base.reviews[0] not in answered
    ]
