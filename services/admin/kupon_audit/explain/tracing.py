"""Works prices out again from the tape, by walking back from a close until each bond has one.

The arithmetic is written anew, in plain integers: agreement with market data is then a real check.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from operator import mul
from typing import Literal

import numpy as np

from kupon_audit.explain.models import TapeRow
from kupon_audit.explain.source import Source, required
from kupon_audit.explain.tape import RecordedDay, StandingTape
from kupon_contracts.events import SessionClosed
from kupon_contracts.rules import LastDealsPrice, PriceRule, QuoteMiddle
from kupon_contracts.sessions import SESSIONS_OF, Session, session_for
from kupon_contracts.tape import E8
from kupon_market.facade import (
    CLASS,
    PRICE,
    QUANTITY,
    TIME,
    Column,
    DealRule,
    micros_into,
    sources_in_force,
    why_ignored,
)
from kupon_refdata.refdata import RefData

_DAY = dt.timedelta(1)
_SAMPLE = 3
_BLANK_DAYS_AT_THE_START = 5
# A bond may have had fewer deals than the rule takes. Once those found give the price, the search ends here.
_SEARCH_FOR_MORE_DEALS = dt.timedelta(183)


@dataclass(eq=False)
class Trace:
    """The search for one bond's price at one time, and what it has found."""

    bond: str
    at: dt.datetime
    floor: dt.date = dt.date.min
    """No price is looked for before this day."""
    lists: Literal["nothing", "counted", "all"] = "nothing"
    """`counted` keeps a sample of the ignored rows too."""
    published_e8: int | None = None
    made_from: Literal["deals", "last_deals", "quote", "daily", "nothing"] = "nothing"
    price_e8: int | None = None
    date: dt.date | None = None
    session: Session | None = None
    step_e8: int = 1
    amount: int = 0
    quantity: int = 0
    counted: int = 0
    first_day: dt.date | None = None
    rule: PriceRule | None = None
    """The rule that makes the price. It may take deals or quotes from days on which another one held."""
    wanted: int = 0
    """Deals that the last-deals rule has yet to find."""
    ignored: Counter[str] = field(default_factory=Counter)
    rows: list[TapeRow] = field(default_factory=list)
    """Latest first."""
    miscount: str | None = None

    def note(self, count: int, rows: Iterable[TapeRow], ignored: str | None = None) -> None:
        if ignored is None:
            self.counted += count
        elif count:
            self.ignored[ignored] += count
        if self.lists != "nothing":
            is_sampled = self.lists == "counted" and ignored is not None
            self.rows.extend(islice(rows, _SAMPLE if is_sampled else None))


