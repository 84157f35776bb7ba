"""The reference data service: it records facts, and reports those that are corrections or editions."""

import datetime as dt
from collections.abc import Iterator

from kupon_contracts.commands import AdvanceClock, ApproveChange, DeclineChange, RecordFacts, ReleaseClose
from kupon_contracts.core import Core, Origin
from kupon_contracts.events import AlertRaised, FactsRecorded
from kupon_contracts.message import Event, Message
from kupon_contracts.sentences import say, with_detail, worded
from kupon_refdata.failures import RULE_ERRORS, refusal, refusal_for
from kupon_reference import changes
from kupon_reference.doubts import doubts
from kupon_reference.evolve import evolve
from kupon_reference.state import ReferenceState


def decide(state: ReferenceState, message: Message, origin: Origin) -> Iterator[Event]:
    match message:
        case RecordFacts() | ApproveChange() | DeclineChange():
            try:
                if isinstance(message, RecordFacts):
                    events = changes.record_or_propose(state, message, origin.actor)
                else:
                    events = changes.decide_on(state, message, origin.actor)
            except RULE_ERRORS as error:
                events = [refusal_for(error)]
            yield from events
            if state.watched_since and any(isinstance(event, FactsRecorded) for event in events):
                yield from _alerts(state, state.watched_since)
        case AdvanceClock() if state.clock and state.day_before and state.day_before < state.clock.date():
            yield from _alerts(state, state.day_before)
        case ReleaseClose() if message.base not in state.refdata.bases():
            yield refusal(say("unknown_name", "There is no {kind} {name}.", kind="base", name=message.base))
        case ReleaseClose() if state.refdata.needs_second_person("releases"):
            yield changes.propose_release(state, message, origin.actor)


def _alerts(state: ReferenceState, after: dt.date) -> Iterator[Event]:
    """A bond whose schedule raises an error holds its own family, and must not stop this service."""
    try:
        yield from doubts(state, after)
    except RULE_ERRORS as error:
        text = say(
            "payments_unchecked",
            "Kupon failed while looking for missed payments ({error}), so alerts may be absent.",
            error=type(error).__name__,
        )
        yield AlertRaised(kind="payment_in_doubt", at=state.clock, **worded(text=with_detail(text, error)))


CORE = Core(
    name="reference",
    state=ReferenceState,
    reads=frozenset({RecordFacts, AdvanceClock, ReleaseClose, ApproveChange, DeclineChange}),
    decide=decide,
    evolve=evolve,
    streams=lambda _: ("reference",),
    stream_of=lambda _: "reference",
)
