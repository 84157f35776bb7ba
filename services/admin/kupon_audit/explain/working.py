"""Works one publication out again: prices from the tape, lines from the facts, the value from the lines."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from kupon_audit.explain import publications
from kupon_audit.explain.arithmetic import values_from
from kupon_audit.explain.decisions import base_in_force
from kupon_audit.explain.source import Found, MissingEntryError, Source, newest, required
from kupon_audit.explain.tape import RecordedDay
from kupon_audit.explain.tracing import Trace, Tracer
from kupon_contracts.decisions import ExitPriceWithdrawn
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import (
    BaseTookEffect,
    CloseReleased,
    ExitPriceStated,
    RestatementApproved,
    SessionOpened,
)
from kupon_contracts.prices import Priced
from kupon_contracts.restatements import Accounts, WaitingClose
from kupon_contracts.reviews import Base
from kupon_contracts.sessions import second_of
from kupon_contracts.tape import E8, price_pct
from kupon_contracts.values import Close, Intraday, Line, Value
from kupon_index.facade import HeldError, Release, book

Stage = Literal["prices", "lines", "value"]
Listing = Mapping[str, Literal["counted", "all"]]
"""By bond, which rows to keep."""
EVERY_BOND = ""

MONEY_FIELDS = ("opening_face", "opening_accrued", "face", "accrued", "coupon", "principal")


class Discrepancy(NamedTuple):
    stage: Stage
    text: str
    is_fault: bool = True


def held_against(engine: int, found: Iterable[Discrepancy]) -> list[Discrepancy]:
    """For what this engine worked out from the tape and the facts. Another engine need not have agreed."""
    if engine == ENGINE:
        return list(found)
    by = f"Engine {engine} published this. By engine {ENGINE}"
    return [Discrepancy(each.stage, f"{by}, {each.text}", is_fault=False) for each in found]


def told_apart(found: Sequence[Discrepancy]) -> dict[str, Any]:
    return {
        "discrepancies": tuple(each.text for each in found if each.is_fault),
        "engine_notes": tuple(each.text for each in found if not each.is_fault),
    }


@dataclass
class Working:
    close: Close
    """For an intraday value, the close as it would have been at that instant."""
    as_of: int
    base: Found[BaseTookEffect]
    opening: dict[str, Trace] = field(default_factory=dict)
    closing: dict[str, Trace] = field(default_factory=dict)
    releases: dict[str, Found[CloseReleased]] = field(default_factory=dict)
    exits: dict[str, Found[ExitPriceStated]] = field(default_factory=dict)
    restated_at: int = 0

    def stand_in(self, bond: str) -> Decimal | None:
        return self.releases[bond].message.prices[bond] if bond in self.releases else None


def begin(source: Source, close: Close, as_of: int, previous: Close | None) -> Working:
    """Gathers the base and the prices that people stated."""
    took_effect = newest(
        source, BaseTookEffect, subject=close.base, day=close.base_effective or close.date, as_of=as_of
    )
    working = Working(close, as_of, required(took_effect, f"the base {close.base} of {close.base_effective}"))
    # A stated price stands until the bond has one of its own, however long ago it was stated.
    lasts = previous is None or any(line.basis == "stated" for line in (*close.lines, *previous.lines))
    since = dt.date.min if lasts else close.previous_date or close.date
    for found in source.find(CloseReleased, subject=close.base, since=since, until=close.date, as_of=as_of):
        working.releases |= dict.fromkeys(found.message.prices, found)
    for stated in source.find(ExitPriceStated, subject=close.base, day=close.date, as_of=as_of):
        working.exits[stated.message.bond] = stated
    for gone in source.find(ExitPriceWithdrawn, subject=close.base, day=close.date, as_of=as_of):
        if (last := working.exits.get(gone.message.bond)) and last.envelope.seq < gone.envelope.seq:
            del working.exits[gone.message.bond]
    if working.releases and (restated := newest(source, RestatementApproved, as_of=as_of)):
        working.restated_at = restated.moment
    return working


def seek(source: Source, working: Working, bonds: Collection[str] | None, listing: Listing) -> list[Trace]:
    """The searches for the prices of a published close, or of some of its bonds."""
    close, calendar = working.close, source.refdata(working.as_of).calendar
    at = calendar.closes_at(close.date, close.session)
    opened = calendar.closes_at(close.previous_date or close.date, "main")
    for line in working.close.lines:
        if bonds is not None and line.bond not in bonds:
            continue
        if line.opening_face:
            working.opening[line.bond] = _trace(working, line.bond, opened, listing, line.opening_price_pct)
        if line.basis in ("new", "carried"):
            working.closing[line.bond] = _trace(working, line.bond, at, listing, line.price_pct)
    return [*working.opening.values(), *working.closing.values()]


def _trace(
    working: Working, bond: str, at: dt.datetime, listing: Listing, published: Decimal | None
) -> Trace:
    # A released bond had no earlier price, unless a restatement has brought a late one since.
    released = working.releases.get(bond)
    return Trace(
        bond,
        at,
        floor=released.message.date if released and released.moment > working.restated_at else dt.date.min,
        lists=listing.get(bond) or listing.get(EVERY_BOND) or "nothing",
        published_e8=None if published is None else int(published * E8),
    )


def at_instant(source: Source, intraday: Intraday, at: dt.datetime, as_of: int, listing: Listing) -> Working:
    """No lines are published with an intraday value, so they are built as the close's are."""
    refdata, day = source.refdata(as_of), at.date()
    edition = refdata.edition(intraday.family, day)
    # A back-calculated index is named only by a later edition.
    editions = (*refdata.editions[intraday.family], edition)
    named = {index.code: index for each in editions for index in each.definition.indices_of(intraday.base)}
    indices = [named[series.index] for series in intraday.series]
    chained = (index.code for index in indices if index.kind != "gross")
    levels = {code: publications.last_main_close(source, intraday.base, code, day, as_of) for code in chained}
    previous = max((level.close for level in levels.values() if level.close), key=lambda close: close.date)
    opened = _last_main_day(source, day, as_of)
    if previous.state != "opening" or opened == dt.date.min:  # An opening may be dated on a closed day.
        opened = max(previous.date, opened)
    base = required(
        base_in_force(source, intraday.base, day, as_of), f"the base {intraday.base}"
    ).message.base
    close = Close(
        family=intraday.family,
        base=intraday.base,
        date=day,
        session="main",
        values=tuple(
            Value(index=i.code, kind=i.kind, value=Decimal(0), previous=was.value if was else None)
            for i, was in ((index, levels.get(index.code)) for index in indices)
        ),
        previous_date=opened,
        base_effective=base.effective,
        edition=edition.effective,
        calculation=intraday.calculation,
        ledger=intraday.ledger,
    )
    working = begin(source, close, as_of, previous)
    close = close.model_copy(update={"lines": _lines_at(source, working, at, listing)})
    second = second_of(at.time())
    values = (
        v.model_copy(update={"value": publications.value_at(intraday, v.index, second)}) for v in close.values
    )
    working.close = close.model_copy(update={"values": tuple(values)})
    return working