class Tracer:
    """`without` names corrections to ignore, although a restatement applied them."""

    def __init__(self, source: Source, family: str, as_of: int, without: Collection[int] = ()) -> None:
        self._source, self._family, self._as_of, self._without = source, family, as_of, without
        self._refdata = source.refdata(as_of)
        self._steps_changed = any(
            old.table == "bonds" and old.price_step != self._refdata.bonds[old.bond].price_step
            for old in self._refdata.superseded
        )
        self._rules_changed = any(old.table == "editions" for old in self._refdata.superseded) or (
            len(self._refdata.editions.get(family, ())) > 1
        )
        self._next_main: tuple[dt.date, int] | None = None

    def run(self, traces: Collection[Trace]) -> None:
        waiting = list(traces)
        date, blank = max((trace.at.date() for trace in waiting), default=dt.date.min), 0
        while waiting and blank < _BLANK_DAYS_AT_THE_START:
            if date > (latest := max(trace.at.date() for trace in waiting)):
                date, self._next_main = latest, None
            day = RecordedDay(self._source, date, self._as_of, self._refdata, self._without)
            self._search(day, [trace for trace in waiting if trace.at.date() >= date])
            blank = 0 if day.opened else blank + self._refdata.calendar.is_working(date)
            waiting = [trace for trace in waiting if not self._is_done(trace, date)]
            date -= _DAY
        self._try_earlier_sources(traces)

    def _is_done(self, trace: Trace, date: dt.date) -> bool:
        if trace.date is None:
            return date <= trace.floor
        listed = self._refdata.bonds[trace.bond].listed or dt.date.min
        far = date <= max(listed, trace.date - _SEARCH_FOR_MORE_DEALS)
        return not trace.wanted or (far and trace.published_e8 in (None, trace.price_e8))

    def _try_earlier_sources(self, traces: Iterable[Trace]) -> None:
        """A bond that the new source or rule has never quoted keeps the last price of the old one."""
        again = []
        for trace in traces:
            dates = [switch.date for switch in self._refdata.sources.get(self._family, ())]
            dates += (
                e.effective
                for e in self._refdata.editions.get(self._family, ())
                if e.effective and trace.rule
            )
            switched = max((date for date in dates if date <= trace.at.date()), default=dt.date.min)
            if trace.date is None and switched > trace.floor:
                calendar = self._refdata.calendar
                trace.at, trace.rule = calendar.closes_at(calendar.previous_working(switched), "main"), None
                again.append(trace)
        if again:
            self.run(again)

    def _search(self, day: RecordedDay, traces: list[Trace]) -> None:
        own, by_rule = self._rule_of(day), dict[PriceRule, list[Trace]]()
        for trace in traces:
            by_rule.setdefault(trace.rule or own, []).append(trace)
        for rule, same in by_rule.items():
            self._search_by(day, rule, same)
            for trace in same:
                trace.rule = rule if trace.date or isinstance(rule, QuoteMiddle) else None

    def _rule_of(self, day: RecordedDay) -> PriceRule:
        """A corrected edition holds for a past day only once that day has been restated."""
        refdata = self._refdata
        if self._rules_changed and (closed := day.close("main") if "main" in day.opened else None):
            refdata = self._refdata_at(day, closed.moment)
        editions = refdata if self._family in refdata.editions else self._refdata
        return editions.edition(self._family, day.date).definition.prices

    def _search_by(self, day: RecordedDay, rule: PriceRule, traces: list[Trace]) -> None:
        if isinstance(rule, QuoteMiddle):
            self._search_quotes(day, rule, [trace for trace in traces if trace.date is None])
        elif day.kind == "closed":
            if unpriced := [trace for trace in traces if trace.date is None]:
                tape = day.tape(("deals",), self._as_of)
                for trace in unpriced:
                    _counted_deals(trace, tape, rule, day, None)
        else:
            for session in reversed(SESSIONS_OF[day.kind]):
                opens = day.calendar.opens_at(day.date, session)
                if affected := [trace for trace in traces if _has_opened(trace, opens, session)]:
                    self._search_session(day, session, rule, affected)

    def _cut(
        self, day: RecordedDay, session: Session, traces: list[Trace]
    ) -> tuple[int, SessionClosed | None]:
        if session not in day.opened or day.was_abandoned(session):
            return day.restated_at, None
        close = day.close(session)
        if close is None and any(
            trace.at < self._refdata.calendar.closes_at(day.date, session) for trace in traces
        ):
            return self._as_of, None
        close = required(close, f"the {session} close of {day.date}")
        return close.moment, close.message

    def _refdata_at(self, day: RecordedDay, cut: int) -> RefData:
        return self._source.refdata(max(cut, day.restated_at))

    def _worth_reading(
        self, day: RecordedDay, session: Session, rule: DealRule, traces: list[Trace]
    ) -> tuple[list[Trace], int, dict[str, int]]:
        """The traces that the session can affect, the moment of its close, and its deal counts by bond."""
        deals, counts = day.recorded("deals"), session in rule.sessions
        # A trace that has its price looks at earlier days only for more deals that count.
        traces = [t for t in traces if t.date in (None, day.date) or (deals and counts)]
        if not (traces and (deals or (counts and day.recorded("prices")))):
            return [], 0, {}
        cut, close = self._cut(day, session, traces)
        if self._rules_changed and (rule != self._rule_of(day) or day.restated_at > cut):
            # The close may have counted its deals by another rule.
            return traces, cut, {}
        tables = [table for table in close.prices.tables if self._family in table.families] if close else []
        dealt = {bond: count for t in tables for bond, count in zip(t.bonds, t.deals, strict=True)}
        if close and deals and deals[-1] < cut:
            traces = [t for t in traces if t.date in (None, day.date) or t.bond in dealt]
        return traces, cut, dealt

    def _search_session(
        self, day: RecordedDay, session: Session, rule: DealRule, traces: list[Trace]
    ) -> None:
        traces, cut, counts = self._worth_reading(day, session, rule, traces)
        if not traces:
            return
        tape = day.tape(("deals", "prices"), cut)
        refdata = self._refdata_at(day, cut) if self._steps_changed else self._refdata
        counts = {} if tape.is_corrected else counts
        for trace in traces:
            places = _counted_deals(trace, tape, rule, day, session)
            is_whole = trace.at >= self._refdata.calendar.closes_at(day.date, session)
            if len(places) and is_whole and counts.get(trace.bond, len(places)) != len(places):
                trace.miscount = (
                    f"the {session} close of {day.date} counted {counts[trace.bond]} deals, "
                    f"and the tape has {len(places)}"
                )
            if len(places) and trace.date is None:
                trace.date, trace.session = day.date, session
                trace.step_e8 = int(refdata.bonds[trace.bond].price_step * E8)
                trace.made_from = "last_deals" if isinstance(rule, LastDealsPrice) else "deals"
                trace.wanted = rule.count if isinstance(rule, LastDealsPrice) else len(places)
            if trace.wanted and len(places):
                _take(trace, tape, places)
            if is_whole and session in rule.sessions:
                _take_daily(trace, tape, day, session)

    def _search_quotes(self, day: RecordedDay, rule: QuoteMiddle, traces: list[Trace]) -> None:
        """A quote belongs to the first main close that is not before it."""
        closes = day.has_main_close
        closing = micros_into(day.date, self._refdata.calendar.closes_at(day.date, "main")) if closes else -1
        if self._next_main:
            later = [trace for trace in traces if trace.at.date() > day.date]
            self._take_quotes(day, rule, later, self._next_main, lambda time: time > closing)
        if closes:
            self._next_main = (day.date, self._cut(day, "main", traces)[0])
            self._take_quotes(day, rule, traces, self._next_main, lambda time: time <= closing)

    def _take_quotes(
        self,
        day: RecordedDay,
        rule: QuoteMiddle,
        traces: list[Trace],
        close: tuple[dt.date, int],
        belongs: Callable[[int], bool],
    ) -> None:
        tape = day.tape(("quotes",), close[1])
        for trace in (trace for trace in traces if trace.date is None):
            switched = self._refdata.switched_source(self._family, trace.at.date())
            sources, until = sources_in_force(rule, switched), micros_into(day.date, trace.at)
            for key in tape.quotes_by_bond.get(trace.bond, ()):
                if key.time_us > until or not belongs(key.time_us):
                    continue
                bid, ask = tape.rows.quotes[key]
                ignored = day.suspension(trace.bond) or _why_quote_ignored(
                    trace, key.source in sources, bool(bid and ask)
                )
                trace.note(1, map(partial(tape.quote_row, ignored=ignored), (key,)), ignored)
                if ignored is None:
                    trace.made_from, trace.price_e8 = "quote", (bid + ask) // 2
                    trace.date, trace.session, trace.first_day = close[0], "main", day.date


