"""The reference data service: it records facts, and reports those that are corrections or editions."""

import datetime as dt
from collections.abc import Iterator

from kupon_contracts.commands import AdvanceClock, RecordFacts, ReleaseClose
from kupon_contracts.core import Core, Origin
from kupon_contracts.events import AlertRaised, FactsCorrected, FactsRecorded
from kupon_contracts.facts import Edition
from kupon_contracts.message import Event, Message
from kupon_contracts.sentences import say, with_detail, worded
from kupon_refdata.failures import RULE_ERRORS, refusal, refusal_for
from kupon_reference.corrections import corrections_among, with_dated_maturities, with_default_date
from kupon_reference.doubts import doubts
from kupon_reference.editions import announce
from kupon_reference.evolve import evolve
from kupon_reference.integrity import first_fault
from kupon_reference.state import ReferenceState


def decide(state: ReferenceState, message: Message, origin: Origin) -> Iterator[Event]:
    match message:
        case RecordFacts():
            try:
                events = _record(state, message)
            except RULE_ERRORS as error:
                events = [refusal_for(error)]
            yield from events
            if state.watched_since and any(isinstance(event, FactsRecorded) for event in events):
                yield from _alerts(state, state.watched_since)
        case AdvanceClock() if state.clock and state.day_before and state.day_before < state.clock.date():
            yield from _alerts(state, state.day_before)
        case ReleaseClose() if message.base not in state.refdata.bases():
            yield refusal(say("unknown_name", "There is no {kind} {name}.", kind="base", name=message.base))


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


def _record(state: ReferenceState, command: RecordFacts) -> list[Event]:
    refdata, clock = state.refdata, state.clock
    diff = [with_default_date(fact, old, refdata, clock) for fact, old in refdata.diff(command.facts)]
    diff = list(with_dated_maturities(diff, refdata))
    facts = tuple(fact for fact, _ in diff)
    if not facts:
        return []
    if fault := first_fault(facts, refdata, clock):
        return [refusal(fault)]
    events: list[Event] = [FactsRecorded(facts=facts)]
    if clock and (corrections := corrections_among(diff, refdata, clock)):
        events.append(FactsCorrected(reason=command.reason, corrections=corrections))
    editions = [fact for fact in facts if isinstance(fact, Edition)]
    return [*events, *announce(editions, refdata, clock, command.reason)]


CORE = Core(
    name="reference",
    state=ReferenceState,
    reads=frozenset({RecordFacts, AdvanceClock, ReleaseClose}),
    decide=decide,
    evolve=evolve,
    streams=lambda _: ("reference",),
    stream_of=lambda _: "reference",
)
