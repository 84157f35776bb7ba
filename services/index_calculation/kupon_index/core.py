"""The index calculation service. Each worker runs it for some of the families."""

import datetime as dt
from collections.abc import Iterator

from kupon_contracts.commands import AdoptEngine, ReleaseClose
from kupon_contracts.core import Core, Origin, index_stream
from kupon_contracts.decisions import ChangeApproved, ExitPriceWithdrawn, ReviewRevoked
from kupon_contracts.definition import Definition
from kupon_contracts.events import (
    AlertRaised,
    BaseTookEffect,
    CloseHeld,
    ClosePublished,
    CloseReleased,
    CloseWithdrawn,
    CommandRefused,
    ExitPriceStated,
    FactsCorrected,
    FactsRecorded,
    FamilyFailed,
    IntradayPublished,
    PricesMoved,
    RestatementApproved,
    SessionClosed,
    SessionOpened,
    TapeCorrected,
    ValuesTouched,
)
from kupon_contracts.message import Event, Message
from kupon_contracts.sentences import recorded, say
from kupon_index.alerts import payment_doubts, price_jumps
from kupon_index.closes import open_indices, publish_waiting
from kupon_index.evolve import evolve
from kupon_index.impact import impact_of_exit, impact_of_facts, impact_of_tape, impact_since
from kupon_index.intraday import publish_instants
from kupon_index.revisions import publish_revisions
from kupon_index.state import IndexState
from kupon_refdata import pending
from kupon_refdata.failures import RULE_ERRORS, failure, refusal

_READS: frozenset[type[Message]] = frozenset(
    {
        AdoptEngine,
        ReleaseClose,
        FamilyFailed,
        FactsRecorded,
        FactsCorrected,
        TapeCorrected,
        SessionOpened,
        PricesMoved,
        SessionClosed,
        BaseTookEffect,
        ExitPriceStated,
        ExitPriceWithdrawn,
        ReviewRevoked,
        ChangeApproved,
        *pending.READS,
    }
)


def decide(state: IndexState, message: Message, origin: Origin) -> Iterator[Event]:
    for family in state.chains:
        definition = state.refdata.edition(family, state.today or dt.date.min).definition
        try:
            yield from _decide(state, definition, message, origin)
        except RULE_ERRORS as error:
            if not state.failed.keys() >= set(definition.bases):
                yield from failure("index", family, state.now or dt.datetime.min, error, ())
            yield from publish_waiting(state, family)


def _decide(state: IndexState, definition: Definition, message: Message, origin: Origin) -> Iterator[Event]:
    family = definition.family
    match message:
        case PricesMoved() if message.family == family:
            for base in state.running_bases(definition, message.date):
                yield from open_indices(state, definition, base, message.date - dt.timedelta(1))
            yield from publish_instants(state, definition, message)
        case SessionClosed():
            yield from _publish(state, definition)
            for base in definition.bases if message.prices.session == "main" else ():
                yield from open_indices(state, definition, base, message.prices.date)
        case FactsRecorded() | AdoptEngine():
            yield from _publish(state, definition)
        case ReleaseClose() if not state.refdata.needs_second_person("releases"):
            yield from _let_out(state, definition, message, origin.actor)
        case ChangeApproved(release=ReleaseClose() as release):
            yield from _let_out(state, definition, release, message.proposer)
        case ExitPriceStated() | ExitPriceWithdrawn() if message.family == family:
            yield from impact_of_exit(state, definition, message)
        case ReviewRevoked(in_force=True) if message.family == family:
            reason = say("review_revoked", "{review} was revoked", review=message.id)
            for code in message.bases:
                yield from impact_since(state, definition, code, message.effective, reason)
        case FactsCorrected():
            yield from impact_of_facts(state, definition, message.corrections)
        case TapeCorrected():
            yield from impact_of_tape(state, definition, message)
        case BaseTookEffect(base=base, restatement=None) if base.family == family:
            # A first base keeps its date, though the days since then may be held, or released as frozen.
            first_day = state.refdata.calendar.roll(base.effective)
            if base.base in state.held or first_day <= state.last_value_day.get(base.base, dt.date.min):
                yield from impact_since(state, definition, base.base, base.effective)
        case RestatementApproved() if state.adopted:
            yield from publish_revisions(state.adopted, family, message.restatement)
            yield from _publish(state, definition)
            # The open session's intraday values were chained from the close that has just been restated.
            changed = {close.base for close in state.adopted.closes if close.family == family}
            for code in sorted(changed.intersection(state.intraday_open)):
                yield from impact_since(state, definition, code, state.last_value_day[code])


def _publish(state: IndexState, definition: Definition) -> Iterator[Event]:
    for event in publish_waiting(state, definition.family):
        yield event
        if isinstance(event, ClosePublished):
            yield from price_jumps(state, definition, event.close.date, event.close.lines, {})
            yield from payment_doubts(state, event.close)


def _let_out(state: IndexState, definition: Definition, command: ReleaseClose, actor: str) -> Iterator[Event]:
    if state.refdata.bases().get(command.base) == definition.family:
        yield release_of(state, definition.family, command, actor)
        yield from _publish(state, definition)


def release_of(state: IndexState, family: str, command: ReleaseClose, actor: str) -> Event:
    held = state.held.get(command.base)
    if held is None or held.date != command.date:
        first = (
            say("first_held_close", "its first held close is that of {date}", date=held.date)
            if held
            else say("no_held_close", "it has no held close")
        )
        reason = say(
            "not_held",
            "{base} is not held at {date}: {first}.",
            base=command.base,
            date=command.date,
            first=first,
        )
    elif strays := sorted(command.prices.keys() - set(held.unpriced)):
        reason = say(
            "release_stray_price",
            "Only a constituent with no price can be given one here, and {bond} is not such.",
            bond=strays[0],
        )
    elif missing := [bond for bond in held.unpriced if bond not in command.prices]:
        reason = say(
            "release_needs_prices",
            "To release {base}, state a price for {bonds}.",
            base=command.base,
            bonds=missing,
        )
    elif not held.releasable:
        reason = say(
            "not_releasable",
            "{base} cannot be released: {hold}. `kupon status` says what cures it.",
            base=command.base,
            hold=recorded(held.reason, held.reason_code),
        )
    else:
        return CloseReleased(
            family=family,
            base=command.base,
            date=command.date,
            by=actor,
            reason=command.reason,
            prices=command.prices,
        )
    return refusal(reason, family)


def _stream_of(event: Event) -> str:
    family: str | None = None
    match event:
        case ClosePublished():
            family = event.close.family
        case IntradayPublished():
            family = event.intraday.family
        case CloseWithdrawn():
            family = event.change.family
        case (
            CloseHeld()
            | CloseReleased()
            | ValuesTouched()
            | AlertRaised()
            | CommandRefused()
            | FamilyFailed()
        ):
            family = event.family
    if family is None:
        raise TypeError(f"{type(event).__name__} belongs to no family's stream")
    return index_stream(family)


def core_for_families(
    only: frozenset[str] | None = None, besides: frozenset[str] = frozenset()
) -> Core[IndexState]:
    def is_mine(family: str) -> bool:
        return (only is None or family in only) and family not in besides

    return Core(
        name="index",
        state=IndexState,
        reads=_READS,
        decide=decide,
        evolve=lambda state, message, _: evolve(state, message, is_mine),
        streams=lambda state: [index_stream(family) for family in state.chains],
        stream_of=_stream_of,
    )


CORE = core_for_families()
