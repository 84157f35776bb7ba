"""Turns an advance of the clock into sessions, instants and closes."""

import datetime as dt
from collections.abc import Iterator

from kupon_contracts.events import AlertRaised, SessionClosed, SessionOpened
from kupon_contracts.message import Event
from kupon_contracts.rules import QuoteMiddle
from kupon_contracts.sessions import SESSIONS_OF, closes_at, opens_at
from kupon_market.closing import closing_prices
from kupon_market.instants import mark_instants
from kupon_market.state import MarketState

SILENCE = dt.timedelta(minutes=5)


def pass_time(state: MarketState, since: dt.datetime, until: dt.datetime) -> Iterator[Event]:
    for offset in range((until.date() - since.date()).days + 1):
        day = since.date() + dt.timedelta(offset)
        for session in SESSIONS_OF[state.refdata.calendar.kind(day)]:
            if closes_at(day, session) <= since or opens_at(day, session) > until:
                continue
            if state.session != (day, session):
                yield SessionOpened(date=day, session=session)
            if session == "main":
                yield from mark_instants(state, day, until)
            if closes_at(day, session) <= until:
                yield SessionClosed(prices=closing_prices(state, day, session))


def notice_silence(state: MarketState, now: dt.datetime) -> Iterator[Event]:
    """Raises an alert if a feed that a running family needs is silent in the main session."""
    day = now.date()
    if state.session != (day, "main"):
        return
    running = [
        d for d in state.refdata.definitions(day) if state.refdata.start_dates(d, state.first_day or day)
    ]
    for feed in sorted({"quotes" if isinstance(d.prices, QuoteMiddle) else "deals" for d in running}):
        since = max(state.heard.get(feed, dt.datetime.min), opens_at(day, "main"))
        about = f"silent_feed/{feed}/{since.isoformat()}"
        if now - since >= SILENCE and about not in state.alerted:
            text = f"No {feed} have arrived since {since:%H:%M:%S} on {day}."
            yield AlertRaised(kind="silent_feed", text=text, at=now, about=about)
