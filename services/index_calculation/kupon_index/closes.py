"""Publishes the closes that wait, in order, or says why the first of them is held."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache

from kupon_bonds.yields import Analytics, to_horizon
from kupon_contracts.definition import Definition, Index
from kupon_contracts.events import CloseHeld, ClosePublished
from kupon_contracts.message import Event
from kupon_contracts.restatements import WaitingClose
from kupon_contracts.values import Close, Indicators, Line, Value
from kupon_index import formulas
from kupon_index.lines import HeldError, lines_of
from kupon_index.state import IndexState, value_key
from kupon_refdata.refdata import RefData

_DAY = dt.timedelta(1)
# Bases share bonds, and a yield is most of a close's cost.
_analytics = lru_cache(maxsize=1024)(to_horizon)


def publish_waiting(state: IndexState, family: str) -> Iterator[Event]:
    chain = state.chain(family)
    for base in dict.fromkeys(close.base for close in chain.waiting):
        for close in [close for close in chain.waiting if close.base == base]:
            definition = state.refdata.edition(family, close.date).definition
            yield from open_indices(state, definition, base, close.date - _DAY)
            try:
                published = _publication(state, _calculate(state, family, close))
            except HeldError as hold:
                held = CloseHeld(
                    family=family,
                    base=base,
                    date=close.date,
                    session=close.session,
                    reason=str(hold),
                    unpriced=hold.unpriced,
                    releasable=hold.releasable,
                )
                if state.held.get(base) != held:
                    yield held
                break
            yield published


def _publication(state: IndexState, close: Close) -> ClosePublished:
    last = {
        v.index: state.withdrawn.get(value_key(v.index, close.date, close.session), 0) for v in close.values
    }
    revisions = {index: revision + 1 for index, revision in last.items()}
    return ClosePublished(close=close, revisions=revisions if any(last.values()) else None)


def open_indices(state: IndexState, definition: Definition, base: str, by: dt.date) -> Iterator[Event]:
    """Publishes the value that each index sets out from, once that day has closed."""
    chain, first_day = state.chain(definition.family), state.first_day or by
    due: dict[dt.date, list[Value]] = defaultdict(list)
    for index in definition.indices_of(base):
        level = state.refdata.takeover(index, first_day)
        if level and level.date <= by and index.code not in chain.levels:
            due[level.date].append(
                Value(index=index.code, kind=index.kind, value=formulas.to_cents(level.value, Decimal(1)))
            )
    for day, values in sorted(due.items()):
        # A gross index has no chain: a start that falls inside its price index's run comes with that close.
        if any(value.kind != "gross" for value in values):
            close = Close(
                family=definition.family,
                base=base,
                date=day,
                session="main",
                state="opening",
                values=tuple(values),
                calculation=definition.calculation,
            )
            yield ClosePublished(close=close)


def previous_levels(state: IndexState, definition: Definition, close: WaitingClose) -> dict[Index, Decimal]:
    """The published close from which each of the base's running total-return and price indices chains."""
    found = {}
    for index in definition.indices_of(close.base):
        level = state.chain(definition.family).level_before(index.code, close.date)
        if level is None or index.kind == "gross":
            continue
        if close.previous_date is None or level.date < close.previous_date:
            reason = f"{index.code} sets out from {level.date}, and that close has no recorded prices"
            raise HeldError(reason, releasable=False)
        found[index] = level.value
    return found


def gross_indices(
    state: IndexState, definition: Definition, base: str, day: dt.date
) -> dict[Index, Decimal | None]:
    """Those that have begun. One that begins on this very day comes with its stated value."""
    found: dict[Index, Decimal | None] = {}
    for index in definition.indices_of(base):
        level = state.refdata.takeover(index, state.first_day or day)
        if index.kind == "gross" and not (level and level.date > day):
            found[index] = level.value if level and level.date == day else None
    return found


def is_frozen(definition: Definition, lines: Sequence[Line]) -> bool:
    return sum(1 for line in lines if line.opening_face) < (definition.publication.frozen_below or 0)


