"""Receives a batch of deals, quotes or prices, and finds the rows in it that are corrections."""

import datetime as dt
from collections.abc import Iterator
from itertools import filterfalse

import numpy as np

from kupon_contracts.commands import RecordDeals
from kupon_contracts.events import AlertRaised, TapeCorrected, TapeRecorded
from kupon_contracts.message import Event
from kupon_contracts.rules import QuoteMiddle
from kupon_contracts.sentences import say, worded
from kupon_contracts.sessions import SESSIONS_OF, Session, session_for
from kupon_contracts.tape import Batch, DailyPrices, Quotes
from kupon_market.day_tape import TapeCommand, kind_of, micros_into, rows_of
from kupon_market.deal_tape import column
from kupon_market.quotes import sources_in_force
from kupon_market.state import MarketState
from kupon_refdata.failures import refusal


def unknown_bond(state: MarketState, batch: Batch) -> str | None:
    """A withdrawn bond is not one: a fresh run must still read the batches that were recorded with it."""
    unlisted = filterfalse(state.refdata.bonds.__contains__, batch.bonds)
    return next(filterfalse(state.refdata.knows, unlisted), None)


def is_still_kept(state: MarketState, batch: Batch) -> bool:
    """Whether market data still holds the tape of the batch's day."""
    if state.clock is None or state.first_day is None:
        return True
    if isinstance(batch, Quotes):
        return batch.date >= (state.main_closed.date() if state.main_closed else state.first_day)
    sessions = SESSIONS_OF[state.refdata.calendar.kind(batch.date)]
    return not state.has_closed(batch.date, sessions[-1] if sessions else "evening", state.clock)


def receive(state: MarketState, command: TapeCommand) -> Iterator[Event]:
    batch = command.batch
    if bond := unknown_bond(state, batch):
        yield refusal(say("unknown_name", "There is no {kind} {name}.", kind="bond", name=bond))
        return
    yield TapeRecorded(kind=kind_of(batch), date=batch.date, rows=rows_of(batch))
    yield from _corrections(state, command)
    for alert in _alerts(state, batch):
        if alert.about not in state.alerted:
            yield alert


def _corrections(state: MarketState, command: TapeCommand) -> Iterator[Event]:
    batch, clock = command.batch, state.clock
    if clock is None:
        return
    effect = state.tape(batch.date).last_effect if is_still_kept(state, batch) else None
    changed = effect.rows if effect else np.ones(rows_of(batch), dtype=np.bool_)
    corrected: dict[tuple[Session, bool], set[str]] = {}
    late = changed & _is_late(state, batch, clock)
    if late.any():
        at = np.flatnonzero(late) if isinstance(batch, DailyPrices) else np.unique(column(batch.bond)[late])
        corrected[_session(state, batch) or "main", True] = {batch.bonds[i] for i in at.tolist()}
    named = command.supersedes if isinstance(command, RecordDeals) else ()
    for bond, label in effect.amended if effect else named:
        session = session_for(state.refdata.calendar.kind(batch.date), label)
        if session is None or state.refdata.calendar.opens_at(batch.date, session) > clock:
            continue
        closed = state.has_closed(batch.date, session, clock)
        if not (closed and isinstance(batch, Quotes)):
            corrected.setdefault((session, closed), set()).add(bond)
    unstated = (
        say("arrived_late", "arrived after the close")
        if late.any()
        else say("amended_by_feed", "amended by the feed")
    )
    reason = {"reason": command.reason} if command.reason else worded(reason=unstated)
    for (session, closed), bonds in sorted(corrected.items()):
        yield TapeCorrected(
            kind=kind_of(batch),
            date=batch.date,
            session=session,
            bonds=tuple(sorted(bonds)),
            rows=int(late.sum()) or len(bonds),
            session_closed=closed,
            **reason,
        )


def _session(state: MarketState, batch: Batch) -> Session | None:
    label = "main" if isinstance(batch, Quotes) else batch.session
    return session_for(state.refdata.calendar.kind(batch.date), label)


def _is_late(state: MarketState, batch: Batch, clock: dt.datetime) -> "np.typing.NDArray[np.bool_] | bool":
    if isinstance(batch, Quotes):
        if state.main_closed is None:
            return batch.date < (state.first_day or batch.date)
        return column(batch.time_us) <= micros_into(batch.date, state.main_closed)
    session = _session(state, batch)
    return session is not None and state.has_closed(batch.date, session, clock)


def _alerts(state: MarketState, batch: Batch) -> Iterator[AlertRaised]:
    if not isinstance(batch, Quotes):
        if _session(state, batch) is None:
            text = say(
                "no_session",
                "The calendar has no {session} session on {date}. "
                "Its {rows} are recorded, and make no price.",
                session=batch.session,
                date=batch.date,
                rows=kind_of(batch),
            )
            about = f"no_session/{batch.date}/{batch.session}"
            yield AlertRaised(kind="no_session", at=state.clock, about=about, **worded(text=text))
        return
    source = (batch.source or "").casefold()
    used = (
        source in sources_in_force(d.prices, state.refdata.switched_source(d.family, batch.date))
        for d in state.refdata.definitions(batch.date)
        if isinstance(d.prices, QuoteMiddle)
    )
    if not any(used):
        text = say(
            "unused_source",
            "Quotes from {source} are recorded, but on {date} it is no family's source in force.",
            source=batch.source or say("unnamed_source", "an unnamed source"),
            date=batch.date,
        )
        yield AlertRaised(
            kind="unused_source", at=state.clock, about=f"unused_source/{source}", **worded(text=text)
        )
