"""The market data service: it keeps the tape, runs sessions, makes prices and decides on restatements."""

from collections.abc import Iterator

from kupon_contracts.commands import (
    AdoptEngine,
    AdvanceClock,
    ApproveRestatement,
    DeclineRestatement,
    ProposeRestatement,
    RecordDeals,
    RecordPrices,
    RecordQuotes,
    ReleaseClose,
    ReportRefusal,
    SupplyLastDeals,
)
from kupon_contracts.core import Core, Origin
from kupon_contracts.decisions import ChangeApproved
from kupon_contracts.events import AlertRaised, FactsRecorded
from kupon_contracts.message import Event, Message
from kupon_contracts.sentences import say, worded
from kupon_market import deal_history
from kupon_market.arrivals import receive
from kupon_market.clock import notice_silence, pass_time
from kupon_market.evolve import evolve
from kupon_market.state import MarketState


def decide(state: MarketState, message: Message, origin: Origin) -> Iterator[Event]:
    match message:
        case RecordDeals() | RecordQuotes() | RecordPrices():
            yield from receive(state, message)
        case AdvanceClock() if state.clock_before and state.clock:
            yield from pass_time(state, state.clock_before, state.clock)
            if message.live:
                yield from notice_silence(state, state.clock)
        case SupplyLastDeals():
            yield from deal_history.refusals(state, message)
        case ReportRefusal():
            text = say(
                "refused_message",
                "{source}: {reason} — {excerpt}",
                source=message.source,
                reason=message.reason,
                excerpt=message.excerpt,
            )
            yield AlertRaised(kind="refused_message", at=state.clock, **worded(text=text))
        case ProposeRestatement():
            yield from state.restatements.propose(message, origin.actor)
        case ApproveRestatement() | DeclineRestatement():
            yield state.restatements.approve_or_decline(message, origin.actor, state.clock)
    yield from state.restatements.notice_overtaking()


CORE = Core(
    name="market",
    state=MarketState,
    reads=frozenset(
        {
            AdoptEngine,
            RecordDeals,
            RecordQuotes,
            RecordPrices,
            AdvanceClock,
            ReportRefusal,
            ReleaseClose,
            ProposeRestatement,
            ApproveRestatement,
            DeclineRestatement,
            SupplyLastDeals,
            ChangeApproved,
            FactsRecorded,
        }
    ),
    decide=decide,
    evolve=evolve,
    streams=lambda _: ("market",),
    stream_of=lambda _: "market",
)