def _calculate(state: IndexState, family: str, close: WaitingClose) -> Close:
    edition = state.refdata.edition(family, close.date)
    definition, said = edition.definition, state.said.get(close.base, {})
    released = close.date in said and said[close.date].released
    previous, base = previous_levels(state, definition, close), close.in_force
    head = Close(
        family=family,
        base=close.base,
        date=close.date,
        session=close.session,
        state="frozen",
        values=tuple(Value(index=i.code, kind=i.kind, value=v, previous=v) for i, v in previous.items()),
        previous_date=close.previous_date,
        base_effective=base.effective if base else None,
        edition=edition.effective,
        calculation=definition.calculation,
    )
    lines: tuple[Line, ...] = ()
    if base and close.previous_date and len(base.constituents) >= (definition.publication.frozen_below or 0):
        lines = lines_of(close, base, close.previous_date, state.refdata, said, state.today or close.date)
    sums = formulas.sums_of(lines)
    if base and is_frozen(definition, lines):
        return head
    if not sums.opening_clean:
        if any(word.released for day, word in said.items() if day <= close.date and day >= _since(close)):
            return head
        raise HeldError("every bond of the base is redeemed" if base else "no base is in force")
    values = _values(previous, gross_indices(state, definition, close.base, close.date), sums)
    if not released:
        _check_move(definition, values)
    before = state.published_before.get((close.base, close.date, close.session))
    is_same = before is not None and before.lines == lines
    indicators = (
        before.indicators if before and is_same else _indicators(definition, lines, state.refdata, close.date)
    )
    return head.model_copy(
        update={
            "state": "calculated",
            "values": values,
            "indicators": indicators,
            "largest_issuer_pct": _largest_issuer_pct(lines, state.refdata),
            "lines": lines,
        }
    )


def _since(close: WaitingClose) -> dt.date:
    """A release of an empty base freezes the index for as long as that base stands."""
    return close.in_force.effective if close.in_force else dt.date.min


def _values(
    previous: dict[Index, Decimal], gross: dict[Index, Decimal | None], sums: formulas.Sums
) -> tuple[Value, ...]:
    values = []
    for index, level in previous.items():
        chain = formulas.total_return if index.kind == "total_return" else formulas.price
        values.append(Value(index=index.code, kind=index.kind, value=chain(level, sums), previous=level))
    if price := next((value.value for value in values if value.kind == "price"), None):
        for index, start in gross.items():
            value = formulas.to_cents(start, Decimal(1)) if start else formulas.gross(price, sums)
            values.append(Value(index=index.code, kind="gross", value=value))
    return tuple(values)


def _check_move(definition: Definition, values: Sequence[Value]) -> None:
    limit = definition.publication.hold_above_pct
    for value in values:
        if limit and value.previous and abs(value.value - value.previous) * 100 > limit * value.previous:
            raise HeldError(f"{value.index} would move from {value.previous} to {value.value}, over {limit}%")


def _indicators(
    definition: Definition, lines: Sequence[Line], refdata: RefData, day: dt.date
) -> Indicators | None:
    publication = definition.publication
    if publication.indicators == "none":
        return None
    settlement = refdata.calendar.next_working(day)
    figures = (
        (line.bond, _analytics(refdata.schedule(line.bond, day), line.price_pct, settlement))
        for line in lines
        if line.face
    )
    return formulas.indicators(
        lines,
        {bond: found for bond, found in figures if isinstance(found, Analytics)},
        with_coupon=publication.indicators == "with_coupon",
        by_duration=publication.duration_weighted_yield,
    )


def _largest_issuer_pct(lines: Sequence[Line], refdata: RefData) -> Decimal | None:
    by_issuer: dict[str, Decimal] = defaultdict(Decimal)
    for line in lines:
        by_issuer[refdata.bonds[line.bond].issuer or line.bond] += formulas.dirty_value(line)
    total = sum(by_issuer.values(), Decimal(0))
    return formulas.to_cents(100 * max(by_issuer.values()), total) if total else None
