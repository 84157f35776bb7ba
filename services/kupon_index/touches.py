"""Which published values a correction may change. It errs on the side of naming too many."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kupon_book.dossier import ON_PAYMENTS
from kupon_contracts.definition import Definition
from kupon_contracts.events import FactCorrection, TapeCorrected, ValuesTouched
from kupon_contracts.facts import Action, Bond, CalendarDay, Cashflow, Opening, QuoteSource, SuppliedBase
from kupon_contracts.rules import QuoteMiddle
from kupon_index.state import IndexState


class _Reach(NamedTuple):
    since: dt.date
    bond: str | None = None


def touched_by_tape(
    state: IndexState, definition: Definition, event: TapeCorrected
) -> Iterator[ValuesTouched]:
    rule = definition.prices
    if isinstance(rule, QuoteMiddle) != (event.kind == "quotes"):
        return
    if not isinstance(rule, QuoteMiddle) and event.session not in rule.sessions:
        return
    for base in definition.bases:
        if not event.session_closed and base not in state.intraday_open:
            continue
        members = state.members.get(base, {})
        reaches = [
            _Reach(max(event.date, member.joined), bond)
            for bond in event.bonds
            if (member := members.get(bond))
            and member.priced_since <= event.date < (member.left or dt.date.max)
        ]
        hold = state.held.get(base)
        yield from touched(state, definition, base, reaches or ([_Reach(hold.date)] if hold else []))


def touched_by_facts(
    state: IndexState, definition: Definition, corrections: Iterable[FactCorrection]
) -> Iterator[ValuesTouched]:
    for base in definition.bases:
        reaches = [
            reach for correction in corrections for reach in _reach(state, definition, base, correction)
        ]
        yield from touched(state, definition, base, reaches)


def _reach(
    state: IndexState, definition: Definition, base: str, correction: FactCorrection
) -> Iterator[_Reach]:
    since, members = correction.since or dt.date.min, state.members.get(base, {})
    bonds: list[str] = []
    match correction.fact:
        case CalendarDay():
            yield _Reach(since)
        case SuppliedBase(base=code) if code == base:
            yield _Reach(since)
        case Opening(index=code) if any(index.code == code for index in definition.indices_of(base)):
            yield _Reach(since)
        case QuoteSource(family=definition.family):
            yield _Reach(since)
        case Bond(bond=bond) | Cashflow(bond=bond):
            bonds = [bond]
        case Action(subject=subject, action=action) if action in ON_PAYMENTS:
            bonds = [
                b
                for b in members
                if b == subject or (action == "cured" and state.book.bonds[b].issuer == subject)
            ]
    for bond in bonds:
        if (member := members.get(bond)) and since < (member.left or dt.date.max):
            yield _Reach(max(since, member.joined), bond)


def touched_since(
    state: IndexState, definition: Definition, base: str, since: dt.date
) -> Iterator[ValuesTouched]:
    return touched(state, definition, base, [_Reach(since)])


def touched(
    state: IndexState, definition: Definition, base: str, reaches: list[_Reach]
) -> Iterator[ValuesTouched]:
    woke = state.book.wakes(definition, state.first_day or dt.date.max).get(base)
    until = state.reached.get(base, state.today)
    if not (reaches and woke and until):
        return
    since = max(woke, min(reach.since for reach in reaches))
    if since <= until:
        yield ValuesTouched(
            family=definition.family,
            base=base,
            indices=tuple(index.code for index in definition.indices_of(base)),
            since=since,
            until=until,
            bonds=tuple(sorted({reach.bond for reach in reaches if reach.bond})),
        )
