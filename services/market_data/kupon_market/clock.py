"""Turns an advance of the clock into sessions, instants and closes."""

import datetime as dt
from collections.abc import Iterator

from kupon_contracts.events import AlertRaised, SessionClosed, SessionOpened
from kupon_contracts.message import Event
from kupon_contracts.rules import QuoteMiddle
from kupon_contracts.sentences import say, worded
from kupon_contracts.sessions import SESSIONS_OF
from kupon_market.closing import closing_prices
from kupon_market.deal_history import notice_lack
from kupon_market.instants import mark_instants
from kupon_market.state import MarketState
from kupon_refdata.failures import RULE_ERRORS, failure

SILENCE = dt.timedelta(minutes=5)


def pass_time(state: MarketState, since: dt.datetime, until: dt.datetime) -> Iterator[Event]:
    calendar = state.refdata.calendar
    for offset in range((until.date() - since.date()).days + 1):
        day = since.date() + dt.timedelta(offset)
        for session in SESSIONS_OF[calendar.kind(day)]:
            if state.has_closed(day, session, since) or calendar.opens_at(day, session) > until:
                continue
            if state.session != (day, session):
                yield SessionOpened(date=day, session=session)
                yield from notice_lack(state, day) if session == "main" else ()
            now = min(until, calendar.closes_at(day, session))
            for definition in state.refdata.definitions(day) if session == "main" else ():
                try:
                    yield from mark_instants(state, definition, now)
                except RULE_ERRORS as error:
                    yield from failure("market", definition.family, now, error, state.alerted)
            if now == calendar.closes_at(day, session):
                prices, errors = closing_prices(state, day, session)
                for family, raised in errors.items():
                    yield from failure("market", family, now, raised, state.alerted)
                yield SessionClosed(prices=prices)


def notice_silence(state: MarketState, now: dt.datetime) -> Iterator[Event]:
    """Raises an alert if a feed that a running family needs is silent in the main session."""
    day = now.date()
    if state.session != (day, "main"):
        return
    running = [
        definition
        for definition in state.refdata.definitions(day)
        for base in state.refdata.start_dates(definition, state.first_day or day)
        if not state.refdata.has_ended(definition, base, day)
    ]
    for feed in sorted({"quotes" if isinstance(d.prices, QuoteMiddle) else "deals" for d in running}):
        since = max(state.heard.get(feed, dt.datetime.min), state.refdata.calendar.opens_at(day, "main"))
        about = f"silent_feed/{feed}/{since.isoformat()}"
        if now - since >= SILENCE and about not in state.alerted:
            text = say(
                "silent_feed",
                "No {rows} have arrived since {time} on {date}.",
                rows=feed,
                time=since.time().replace(microsecond=0),
                date=day,
            )
            yield AlertRaised(kind="silent_feed", at=now, about=about, **worded(text=text))