def _last_main_day(source: Source, day: dt.date, as_of: int) -> dt.date:
    """The last day before this one whose main session stands. A resumed index has no value there."""
    refdata = source.refdata(as_of)
    days = (day - dt.timedelta(back) for back in range(1, publications.LONGEST_CLOSURE))
    return next((d for d in days if RecordedDay(source, d, as_of, refdata).has_main_close), dt.date.min)


def _lines_at(source: Source, working: Working, at: dt.datetime, listing: Listing) -> tuple[Line, ...]:
    close, refdata, base = working.close, source.refdata(working.as_of), working.base.message.base
    previous = close.previous_date or close.date
    accounts = accounts_of(close)
    for bond in (constituent.bond for constituent in base.constituents):
        account = accounts.by_bond.get(bond)
        if account.face if account else refdata.schedule(bond, close.date).face(previous):
            working.opening[bond] = _trace(
                working, bond, refdata.calendar.closes_at(previous, "main"), listing, None
            )
        if refdata.schedule(bond, close.date).face(close.date):
            working.closing[bond] = _trace(working, bond, at, listing, None)
    Tracer(source, close.family, working.as_of).run([*working.opening.values(), *working.closing.values()])
    opening, closing = (
        {
            b: Priced(t.price_e8, t.date, t.session)
            for b, t in side.items()
            if t.price_e8 and t.date and t.session
        }
        for side in (working.opening, working.closing)
    )
    overrides = {
        dt.date.min: Release(prices={b: found.message.prices[b] for b, found in working.releases.items()})
    }
    try:
        waiting = _waiting(close, opening, closing)
        return book(waiting, base, previous, refdata, overrides, close.date, accounts).lines
    except HeldError as error:
        raise MissingEntryError(f"the entries do not give the value at {at}: {error}") from error


