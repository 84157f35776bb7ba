"""A correction's rows in words, each before and after."""

from collections.abc import Iterator
from typing import assert_never

from kupon_audit.i18n import _
from kupon_audit.log_view import LogView
from kupon_audit.restate.corrections import Correction
from kupon_audit.restate.row_changes import Fields, RowChange, change, fact_change, time_of
from kupon_audit.restate.tape import tape_commands
from kupon_contracts.events import TapeRecorded
from kupon_contracts.tape import Batch, DailyPrices, Deals, Quotes, price_pct
from kupon_market.facade import DayTape, QuoteKey


def amendments(view: LogView, correction: Correction) -> Iterator[RowChange]:
    """Lazily, as a late file can have many rows."""
    yield from map(fact_change, correction.facts)
    if correction.tape:
        rows = correction.tape[0]
        recorded = view.as_of(correction.moment).find(TapeRecorded, subject=rows.kind, day=rows.date)
        *earlier, command = tape_commands(view, recorded)
        before, after = DayTape(earlier), DayTape([*earlier, command])
        old_rows, new_rows = _standing(before, command.batch), _standing(after, command.batch)
        for (subject, old), (_same, new) in zip(old_rows, new_rows, strict=True):
            # A feed's batch may hold the open session's ordinary rows beside an amendment.
            if new and old != new and (old or any(part.session_closed for part in correction.tape)):
                yield change(subject, old, new)


def _standing(tape: DayTape, batch: Batch) -> Iterator[tuple[str, Fields | None]]:
    """What the tape has for each row of the batch."""
    match batch:
        case Deals():
            places = {number: place for place, number in enumerate(tape.deals.numbers)}
            for number, bond in zip(batch.deal, batch.bond, strict=True):
                deal = _deal(tape, places[number]) if number in places else None
                yield (
                    _(
                        "deal {deal} of {date} in {bond}",
                        deal=number,
                        date=batch.date,
                        bond=batch.bonds[bond],
                    ),
                    deal,
                )
        case Quotes():
            for time_us, bond in zip(batch.time_us, batch.bond, strict=True):
                sides = tape.quotes.get(QuoteKey(time_us, batch.bonds[bond], (batch.source or "").casefold()))
                quote: Fields | None = {"bid": _price(sides[0]), "ask": _price(sides[1])} if sides else None
                figures = {"date": batch.date, "time": time_of(time_us), "bond": batch.bonds[bond]}
                yield _("quote of {date} {time} for {bond}", **figures), quote
        case DailyPrices():
            standing = tape.prices.get(batch.session, {})
            for code in batch.bonds:
                row = standing.get(code)
                subject = _(
                    "{session:@session} price of {date} for {bond}",
                    session=batch.session,
                    date=batch.date,
                    bond=code,
                )
                yield subject, _daily(*row) if row else None
        case _:
            assert_never(batch)


def _deal(tape: DayTape, place: int) -> Fields:
    time_us, bond, price, quantity, kind = tape.deals.columns[:, place].tolist()
    session, terms = tape.deals.classes[kind]
    return {
        "price": price_pct(price),
        "quantity": quantity,
        "time": time_of(time_us),
        "bond": tape.deals.bonds[bond],
        "session": session,
        **dict(terms),
    }


def _daily(price_e8: int, deals: int, turnover_cents: int) -> Fields:
    turnover = f"{turnover_cents // 100}.{turnover_cents % 100:02}" if turnover_cents else None
    return {"price": _price(price_e8), "deals": deals if deals >= 0 else None, "turnover": turnover}


def _price(price_e8: int) -> object:
    return price_pct(price_e8) if price_e8 else None