def _why_quote_ignored(trace: Trace, in_force: bool, two_sided: bool) -> str | None:
    if not in_force:
        return "its source is not the one in force"
    if not two_sided:
        return "it has only one side"
    return None if trace.date is None else "a later quote took its place"


def _has_opened(trace: Trace, opens: dt.datetime, session: Session) -> bool:
    # The evening opens at the very time of the main close.
    return trace.at > opens or (session == "main" and trace.at == opens)


def _counted_deals(
    trace: Trace, tape: StandingTape, rule: DealRule, day: RecordedDay, session: Session | None
) -> Column:
    """Notes the session's ignored deals, and returns the places of those that count, in time order."""
    deals, places = tape.rows.deals, tape.deals_of(trace.bond)
    if not len(places):
        return places
    if session and trace.at < day.calendar.closes_at(day.date, session):
        places = places[deals.columns[TIME][places] <= micros_into(day.date, trace.at)]
    places = places[np.argsort(deals.columns[TIME][places], kind="stable")]
    classes, counts = deals.columns[CLASS][places], np.zeros(len(places), dtype=np.bool_)
    for kind in sorted(set(classes.tolist())):
        label, terms = deals.classes[kind]
        if session_for(day.kind, label) != session:
            continue
        if why := why_ignored(rule, session, terms) or day.suspension(trace.bond):
            ignored = places[classes == kind]
            trace.note(len(ignored), _rows(tape, ignored, why), why)
        else:
            counts |= classes == kind
    return places[counts]


def _take(trace: Trace, tape: StandingTape, places: Column) -> None:
    older, taken = places[: -trace.wanted], places[-trace.wanted :]
    prices, quantities = (tape.rows.deals.columns[column][taken].tolist() for column in (PRICE, QUANTITY))
    trace.amount += sum(map(mul, prices, quantities))
    trace.quantity += sum(quantities)
    trace.wanted -= len(taken)
    trace.first_day = tape.day
    lot = trace.quantity * trace.step_e8
    trace.price_e8 = max((2 * trace.amount + lot) // (2 * lot), 1) * trace.step_e8
    trace.note(len(taken), _rows(tape, taken, None))
    why = f"older than the last {trace.counted}"
    trace.note(len(older), _rows(tape, older, why), why)


def _take_daily(trace: Trace, tape: StandingTape, day: RecordedDay, session: Session) -> None:
    for label, prices in sorted(tape.rows.prices.items(), reverse=True):
        if session_for(day.kind, label) != session or trace.bond not in prices:
            continue
        price = prices[trace.bond][0]
        if trace.date is None:
            why = day.suspension(trace.bond) if price else "the daily price was withdrawn"
        elif (trace.date, trace.session) == (day.date, session):
            why = "deals come before a daily price"
        else:
            continue
        trace.note(1, [tape.daily_row(label, trace.bond, why)], why)
        if why is None:
            trace.made_from, trace.price_e8, trace.date, trace.session = "daily", price, day.date, session


def _rows(tape: StandingTape, places: Column, ignored: str | None) -> Iterator[TapeRow]:
    return (tape.deal_row(place, ignored) for place in places[::-1].tolist())
