"""A family's values just before and just after one deal or quote, between two published instants."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from kupon_audit.restate.fresh_run import FreshRun
from kupon_audit.restate.row_changes import time_of
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition
from kupon_contracts.restatements import WaitingClose
from kupon_contracts.rules import LastDealsPrice, QuoteMiddle
from kupon_contracts.sessions import session_for
from kupon_contracts.tape import price_pct
from kupon_index.facade import running_values
from kupon_market.facade import TIME, Column, counted, deal_history, last_deals, middles_in_force, why_ignored


@dataclass(frozen=True)
class IndexMove:
    index: str
    holds_bond: bool
    before: Decimal
    after: Decimal


class Effect(NamedTuple):
    bond: str
    time: dt.time
    ignored: str | None
    """Why it makes no price for this family."""
    price_before_pct: Decimal | None
    price_after_pct: Decimal | None
    steps: list[IndexMove]
    """A base that is held or frozen has none."""


def after_deal(run: FreshRun, definition: Definition, day: dt.date, number: str) -> Effect | None:
    """None if the day has no such deal. Deals of the same time count in the order of their arrival."""
    rule, market = definition.prices, run.market
    assert isinstance(rule, LastDealsPrice)
    tape = market.tape(day).deals
    if number not in tape.numbers:
        return None
    place, rows = tape.numbers.index(number), tape.columns
    time_us, bond, _, _, kind = rows[:, place].tolist()
    places = np.arange(rows.shape[1])
    counts = counted(rule, tape, "working", "main")
    earlier = (rows[TIME] < time_us) | ((rows[TIME] == time_us) & (places < place))

    def prices(fresh: Column) -> dict[str, int]:
        carried = market.last_deals.get(deal_history.key_of(definition.family, rule), last_deals.NO_DEALS)
        window = last_deals.window_of(carried, tape)
        folded = last_deals.fold(window, fresh, rule.count)
        bonds, found = last_deals.prices_at_close(folded, market.price_steps(tape))
        return dict(zip(map(tape.bonds.__getitem__, bonds.tolist()), found.tolist(), strict=True))

    before, after = (prices(rows[:, counts & due]) for due in (earlier, earlier | (places == place)))
    label, terms = tape.classes[kind]
    effect = _effect(run, definition, day, tape.bonds[bond], time_of(time_us), before, after)
    return effect._replace(ignored=why_ignored(rule, session_for("working", label), terms))


def after_quote(run: FreshRun, definition: Definition, at: dt.datetime, bond: str) -> Effect | None:
    """The bond's last quote of that day, up to that time, that makes a price. None if it has none."""
    assert isinstance(definition.prices, QuoteMiddle)
    middles = list(middles_in_force(run.market, definition.family, definition.prices, at))
    places = [place for place, middle in enumerate(middles) if middle.bond == bond and middle.time_us >= 0]
    if not places:
        return None
    before, after = ({m.bond: m.price_e8 for m in middles[:end]} for end in (places[-1], places[-1] + 1))
    return _effect(run, definition, at.date(), bond, time_of(middles[places[-1]].time_us), before, after)


def _effect(
    run: FreshRun,
    definition: Definition,
    day: dt.date,
    bond: str,
    time: dt.time,
    before: Mapping[str, int],
    after: Mapping[str, int],
) -> Effect:
    state, steps = run.index, list[IndexMove]()
    chain = state.chain(definition.family)
    previous = chain.previous_close(day)
    for base in state.running_bases(definition, day):
        close = WaitingClose.model_construct(
            base=base,
            date=day,
            session="main",
            previous_date=previous,
            in_force=state.bases.get(base),
            opening=chain.main_closes[previous] if previous else {},
            closing=chain.latest,
        )
        with localcontext(EXACT):
            found = running_values(state, definition, close)
        if found is None:
            continue
        running, held, values = found[0], {line.bond for line in found[1].lines}, []
        for prices in (before, after):
            for code in held & prices.keys():
                running.move(code, prices[code])
            values.append([Decimal(cents).scaleb(-2) for cents in running.values_cents()])
        steps += (
            IndexMove(i, bond in held, *pair) for i, *pair in zip(running.indices, *values, strict=True)
        )
    carried = chain.latest[bond].price_e8 if bond in chain.latest else None
    was, now = (prices.get(bond, carried) for prices in (before, after))
    return Effect(bond, time, None, price_pct(was) if was else None, price_pct(now) if now else None, steps)
