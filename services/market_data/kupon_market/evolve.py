"""How each message changes market data's state."""

import datetime as dt

from kupon_contracts.commands import (
    AdvanceClock,
    RecordDeals,
    RecordPrices,
    RecordQuotes,
    SupplyLastDeals,
)
from kupon_contracts.core import Origin
from kupon_contracts.events import AlertRaised, FactsRecorded, PricesMoved, SessionClosed, SessionOpened
from kupon_contracts.message import Message
from kupon_contracts.prices import Carry
from kupon_contracts.sessions import SESSIONS_OF
from kupon_market import deal_history
from kupon_market.arrivals import is_still_kept, unknown_bond
from kupon_market.closing import carry_over
from kupon_market.day_tape import kind_of
from kupon_market.state import Mark, MarketState

_ALERTS_REMEMBERED = 500


def evolve(state: MarketState, message: Message, origin: Origin) -> None:
    if approved := state.restatements.evolve(message, origin):
        _adopt(state, approved.carry)
    match message:
        case RecordDeals() | RecordQuotes() | RecordPrices():
            if is_still_kept(state, message.batch) and not unknown_bond(state, message.batch):
                state.put_on_tape(message)
                if state.clock:
                    state.heard[kind_of(message.batch)] = state.clock
        case SupplyLastDeals():
            deal_history.take(state, message)
            _send_every_price_again(state)
        case AdvanceClock():
            _advance(state, message.to)
        case FactsRecorded():
            state.record(message.facts)
            halts = (f.table == "actions" and f.action in ("suspended", "resumed") for f in message.facts)
            if any(halts) or any(fact.table == "editions" for fact in message.facts):
                _send_every_price_again(state)
        case SessionOpened():
            state.session = (message.date, message.session)
            state.marks.clear()
            state.windows.clear()
        case PricesMoved():
            tape = state.tape(message.date).deals
            state.marks[message.family] = Mark(message.last, len(tape.numbers), tape.amendments)
        case SessionClosed():
            _close(state, message)
        case AlertRaised() if message.about:
            state.alerted = [*state.alerted[-_ALERTS_REMEMBERED:], message.about]


def _advance(state: MarketState, to: dt.datetime) -> None:
    if state.clock is None:
        state.first_day = min([to.date(), *state.days])
        state.clock = dt.datetime.combine(state.first_day, dt.time())
    state.clock_before, state.clock = state.clock, max(to, state.clock)


def _close(state: MarketState, event: SessionClosed) -> None:
    day, session = event.prices.date, event.prices.session
    state.session, state.last_closed = None, (day, session)
    if session == "main":
        carry_over(state, day)
        state.main_closed = state.refdata.calendar.closes_at(day, session)
    if session == SESSIONS_OF[state.refdata.calendar.kind(day)][-1]:
        state.end_days(day)


def _adopt(state: MarketState, carry: Carry) -> None:
    state.main_closed = carry.main_closed or state.main_closed
    for batch in [batch for batch in carry.quotes or () if batch.date not in state.days]:
        state.put_on_tape(RecordQuotes(batch=batch))
    deal_history.adopt(state, carry.last_deals)
    state.middles = {source: dict(middles) for source, middles in carry.middles.items()}
    _send_every_price_again(state)


def _send_every_price_again(state: MarketState) -> None:
    """No tape has -1 amendments, so the next instant starts afresh."""
    state.marks = {family: mark._replace(amendments=-1) for family, mark in state.marks.items()}
    state.windows.clear()
