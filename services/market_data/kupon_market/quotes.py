"""Prices from the middles of quotes. A quote counts toward the first main close at or after its time."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from kupon_contracts.rules import QuoteMiddle
from kupon_market.day_tape import micros_into
from kupon_market.state import MarketState


class Middle(NamedTuple):
    time_us: int
    """From the midnight of the day being priced; negative for a quote of an earlier day."""
    bond: str
    source: str
    price_e8: int


def sources_in_force(rule: QuoteMiddle, switched: str | None) -> tuple[str, ...]:
    """In lower case. A quote that names no source is from the first source, until a switch."""
    first = ("", *(source.casefold() for source in rule.sources))
    return first if switched is None or switched.casefold() in first else (switched.casefold(),)


def middles_since_close(state: MarketState, until: dt.datetime) -> list[Middle]:
    """The two-sided quotes of every source after the last main close and up to `until`, in time order."""
    found = []
    for day in sorted(day for day in state.quote_days() if day <= until.date()):
        tape, suspended = state.tape(day), state.refdata.suspended(day)
        after = micros_into(day, state.main_closed) if state.main_closed else -1
        last, shift = micros_into(day, until), micros_into(until.date(), dt.datetime.combine(day, dt.time()))
        found += [
            Middle(time + shift, bond, source, (bid + ask) // 2)
            for (time, bond, source), (bid, ask) in tape.quotes.items()
            if bid and ask and after < time <= last and bond not in suspended
        ]
    return sorted(found)


def middles_in_force(
    state: MarketState, family: str, rule: QuoteMiddle, until: dt.datetime
) -> Iterator[Middle]:
    """The middles from the family's source. After a switch or a new rule, its older quotes come first."""
    sources = sources_in_force(rule, state.refdata.switched_source(family, until.date()))
    closed = state.main_closed.date() if state.main_closed else dt.date.min
    was = state.refdata.edition(family, closed).definition.prices
    before = state.refdata.switched_source(family, closed)
    if not isinstance(was, QuoteMiddle) or sources != sources_in_force(was, before):
        for source in sources:
            carried, suspended = state.middles.get(source, {}), state.refdata.suspended(until.date())
            yield from (
                Middle(-1, bond, source, carried[bond]) for bond in sorted(carried.keys() - suspended)
            )
    yield from (middle for middle in middles_since_close(state, until) if middle.source in sources)
