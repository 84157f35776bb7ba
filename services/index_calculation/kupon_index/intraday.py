"""Intraday values. The close's formulas run in integers, so that a price move costs one multiplication."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, localcontext
from itertools import groupby
from math import lcm
from operator import itemgetter

import numpy as np

from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition, Index
from kupon_contracts.events import IntradayPublished, PricesMoved
from kupon_contracts.message import Event
from kupon_contracts.restatements import WaitingClose
from kupon_contracts.tape import E8
from kupon_contracts.values import Intraday, Line, Series
from kupon_index import formulas
from kupon_index.alerts import price_jumps
from kupon_index.closes import gross_indices, is_frozen, previous_levels
from kupon_index.holds import HeldError, require_one_currency
from kupon_index.lines import Booked, book
from kupon_index.state import IndexState


class RunningValues:
    """One base's values, in hundredths, as its prices move. `lines` hold the prices to start from."""

    def __init__(
        self, lines: Sequence[Line], previous: Mapping[Index, Decimal], gross: Iterable[Index]
    ) -> None:
        sums = formulas.sums_of(lines)
        with localcontext(EXACT):
            sizes = {line.bond: line.face * line.quantity * line.factor for line in lines}
            fixed = [n * 100 * E8 for n in (sums.opening_clean, sums.opening_accrued, *sums[3:])]
            scale = lcm(*(number.as_integer_ratio()[1] for number in (*sizes.values(), *fixed)))
            opening_clean, opening_accrued, self._accrued, coupon, principal = (int(n * scale) for n in fixed)
            self._sizes = {bond: int(size * scale) for bond, size in sizes.items()}
        self._prices = {line.bond: int(line.price_pct * E8) for line in lines}
        self._clean = sum(self._sizes[bond] * price for bond, price in self._prices.items())
        self._chains = [
            (int(level * 100), principal, opening_clean)
            if index.kind == "price"
            else (int(level * 100), self._accrued + coupon + principal, opening_clean + opening_accrued)
            for index, level in previous.items()
        ]
        self._price_at = next((at for at, index in enumerate(previous) if index.kind == "price"), None)
        self._gross = [] if self._price_at is None else list(gross)
        self.indices = [index.code for index in (*previous, *self._gross)]

    def move(self, bond: str, price_e8: int) -> None:
        self._clean += self._sizes[bond] * (price_e8 - self._prices[bond])
        self._prices[bond] = price_e8

    def values_cents(self) -> list[int]:
        clean = self._clean
        values = [
            (2 * level * (clean + cash) + opening) // (2 * opening) for level, cash, opening in self._chains
        ]
        if self._gross and self._price_at is not None:
            price = values[self._price_at]
            gross = (2 * price * (clean + self._accrued) + clean) // (2 * clean) if clean else price
            values += [gross] * len(self._gross)
        return values


def running_values(
    state: IndexState, definition: Definition, close: WaitingClose
) -> tuple[RunningValues, Booked] | None:
    """None while the base is held, frozen or absent: it then has no intraday values."""
    chain, base, day = state.chain(definition.family), close.in_force, close.date
    if (
        base is None
        or close.previous_date is None
        or chain.first_waiting(close.base)
        or close.base in state.failed
    ):
        return None
    earlier = {when: override for when, override in state.overrides.get(close.base, {}).items() if when < day}
    try:
        previous = previous_levels(state, definition, close)
        accounts = chain.accounts_at(close.base, close.previous_date)
        lines, _ = booked = book(close, base, close.previous_date, state.refdata, earlier, day, accounts)
        require_one_currency(lines, definition, state.refdata, day)
    except HeldError:
        return None
    if is_frozen(definition, lines) or not any(line.opening_face or line.principal < 0 for line in lines):
        return None
    gross = [index for index, start in gross_indices(state, definition, close.base, day).items() if not start]
    return RunningValues(lines, previous, gross), booked


def publish_instants(state: IndexState, definition: Definition, event: PricesMoved) -> Iterator[Event]:
    chain = state.chain(event.family)
    previous = chain.previous_close(event.date)
    for base in state.running_bases(definition, event.date):
        close = WaitingClose.model_construct(
            base=base,
            date=event.date,
            session="main",
            previous_date=previous,
            in_force=state.bases.get(base),
            opening=chain.main_closes[previous] if previous else {},
            closing=chain.latest,
        )
        if (found := running_values(state, definition, close)) is None:
            continue
        running, (lines, ledger) = found
        resting = {line.bond: int(line.price_pct * E8) for line in lines}
        for bond in resting.keys() & chain.moved_before.keys():
            running.move(bond, chain.moved_before[bond])
        intraday = Intraday(
            family=event.family,
            base=base,
            date=event.date,
            first=event.first,
            last=event.last,
            step=event.step,
            series=_series(running, event, resting),
            calculation=definition.calculation,
            ledger=ledger or None,
        )
        yield IntradayPublished(intraday=intraday)
        yield from price_jumps(state, definition, event.date, lines, chain.moved)


def _series(running: RunningValues, event: PricesMoved, resting: Mapping[str, int]) -> tuple[Series, ...]:
    table = np.stack([np.frombuffer(c, dtype=np.int64) for c in (event.second, event.bond, event.price_e8)])
    in_base = np.array([bond in resting for bond in event.bonds], dtype=np.bool_)
    moves = zip(*table[:, in_base[table[1]]].tolist(), strict=True)
    at_instant = {event.first: running.values_cents()}
    for second, moved in groupby(moves, key=itemgetter(0)):
        for _, at, price in moved:
            running.move(event.bonds[at], price or resting[event.bonds[at]])
        at_instant[second] = running.values_cents()
    seconds, values = np.array(list(at_instant)), np.array(list(at_instant.values()), dtype=np.int64)
    series = []
    for at, index in enumerate(running.indices):
        changed = np.diff(values[:, at], prepend=-1) != 0
        columns = (array("q", column[changed].tolist()) for column in (seconds, values[:, at]))
        series.append(Series(index=index, second=next(columns), value_cents=next(columns)))
    return tuple(series)
