"""The prices at which a session closes, by each family's rule."""

import datetime as dt
from array import array
from collections import Counter
from decimal import ROUND_HALF_UP

import numpy as np

from kupon_contracts.definition import Definition
from kupon_contracts.prices import PriceTable, SessionPrices
from kupon_contracts.rules import LastDealsPrice, QuoteMiddle
from kupon_contracts.sessions import Session, closes_at, session_for
from kupon_contracts.tape import E8
from kupon_market import last_deals
from kupon_market.averages import run_ends, run_starts, sums, weighted_prices
from kupon_market.counting import DealRule, counted
from kupon_market.deal_tape import BOND, Column, DealTape
from kupon_market.quotes import middles_in_force, middles_since_close
from kupon_market.state import MarketState

_Rows = dict[str, tuple[int, ...]]
"""By bond: price, deals, turnover, and the tie-break's deals and turnover."""
_MOST_CENTS = 10**17


def closing_prices(state: MarketState, day: dt.date, session: Session) -> SessionPrices:
    given = _daily_prices(state, day, session)
    made: dict[object, _Rows] = {}
    shared: list[tuple[_Rows, list[str]]] = []
    for definition in state.book.definitions(day):
        rule = definition.prices
        if isinstance(rule, QuoteMiddle):
            rows = _from_quotes(state, definition.family, rule, day) if session == "main" else {}
        elif session in rule.sessions:
            key = definition.family if isinstance(rule, LastDealsPrice) else rule
            if key not in made:
                dealt = _from_deals(state, definition.family, rule, day, session)
                made[key] = given | dealt if dealt else given
            rows = made[key]
        else:
            continue
        twin = next((families for other, families in shared if other is rows), None)
        if twin is not None:
            twin.append(definition.family)
        elif rows:
            shared.append((rows, [definition.family]))
    return SessionPrices(date=day, session=session, tables=tuple(_table(*table) for table in shared))


def carry_over(state: MarketState, day: dt.date) -> None:
    """Takes a closed main session's last deals and quotes into the carry."""
    for definition in state.book.definitions(day):
        if folded := _fold_day(state, definition, day):
            state.last_deals[definition.family] = last_deals.to_carry(folded.window, state.tape(day).deals)
    for middle in middles_since_close(state, closes_at(day, "main")):
        state.middles.setdefault(middle.source, {})[middle.bond] = middle.price_e8


def _fold_day(state: MarketState, definition: Definition, day: dt.date) -> last_deals.Folded | None:
    rule, tape = definition.prices, state.tape(day).deals
    if not isinstance(rule, LastDealsPrice) or not tape.numbers:
        return None
    rows = tape.columns[:, counted(rule, tape, "working", "main")]
    return _fold(state, definition.family, rule, tape, rows)


def _fold(
    state: MarketState, family: str, rule: LastDealsPrice, tape: DealTape, rows: Column
) -> last_deals.Folded:
    window = last_deals.window_of(state.last_deals.get(family, last_deals.NO_DEALS), tape)
    return last_deals.fold(window, rows, rule.count)


def _table(rows: _Rows, families: list[str]) -> PriceTable:
    bonds = sorted(rows)
    price, deals, turnover, *tie_break = (
        array("q", c) for c in zip(*map(rows.__getitem__, bonds), strict=True)
    )
    differs = tie_break != [deals, turnover]
    return PriceTable.model_construct(
        families=tuple(families),
        bonds=tuple(bonds),
        price_e8=price,
        deals=deals,
        turnover_cents=turnover,
        tie_break_deals=tie_break[0] if differs else None,
        tie_break_turnover_cents=tie_break[1] if differs else None,
    )


def _daily_prices(state: MarketState, day: dt.date, session: Session) -> _Rows:
    kind = state.book.calendar.kind(day)
    return {
        bond: (price, abs(deals), turnover, abs(deals), turnover)
        for label, rows in sorted(state.tape(day).prices.items())
        if session_for(kind, label) == session
        for bond, (price, deals, turnover) in rows.items()
        if price
    }


def _from_quotes(state: MarketState, family: str, rule: QuoteMiddle, day: dt.date) -> _Rows:
    middles = list(middles_in_force(state, family, rule, closes_at(day, "main")))
    counts = Counter(middle.bond for middle in middles)
    return {m.bond: (m.price_e8, counts[m.bond], 0, counts[m.bond], 0) for m in middles}


def _from_deals(state: MarketState, family: str, rule: DealRule, day: dt.date, session: Session) -> _Rows:
    tape, kind = state.tape(day).deals, state.book.calendar.kind(day)
    rows = tape.columns[:, counted(rule, tape, kind, session)]
    if not rows.size:
        return {}
    if isinstance(rule, LastDealsPrice):
        folded = _fold(state, family, rule, tape, rows)
        _, prices = last_deals.closing_prices(folded, state.price_steps(tape))
    else:
        rows, starts, ends = _by_bond(rows)
        prices = weighted_prices(rows, starts, ends, state.price_steps(tape))
    activity = tie_break = _activity(state, tape, rows, day)
    if rule.tie_break_settlements is not None:
        prompt = tape.columns[:, counted(rule, tape, kind, session, tie_break=True)]
        tie_break = _activity(state, tape, prompt, day)
    return {
        bond: (price, *totals, *tie_break.get(bond, (0, 0)))
        for (bond, totals), price in zip(activity.items(), prices.tolist(), strict=True)
    }


def _by_bond(rows: Column) -> tuple[Column, Column, Column]:
    rows = rows[:, np.argsort(rows[BOND], kind="stable")]
    ends = run_ends(rows[BOND])
    return rows, run_starts(ends), ends


def _activity(state: MarketState, tape: DealTape, rows: Column, day: dt.date) -> dict[str, tuple[int, int]]:
    """Each bond's number of deals and their clean value in cents, in the order of the tape's bonds."""
    rows, starts, ends = _by_bond(rows)
    amounts, _ = sums(rows, starts, ends, state.price_steps(tape))
    found = {}
    for at, deals, amount in zip(
        rows[BOND][ends].tolist(), (ends - starts + 1).tolist(), amounts.tolist(), strict=True
    ):
        bond = tape.bonds[at]
        cents = (amount * state.book.schedule(bond, day).face(day) / E8).to_integral_value(ROUND_HALF_UP)
        found[bond] = (deals, min(int(cents), _MOST_CENTS))
    return found
