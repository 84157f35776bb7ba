"""How each message changes index calculation's state."""

import datetime as dt
from collections.abc import Callable

import numpy as np

from kupon_contracts.commands import AdoptEngine
from kupon_contracts.decisions import ExitPriceWithdrawn
from kupon_contracts.events import (
    AlertRaised,
    BaseTookEffect,
    CloseHeld,
    ClosePublished,
    CloseReleased,
    CloseWithdrawn,
    ExitPriceStated,
    FactsRecorded,
    FamilyFailed,
    IntradayPublished,
    PricesMoved,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.message import Message
from kupon_contracts.prices import Priced, SessionPrices
from kupon_contracts.restatements import Level, WaitingClose
from kupon_contracts.reviews import Base
from kupon_contracts.rules import LastDealsPrice
from kupon_contracts.sessions import session_key
from kupon_contracts.values import Close
from kupon_index.accounts import after_close, checked
from kupon_index.state import Chain, IndexState, Membership, Release, priced, value_key


def evolve(state: IndexState, message: Message, is_mine: Callable[[str], bool]) -> None:
    if approved := state.pending.evolve(message):
        state.adopted = approved
        for family in state.chains.keys() & approved.standings.keys():
            state.chain(family).adopt(approved.standings[family])
        for base, held in list(state.held.items()):
            if not state.chain(held.family).first_waiting(base):
                del state.held[base]
                state.failed.pop(base, None)  # The recalculation has shown that its rules work again.
    match message:
        case FactsRecorded():
            state.refdata.record(message.facts)
            state.chains = {
                f: state.chains.get(f, Chain()) for f in sorted(state.refdata.editions) if is_mine(f)
            }
            if any(fact.table in ("editions", "lives", "opening") for fact in message.facts):
                _drop_unwanted_closes(state)
        case AdoptEngine():
            for chain in state.chains.values():
                for base, kept in chain.accounts.items():
                    chain.accounts[base] = tuple(checked(accounts, state.refdata) for accounts in kept)
        case SessionOpened():
            state.first_day = state.first_day or message.date
            state.alerted = state.alerted if state.today == message.date else []
            state.today, state.now = (
                message.date,
                state.refdata.calendar.opens_at(message.date, message.session),
            )
            state.adopted = None
        case PricesMoved() if message.family in state.chains:
            _move(state, message)
        case SessionClosed():
            _close(state, message.prices)
        case BaseTookEffect() if message.base.family in state.chains:
            _take_base(state, message.base)
        case ExitPriceStated() if message.family in state.chains:
            _override(state, message.base, message.date).exit_prices[message.bond] = message.price_pct
        case ExitPriceWithdrawn() if message.family in state.chains:
            _override(state, message.base, message.date).exit_prices.pop(message.bond, None)
        case CloseReleased():
            override = _override(state, message.base, message.date)
            override.prices, override.released = override.prices | message.prices, True
            state.failed.pop(message.base, None)
            state.awaiting_history = []  # The hold may have cut a back-calculation short.
        case FamilyFailed() if message.family in state.chains:
            bases = [base for base, family in state.refdata.bases().items() if family == message.family]
            state.failed = dict.fromkeys(bases, message) | state.failed
        case CloseHeld():
            state.held[message.base] = message
        case CloseWithdrawn(change=change):
            state.withdrawn[value_key(change.index, change.date, change.session)] = change.revision
        case ClosePublished(restatement=None):
            _published(state, message.close)
        case IntradayPublished(restatement=None, intraday=values) if values.base not in state.intraday_open:
            state.intraday_open.append(values.base)
            state.last_value_day[values.base] = values.date
        case AlertRaised(kind="no_history") if message.about:
            state.awaiting_history.append(message.about)
        case AlertRaised() if message.about:
            state.alerted.append(message.about)


def _drop_unwanted_closes(state: IndexState) -> None:
    """A held close is not waited for once its indices are stopped, withdrawn or out of the rules."""
    for family, chain in state.chains.items():
        chain.waiting = [
            close
            for close in chain.waiting
            if close.base
            in state.running_bases(state.refdata.edition(family, close.date).definition, close.date)
        ]
    state.held = {b: held for b, held in state.held.items() if state.chain(held.family).first_waiting(b)}


def _override(state: IndexState, base: str, day: dt.date) -> Release:
    return state.overrides.setdefault(base, {}).setdefault(day, Release())


def _move(state: IndexState, event: PricesMoved) -> None:
    chain = state.chain(event.family)
    bonds, prices = (np.frombuffer(column, dtype=np.int64) for column in (event.bond, event.price_e8))
    last = np.zeros(len(event.bonds), dtype=np.int64)
    np.maximum.at(last, bonds, np.arange(len(bonds)))
    moved = chain.moved | dict(zip(event.bonds, prices[last].tolist(), strict=True))
    chain.moved_before, chain.moved = chain.moved, {bond: price for bond, price in moved.items() if price}
    state.now = dt.datetime.combine(event.date, dt.time()) + dt.timedelta(seconds=event.last)


def _close(state: IndexState, prices: SessionPrices) -> None:
    day, session = prices.date, prices.session
    state.now, state.intraday_open = state.refdata.calendar.closes_at(day, session), []
    for table in prices.tables:
        if chains := [state.chain(family) for family in table.families if family in state.chains]:
            new = priced(table, prices)
            for chain in chains:
                chain.latest.update(new)
    for family, chain in state.chains.items():
        chain.moved, chain.moved_before = {}, {}
        definition, previous = state.refdata.edition(family, day).definition, chain.previous_close(day)
        for base in (
            state.running_bases(definition, day) if session in definition.publication.sessions else ()
        ):
            in_force = state.bases.get(base)
            close = WaitingClose.model_construct(
                base=base,
                date=day,
                session=session,
                previous_date=previous,
                in_force=in_force,
                opening=_constituent_prices(in_force, chain.main_closes[previous] if previous else {}),
                closing=_constituent_prices(in_force, chain.latest),
            )
            chain.waiting.append(close)
            state.last_value_day[base] = day
        if session == "main":
            if previous and previous.month != day.month:
                chain.latest = state.refdata.without_the_long_redeemed(chain.latest, day)
            kept = {previous: chain.main_closes[previous]} if previous else {}
            chain.main_closes = {**kept, day: dict(chain.latest)}


def _constituent_prices(base: Base | None, prices: dict[str, Priced]) -> dict[str, Priced]:
    return {c.bond: prices[c.bond] for c in base.constituents if c.bond in prices} if base else {}


def _take_base(state: IndexState, base: Base) -> None:
    in_force = state.bases.get(base.base)
    is_current = in_force is None or base.effective >= in_force.effective
    members, bonds = state.members.setdefault(base.base, {}), {c.bond for c in base.constituents}
    others = [day for day in state.with_bonds.get(base.base, ()) if day != base.effective]
    state.with_bonds[base.base] = [*others, base.effective] if bonds else others
    if is_current:
        state.bases[base.base] = base
        for bond, member in members.items():
            if member.left is None and bond not in bonds:
                members[bond] = member._replace(left=base.effective)
    chain = state.chain(base.family)
    opening = chain.main_closes.get(chain.previous_close(base.effective) or dt.date.min, {})
    spans_days = isinstance(
        state.refdata.edition(base.family, base.effective).definition.prices, LastDealsPrice
    )
    for bond in sorted(bonds):
        since = opening[bond].date if bond in opening and not spans_days else dt.date.min
        first = members.get(bond, Membership(since, base.effective, None))
        members[bond] = Membership(min(first.priced_since, since), min(first.joined, base.effective), None)


def _published(state: IndexState, close: Close) -> None:
    chain = state.chain(close.family)
    if close.session == "main":
        for value in close.values:
            earlier = chain.levels.get(value.index, ())[-1:]
            chain.levels[value.index] = (*earlier, Level(date=close.date, value=value.value))
    if close.session == "main" and close.state != "opening":
        before = chain.accounts_at(close.base, close.previous_date)
        chain.accounts[close.base] = (*([before] if before else []), after_close(before, close))
    if close.state != "opening":
        # An earlier engine may have published a close for which this one would not have waited.
        reached = session_key(close.date, close.session)
        chain.waiting = [
            w for w in chain.waiting if w.base != close.base or session_key(w.date, w.session) > reached
        ]
        state.held.pop(close.base, None)
