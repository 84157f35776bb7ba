"""Market data run again: each day's recorded tape, then that day's sessions."""

import datetime as dt
from collections.abc import Iterator, Sequence

from kupon_audit.log_view import LogView
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Origin
from kupon_contracts.events import TapeRecorded
from kupon_contracts.message import Message
from kupon_log.tables import EventRow
from kupon_market.facade import CORE as MARKET
from kupon_market.facade import MarketState, TapeCommand, is_still_kept

AUDIT = Origin(0, "audit")
"""Nothing that is run again is recorded, so it has no moment."""


def tape_commands(view: LogView, rows: Sequence[EventRow]) -> Iterator[TapeCommand]:
    """The commands of these `TapeRecorded` events."""
    for command in view.commands([row.moment for row in rows]):
        assert isinstance(command, TapeCommand)
        yield command


def from_the_beginning(view: LogView, market: MarketState, first_day: dt.date) -> None:
    """Late data may move the first session back, but not `first_day`, which decides what is dormant."""
    earliest = first_day
    while row := view.last(TapeRecorded, until=earliest - dt.timedelta(1)):
        earliest = row.day or earliest
    market.first_day, market.clock = first_day, dt.datetime.combine(earliest, dt.time())


def run_market(view: LogView, market: MarketState, start: int, until: dt.datetime) -> Iterator[Message]:
    """Advances the state of moment `start` to a time. Yields each advance of the clock and its events.

    A day gets all of its commands before it opens, in the order of the log, so that each amendment
    lands on its original however late it came.
    """
    assert market.clock
    first = market.clock.date()
    for offset in range((until.date() - first).days + 1):
        day = first + dt.timedelta(offset)
        # Quotes of an earlier day may still be waiting for their close.
        rows = view.find(TapeRecorded, since=day if offset else None, until=day, after=start)
        for command in tape_commands(view, rows):
            if command.batch.date == day or is_still_kept(market, command.batch):
                market.put_on_tape(command)
        advance = AdvanceClock(to=min(market.refdata.calendar.ends_at(day), until), unattended=True)
        yield advance
        yield from MARKET.step(market, advance, AUDIT)
