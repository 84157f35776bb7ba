"""Calculates and publishes the waiting closes in order. A close that cannot be calculated is held."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from kupon_contracts.definition import Definition, Index
from kupon_contracts.events import AlertRaised, CloseHeld, ClosePublished, ValuesTouched
from kupon_contracts.facts import Edition
from kupon_contracts.message import Event
from kupon_contracts.restatements import WaitingClose
from kupon_contracts.sentences import recorded, say, without_sentences, worded
from kupon_contracts.values import Close, Line, Value
from kupon_index import formulas
from kupon_index.averages import indicators_of
from kupon_index.holds import HeldError, require_one_currency
from kupon_index.lines import Booked, book
from kupon_index.state import IndexState, value_key
from kupon_refdata.refdata import RefData

_DAY = dt.timedelta(1)


def publish_waiting(state: IndexState, family: str) -> Iterator[Event]:
    chain = state.chain(family)
    for base in dict.fromkeys(close.base for close in chain.waiting):
        for close in [close for close in chain.waiting if close.base == base]:
            definition = _edition_of(state, family, close).definition
            try:
                if failed := state.failed.get(base):
                    raise HeldError(recorded(failed.reason, failed.reason_code))
                yield from open_indices(state, definition, base, close.date - _DAY)
                yield from _ask_for_history(state, definition, close)
                published = _publication(state, _calculate(state, family, close))
            except HeldError as hold:
                held = CloseHeld(
                    family=family,
                    base=base,
                    date=close.date,
                    session=close.session,
                    unpriced=hold.unpriced,
                    releasable=hold.releasable,
                    **worded(reason=hold.reason),
                )
                if without_sentences(state.held.get(base)) != without_sentences(held):
                    yield held
                break
            yield published


def _edition_of(state: IndexState, family: str, close: WaitingClose) -> Edition:
    """That of its day. A back-calculated close may be held from before the edition that starts its base."""
    own = state.refdata.edition(family, close.date)
    later = (e for e in state.refdata.editions[family] if e.effective and e.effective > close.date)
    return next(
        (e for e in (own, *later) if close.base in state.running_bases(e.definition, close.date)), own
    )


def _publication(state: IndexState, close: Close) -> ClosePublished:
    keys = {value.index: value_key(value.index, close.date, close.session) for value in close.values}
    revisions = {index: state.withdrawn.get(key, 0) + 1 for index, key in keys.items()}
    return ClosePublished(
        close=close, revisions=revisions if any(n > 1 for n in revisions.values()) else None
    )


def open_indices(state: IndexState, definition: Definition, base: str, by: dt.date) -> Iterator[Event]:
    """Publishes each index's starting value, once its day has closed."""
    chain = state.chain(definition.family)
    due: dict[dt.date, list[Value]] = defaultdict(list)
    for index in definition.indices_of(base):
        level = None if index.code in chain.levels else state.start_of(index, by)
        if level is None or level.date > by:
            continue
        # One that is suspended from its very start gets its value when it resumes.
        if not all(state.refdata.stop_of(index.code, day) for day in (level.date, by + _DAY)):
            due[level.date].append(
                Value(index=index.code, kind=index.kind, value=formulas.to_cents(level.value, Decimal(1)))
            )
    for day, values in sorted(due.items()):
        # A gross index that starts later than its price index is published with that index's close.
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
            yield _publication(state, close)


def previous_levels(state: IndexState, definition: Definition, close: WaitingClose) -> dict[Index, Decimal]:
    """The published close from which each of the base's running total-return and price indices chains.

    One that resumes goes on from its last value. One that lacks its history is left out, and holds no other.
    """
    chain, behind = state.chain(definition.family), lacking_history(state, definition, close)
    found = {
        index: level.value
        for index in definition.indices_of(close.base)
        if index.kind != "gross"
        and index not in behind
        and not state.refdata.stop_of(index.code, close.date)
        and (level := chain.level_before(index.code, close.date))
    }
    for index, start in () if found else behind.items():
        reason = say(
            "start_has_no_prices",
            "{index} sets out from {date}, and that close has no recorded prices",
            index=index.code,
            date=start,
        )
        unknown = say(
            "start_before_known",
            "{index} sets out from {date}, and its history is yet to be calculated",
            index=index.code,
            date=start,
        )
        raise HeldError(reason if start < (state.first_day or start) else unknown, releasable=False)
    return found


