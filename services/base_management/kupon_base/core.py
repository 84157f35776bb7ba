"""The base management service: it proposes reviews, records decisions and puts bases in force."""

import datetime as dt
from collections.abc import Iterator

from kupon_base import days, workflow
from kupon_base.amending import RefusedError
from kupon_base.evolve import evolve
from kupon_base.reopening import Trigger
from kupon_base.state import BaseState
from kupon_contracts.commands import (
    AdvanceClock,
    AmendReview,
    ApproveReview,
    DeclineReview,
    OpenReview,
    RevokeReview,
)
from kupon_contracts.core import Core, Origin
from kupon_contracts.events import (
    BaseTookEffect,
    FactsRecorded,
    RestatementApproved,
    ReviewDeclined,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.message import Command, Event, Message
from kupon_contracts.sentences import (
    say,
    worded,
)
from kupon_refdata import pending
from kupon_refdata.failures import RULE_ERRORS, refusal, refusal_for


def decide(state: BaseState, message: Message, origin: Origin) -> Iterator[Event]:
    try:
        match message:
            case SessionOpened(session="morning"):
                yield from days.at_opening(state, message.date)
            case SessionClosed(prices=prices) if prices.session == "main":
                yield from days.after_close(state, prices.date)
            case FactsRecorded():
                trigger = Trigger.of_facts(message.facts, state.refdata, origin.moment, origin.actor)
                yield from days.after_change(state, trigger)
            case RestatementApproved(restatement=name):
                yield from _adopt_bases(state, name)
                what = say("by_restatement", "the restatement {restatement}", restatement=name)
                yield from days.after_change(state, Trigger(what))
            case OpenReview():
                yield workflow.open_review(state, message, origin.actor)
            case AmendReview() | ApproveReview() | DeclineReview() | RevokeReview():
                yield from workflow.decide_on(state, message, origin.actor)
                what = say("by_decision", "the decision on {review}", review=message.review)
                yield from days.after_change(state, Trigger(what, origin.actor, reaches=lambda _: False))
    except RefusedError as refused:
        yield refusal(refused.reason)
    except RULE_ERRORS as error:
        if not isinstance(message, Command):
            raise
        yield refusal_for(error)


def _adopt_bases(state: BaseState, restatement: str) -> Iterator[Event]:
    """Puts the restated bases in force. The reviews that they answer lapse."""
    dates = {base.base: base.effective for base in sorted(state.restated, key=lambda base: base.effective)}
    for case in list(state.cases.values()):
        review = case.review
        is_first = review.kind == "scheduled" and not any(base in state.in_force for base in review.bases)
        due = review.supplied_for or (review.effective if is_first else dt.date.max)
        if case.undecided and all(due <= dates.get(base, dt.date.min) for base in case.undecided):
            reason = say(
                "base_restated",
                "{restatement} put the base of {date} in force from its own date",
                restatement=restatement,
                date=due,
            )
            yield ReviewDeclined(id=review.id, family=review.family, **worded(reason=reason))
    yield from (BaseTookEffect(base=base, restatement=restatement) for base in state.restated)


_READS: frozenset[type[Message]] = frozenset(
    {
        AdvanceClock,
        OpenReview,
        AmendReview,
        ApproveReview,
        DeclineReview,
        RevokeReview,
        FactsRecorded,
        SessionOpened,
        SessionClosed,
        *pending.READS,
    }
)
CORE = Core(
    name="base",
    state=BaseState,
    reads=_READS,
    decide=decide,
    evolve=evolve,
    streams=lambda _: ("base",),
    stream_of=lambda _: "base",
)
