"""Finds the published values that a correction may change. It may name too many, never too few."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kupon_contracts.decisions import ExitPriceWithdrawn
from kupon_contracts.definition import Definition
from kupon_contracts.events import ExitPriceStated, FactCorrection, TapeCorrected, ValuesTouched
from kupon_contracts.rules import QuoteMiddle
from kupon_contracts.sentences import Sentence, say, worded
from kupon_index.state import IndexState
from kupon_refdata.impact import impact_of


class _Affected(NamedTuple):
    since: dt.date
    bond: str | None = None


def impact_of_tape(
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
        affected = [
            _Affected(max(event.date, member.joined), bond)
            for bond in event.bonds
            if (member := members.get(bond))
            and member.priced_since <= event.date < (member.left or dt.date.max)
        ]
        hold = state.held.get(base)
        yield from _report(state, definition, base, affected or ([_Affected(hold.date)] if hold else []))


def impact_of_facts(
    state: IndexState, definition: Definition, corrections: Iterable[FactCorrection]
) -> Iterator[ValuesTouched]:
    impacts = [(c.since or dt.date.min, impact_of(c.fact, state.refdata)) for c in corrections]
    for base in definition.bases:
        affected = [_Affected(since) for since, impact in impacts if base in impact.bases]
        for since, impact in impacts:
            held = state.held_since(base, impact.valued, since)
            affected += (_Affected(max(since, joined), bond) for bond, joined in held.items())
        yield from _report(state, definition, base, affected)


def impact_of_exit(
    state: IndexState, definition: Definition, event: ExitPriceStated | ExitPriceWithdrawn
) -> Iterator[ValuesTouched]:
    """An exit price matters to nothing that is published until its close has taken place."""
    if event.date <= max(state.chain(event.family).main_closes, default=dt.date.min):
        reason = say(
            "exit_price_changed", "the exit price of {bond} changed after its close", bond=event.bond
        )
        yield from impact_since(state, definition, event.base, event.date, reason)


def impact_since(
    state: IndexState, definition: Definition, base: str, day: dt.date, reason: Sentence | None = None
) -> Iterator[ValuesTouched]:
    for touched in _report(state, definition, base, [_Affected(day)]):
        yield touched.model_copy(update=worded(reason=reason))


def _report(
    state: IndexState, definition: Definition, base: str, affected: list[_Affected]
) -> Iterator[ValuesTouched]:
    started = state.refdata.start_dates(definition, state.first_day or dt.date.max).get(base)
    until = state.last_value_day.get(base, state.today)
    if not (affected and started and until):
        return
    since = max(started, min(each.since for each in affected))
    if since <= until:
        yield ValuesTouched(
            family=definition.family,
            base=base,
            indices=tuple(index.code for index in definition.indices_of(base)),
            since=since,
            until=until,
            bonds=tuple(sorted({each.bond for each in affected if each.bond})),
        )