def accounts_of(close: Close) -> Accounts:
    """Those that the close started from, where they differ from the facts. The rest follow from the facts."""
    by_bond = {entry.bond: entry.account for entry in close.ledger or () if entry.account}
    return Accounts(date=close.previous_date or close.date, by_bond=by_bond)


def _waiting(close: Close, opening: dict[str, Priced], closing: dict[str, Priced]) -> WaitingClose:
    return WaitingClose.model_construct(
        base=close.base, date=close.date, session=close.session, opening=opening, closing=closing
    )


def check_prices(working: Working) -> Iterator[Discrepancy]:
    day = working.close.date
    for line in working.close.lines:
        ends = (
            ("opening", line.opening_price_pct, working.opening.get(line.bond)),
            ("closing", line.price_pct, working.closing.get(line.bond)),
        )
        for end, published, trace in ends:
            if trace is None:
                continue
            found = price_pct(trace.price_e8) if trace.price_e8 else working.stand_in(line.bond)
            if found != published:
                text = f"its {end} price on {day} is {published}, and the tape gives {found or 'none'}"
                yield Discrepancy("prices", f"{line.bond}: {text}")
            elif trace.miscount:
                yield Discrepancy("prices", f"{line.bond}: {trace.miscount}")
        leaving = working.exits.get(line.bond)
        stated = (leaving.message.price_pct if leaving else None, working.stand_in(line.bond))
        if line.basis == "stated" and line.price_pct not in stated:
            yield Discrepancy(
                "prices", f"{line.bond}: no decision states its price {line.price_pct} on {day}"
            )


def check_lines(source: Source, working: Working) -> Iterator[Discrepancy]:
    close, base = working.close, working.base.message.base
    if [line.bond for line in close.lines] != [constituent.bond for constituent in base.constituents]:
        yield Discrepancy(
            "lines", f"the lines of {close.date} are not those of the base at {working.base.position}"
        )
        return
    try:
        try:
            lines = _lines_from_facts(source, working, base, close.date)
        except HeldError:
            # The close waited for a coupon, and took it as it was known on the day that it came out.
            today = newest(source, SessionOpened, since=close.date, as_of=working.as_of)
            lines = _lines_from_facts(source, working, base, today.message.date if today else close.date)
    except HeldError as error:
        yield Discrepancy("lines", f"the facts do not give the close of {close.date}: {error}")
        return
    for published, found in zip(close.lines, lines, strict=True):
        for name in ("quantity", "factor", *MONEY_FIELDS):
            if getattr(published, name) != getattr(found, name):
                text = f"its {name.replace('_', ' ')} on {close.date} is {getattr(published, name)}"
                yield Discrepancy(
                    "lines", f"{published.bond}: {text}, and the facts give {getattr(found, name)}"
                )


def _lines_from_facts(source: Source, working: Working, base: Base, today: dt.date) -> tuple[Line, ...]:
    close = working.close
    any_price = {line.bond: Priced(E8, close.date, close.session) for line in close.lines}
    waiting, refdata = _waiting(close, any_price, any_price), source.refdata(working.as_of)
    return book(
        waiting, base, close.previous_date or close.date, refdata, {}, today, accounts_of(close)
    ).lines


def check_values(close: Close, stated: Collection[str] = ()) -> Iterator[Discrepancy]:
    found = values_from(close, {}, stated)
    for value in close.values:
        if found[value.index] != value.value:
            text = f"{value.index} on {close.date} is {value.value}, and its lines give {found[value.index]}"
            yield Discrepancy("value", text)


def stated_starts(source: Source, close: Close, as_of: int) -> list[str]:
    """The gross indices that start on the day of this close: their value is given, not calculated."""
    refdata, gross = source.refdata(as_of), {value.index for value in close.values if value.kind == "gross"}
    indices = refdata.edition(close.family, close.date).definition.indices_of(close.base) if gross else ()
    starts = ((index.code, refdata.openings.get(index.code) or index.start) for index in indices)
    return [code for code, start in starts if code in gross and start and start.date == close.date]
