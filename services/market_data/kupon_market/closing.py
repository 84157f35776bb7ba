"""The prices at which a session closes, by each family's rule."""

import datetime as dt
from array import array
from collections import Counter
from collections.abc import Iterable
from itertools import repeat
from typing import assert_never

from kupon_contracts.definition import Definition
from kupon_contracts.prices import PriceTable, SessionPrices
from kupon_contracts.rules import LastDealsPrice, QuoteMiddle, WeightedPrice
from kupon_contracts.sessions import Session, session_for
from kupon_contracts.tape import E8
from kupon_market import last_deals
from kupon_market.averages import order_by, run_ends, run_starts, sums, weighted_prices, where
from kupon_market.counting import DealRule
from kupon_market.deal_history import carry_deals, key_of
from kupon_market.deal_tape import BOND, Column, DealTape
from kupon_market.quotes import middles_in_force, middles_since_close
from kupon_market.state import MarketState
from kupon_refdata.failures import RULE_ERRORS

_Rows = dict[str, tuple[int, ...]]
"""By bond: price, deals, turnover, and the tie-break's deals and turnover."""
_Grouped = tuple[Column, Column, Column]
"""Rows by bond, and where each bond's begin and end."""
_MOST_CENTS = 10**17


def closing_prices(
    state: MarketState, day: dt.date, session: Session
) -> tuple[SessionPrices, dict[str, Exception]]:
    """Also returns the error of each family whose rule raised one. Such a family gets no prices."""
    errors: dict[str, Exception] = {}
    given = _daily_prices(state, day, session)
    made: dict[object, _Rows] = {}
    shared: list[tuple[_Rows, list[str]]] = []
    for definition in state.refdata.definitions(day):
        try:
            rows = _rows_of(state, definition, day, session, given, made)
        except RULE_ERRORS as error:
            errors[definition.family] = error
            continue
        twin = next((families for other, families in shared if other is rows), None)
        if twin is not None:
            twin.append(definition.family)
        elif rows:
            shared.append((rows, [definition.family]))
    return SessionPrices(date=day, session=session, tables=tuple(_table(*table) for table in shared)), errors


def _rows_of(
    state: MarketState,
    definition: Definition,
    day: dt.date,
    session: Session,
    given: _Rows,
    made: dict[object, _Rows],
) -> _Rows:
    """`made` lets families with the same rule share one table."""
    rule = definition.prices
    if isinstance(rule, QuoteMiddle):
        return _from_quotes(state, definition.family, rule, day) if session == "main" else {}
    if session not in rule.sessions:
        return {}
    key = definition.family if isinstance(rule, LastDealsPrice) else rule
    if key not in made:
        dealt = _from_deals(state, definition.family, rule, day, session)
        made[key] = given | dealt if dealt else given
    return made[key]


def carry_over(state: MarketState, day: dt.date) -> None:
    """Keeps a closed main session's last deals and quote middles for the next days."""
    carry_deals(state, day)
    for middle in middles_since_close(state, state.refdata.calendar.closes_at(day, "main")):
        state.middles.setdefault(middle.source, {})[middle.bond] = middle.price_e8


def fold_deals(
    state: MarketState, family: str, rule: LastDealsPrice, tape: DealTape, rows: Column
) -> last_deals.Folded:
    """Adds the rows to the deals that the family carries from earlier days."""
    window = last_deals.window_of(state.last_deals.get(key_of(family, rule), last_deals.NO_DEALS), tape)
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
    kind, suspended = state.refdata.calendar.kind(day), state.refdata.suspended(day)
    return {
        bond: (price, abs(deals), turnover, abs(deals), turnover)
        for label, rows in sorted(state.tape(day).prices.items())
        if session_for(kind, label) == session
        for bond, (price, deals, turnover) in rows.items()
        if price and bond not in suspended
    }


def _from_quotes(state: MarketState, family: str, rule: QuoteMiddle, day: dt.date) -> _Rows:
    middles = list(middles_in_force(state, family, rule, state.refdata.calendar.closes_at(day, "main")))
    counts = Counter(middle.bond for middle in middles)
    return {m.bond: (m.price_e8, counts[m.bond], 0, counts[m.bond], 0) for m in middles}


def _from_deals(state: MarketState, family: str, rule: DealRule, day: dt.date, session: Session) -> _Rows:
    tape = state.tape(day).deals
    rows = where(tape.columns, state.counted(rule, day, session))
    if not rows.size:
        return {}
    steps, grouped = state.price_steps(tape), _by_bond(rows)
    match rule:
        case LastDealsPrice():
            _, prices = last_deals.prices_at_close(fold_deals(state, family, rule, tape, rows), steps)
        case WeightedPrice():
            prices = weighted_prices(*grouped, steps)
        case _:
            assert_never(rule)
    bonds, deals, turnover = _activity(state, tape, grouped, steps, day)
    tie_break: Iterable[Iterable[int]] = (deals, turnover)
    if rule.tie_break_settlements is not None:
        prompt = _by_bond(where(tape.columns, state.counted(rule, day, session, tie_break=True)))
        fewer, *totals = _activity(state, tape, prompt, steps, day)
        tie_break = [map(dict(zip(fewer, total, strict=True)).get, bonds, repeat(0)) for total in totals]
    return dict(zip(bonds, zip(prices.tolist(), deals, turnover, *tie_break, strict=True), strict=True))


def _by_bond(rows: Column) -> _Grouped:
    rows = rows.take(order_by(rows[BOND]), axis=1)
    ends = run_ends(rows[BOND])
    return rows, run_starts(ends), ends


def _activity(
    state: MarketState, tape: DealTape, grouped: _Grouped, steps: Column, day: dt.date
) -> tuple[list[str], list[int], list[int]]:
    """The bonds in the tape's order, with the number of their deals and their clean value in cents."""
    rows, starts, ends = grouped
    amounts, _ = sums(rows, starts, ends, steps)
    bonds = [tape.bonds[at] for at in rows[BOND][ends].tolist()]
    cents = [
        min((2 * amount * face + per * E8) // (2 * per * E8), _MOST_CENTS)
        for amount, (face, per) in zip(amounts.tolist(), state.faces(bonds, day), strict=True)
    ]
    return bonds, (ends - starts + 1).tolist(), cents
