"""The base management service: it proposes reviews, records decisions and puts bases in force."""

import datetime as dt
from collections.abc import Iterator

from kupon_base import days, workflow
from kupon_base.evolve import evolve
from kupon_base.state import BaseState
from kupon_contracts.commands import AdvanceClock, AmendReview, ApproveReview, DeclineReview, OpenReview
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
                yield from days.after_change(state)
            case RestatementApproved():
                yield from _restate_supplies(state, message.restatement)
            case OpenReview():
                yield workflow.open_review(state, message, origin.actor)
            case AmendReview():
                yield workflow.amend_review(state, message, origin.actor)
            case ApproveReview():
                yield from workflow.approve_review(state, message, origin.actor)
                yield from days.after_change(state)
            case DeclineReview():
                yield workflow.decline_review(state, message, origin.actor)
    except workflow.RefusedError as refused:
        yield refusal(refused.reason)
    except RULE_ERRORS as error:
        if not isinstance(message, Command):
            raise
        yield refusal_for(error)


def _restate_supplies(state: BaseState, restatement: str) -> Iterator[Event]:
    for base in state.restated:
        for case in state.supplies_answered_by(base):
            if case.is_open or (case.in_force_from or dt.date.min) >= state.next_day():
                reason = say(
                    "supply_restated",
                    "{restatement} put the supply of {date} in force from its own date",
                    restatement=restatement,
                    date=base.effective,
                )
                yield ReviewDeclined(id=case.review.id, family=base.family, **worded(reason=reason))
        yield BaseTookEffect(base=base, restatement=restatement)


_READS: frozenset[type[Message]] = frozenset(
    {
        AdvanceClock,
        OpenReview,
        AmendReview,
        ApproveReview,
        DeclineReview,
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