def lacking_history(state: IndexState, definition: Definition, close: WaitingClose) -> dict[Index, dt.date]:
    """The indices that have only their starting value, although later sessions have closed."""
    found, refdata = {}, state.refdata
    for index in definition.indices_of(close.base):
        levels = state.chain(definition.family).levels.get(index.code, ())
        if index.kind == "gross" or len(levels) != 1 or refdata.stop_of(index.code, close.date):
            continue
        start = levels[0].date
        is_behind = start < close.date and (close.previous_date is None or start < close.previous_date)
        if is_behind and not refdata.stop_of(index.code, refdata.calendar.next_working(start)):
            found[index] = start
    return found


def _ask_for_history(state: IndexState, definition: Definition, close: WaitingClose) -> Iterator[Event]:
    """Opens a correction for each such index, once, so that the next restatement back-calculates it."""
    for index, start in lacking_history(state, definition, close).items():
        if (about := f"no_history/{index.code}/{start}") in state.awaiting_history:
            continue
        text = say(
            "index_lacks_history",
            "{index} sets out from {date}, and has no values since. With the prices of that day recorded, "
            "`kupon restate propose` calculates them.",
            index=index.code,
            date=start,
        )
        yield AlertRaised(
            kind="no_history", at=state.now, about=about, family=definition.family, **worded(text=text)
        )
        if start >= (state.first_day or start):
            reason = say("history_wanted", "{index} sets out from {date}", index=index.code, date=start)
            span = {"since": start, "until": close.date, **worded(reason=reason)}
            yield ValuesTouched(family=definition.family, base=close.base, indices=(index.code,), **span)


def gross_indices(
    state: IndexState, definition: Definition, base: str, day: dt.date
) -> dict[Index, Decimal | None]:
    """The gross indices that have started, each with its starting value if it starts on `day`."""
    found: dict[Index, Decimal | None] = {}
    for index in definition.indices_of(base):
        level = state.refdata.takeover(index, state.first_day or day)
        is_out = (level and level.date > day) or state.refdata.stop_of(index.code, day)
        if index.kind == "gross" and not is_out:
            found[index] = level.value if level and level.date == day else None
    return found


def is_frozen(definition: Definition, lines: Sequence[Line]) -> bool:
    return sum(1 for line in lines if line.opening_face or line.face) < (
        definition.publication.frozen_below or 0
    )


def _calculate(state: IndexState, family: str, close: WaitingClose) -> Close:
    edition = _edition_of(state, family, close)
    definition, overrides = edition.definition, state.overrides.get(close.base, {})
    released = close.date in overrides and overrides[close.date].released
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
    lines, ledger = Booked()
    if base and close.previous_date and len(base.constituents) >= (definition.publication.frozen_below or 0):
        accounts, today = state.chain(family).accounts_at(close.base, close.previous_date), state.today
        lines, ledger = book(
            close, base, close.previous_date, state.refdata, overrides, today or close.date, accounts
        )
        require_one_currency(lines, definition, state.refdata, close.date)
    sums = formulas.sums_of(lines)
    if base and is_frozen(definition, lines):
        return head
    if not sums.opening_clean:
        # Releasing an empty base freezes the index for as long as that base is in force.
        since = base.effective if base else dt.date.min
        if any(override.released for day, override in overrides.items() if since <= day <= close.date):
            return head
        if base and base.constituents:
            raise HeldError(say("base_redeemed", "every bond of the base is redeemed"))
        raise HeldError(say("no_base", "no base is in force"))
    values = _values(previous, gross_indices(state, definition, close.base, close.date), sums)
    if not released:
        _check_move(definition, values)
    before = state.published_before.get((close.base, close.date, close.session))
    if before and before.lines == lines:
        indicators = before.indicators
    else:
        indicators = indicators_of(definition.publication, lines, state.refdata, close.date)
    return head.model_copy(
        update={
            "state": "calculated",
            "values": values,
            "indicators": indicators,
            "largest_issuer_pct": _largest_issuer_pct(lines, state.refdata, close.date),
            "lines": lines,
            "ledger": ledger,
        }
    )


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
            raise HeldError(
                say(
                    "move_too_large",
                    "{index} would move from {old} to {new}, over {limit_pct}%",
                    index=value.index,
                    old=value.previous,
                    new=value.value,
                    limit_pct=limit,
                )
            )


def _largest_issuer_pct(lines: Sequence[Line], refdata: RefData, day: dt.date) -> Decimal | None:
    by_issuer: dict[str, Decimal] = defaultdict(Decimal)
    for line in lines:
        by_issuer[refdata.terms(line.bond, day).issuer or line.bond] += formulas.dirty_value(line)
    total = sum(by_issuer.values(), Decimal(0))
    return formulas.to_cents(100 * max(by_issuer.values()), total) if total else None
