"""Everything recorded for one day: deals, quotes and daily prices."""

import datetime as dt
from array import array
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kupon_contracts.commands import RecordDeals, RecordPrices, RecordQuotes
from kupon_contracts.events import TapeKind
from kupon_contracts.sessions import Session
from kupon_contracts.tape import Batch, DailyPrices, Deals, Quotes
from kupon_market.deal_tape import DealTape, Effect, only

TapeCommand = RecordDeals | RecordQuotes | RecordPrices
_Key = TypeVar("_Key", bound=Hashable)


class QuoteKey(NamedTuple):
    time_us: int
    bond: str
    source: str
    """In lower case; empty where the quote names none."""


class _Rows(Generic[_Key]):
    def __init__(self) -> None:
        self.current: dict[_Key, tuple[int, ...]] = {}
        self._former: set[tuple[_Key, tuple[int, ...]]] = set()

    def add(
        self, keys: list[_Key], rows: Iterable[tuple[int, ...]], restoring: bool
    ) -> tuple[list[bool], list[_Key]]:
        """Returns which rows were new or changed, and the keys that were amended."""
        if not self.current and len(set(keys)) == len(keys):
            self.current = dict(zip(keys, rows, strict=True))
            return [True] * len(keys), []
        changed, amended = [], []
        for key, row in zip(keys, rows, strict=True):
            old = self.current.get(key)
            changed.append(old != row and (restoring or (key, row) not in self._former))
            if changed[-1]:
                self.current[key] = row
                if old is not None:
                    self._former.add((key, old))
                    amended.append(key)
        return changed, amended


class DayTape:
    """Built by adding the day's commands in the order of the log."""

    def __init__(self, commands: Iterable[TapeCommand] = ()) -> None:
        self.deals = DealTape()
        self._quotes: _Rows[QuoteKey] = _Rows()
        self._prices: dict[Session, _Rows[str]] = {}
        self.last_effect = Effect(np.zeros(0, dtype=np.bool_))
        for command in commands:
            self.add(command)

    @property
    def quotes(self) -> dict[QuoteKey, tuple[int, ...]]:
        """Bid and ask, in order of arrival."""
        return self._quotes.current

    @property
    def prices(self) -> dict[Session, dict[str, tuple[int, ...]]]:
        """Price, deals and turnover, by session as labelled and by bond."""
        return {session: rows.current for session, rows in self._prices.items()}

    def add(self, command: TapeCommand) -> Effect:
        batch, restoring = command.batch, command.reason is not None
        if isinstance(batch, Deals):
            self.last_effect = self.deals.add(batch, restoring=restoring)
            return self.last_effect
        amended: list[tuple[str, Session]]
        if isinstance(batch, Quotes):
            source = (batch.source or "").casefold()
            keys = [
                QuoteKey(t, batch.bonds[b], source) for t, b in zip(batch.time_us, batch.bond, strict=True)
            ]
            changed, quoted = self._quotes.add(keys, zip(batch.bid_e8, batch.ask_e8, strict=True), restoring)
            amended = [(key.bond, "main") for key in quoted]
        else:
            rows = zip(batch.price_e8, batch.deals, batch.turnover_cents, strict=True)
            changed, bonds = self._prices.setdefault(batch.session, _Rows()).add(
                list(batch.bonds), rows, restoring
            )
            amended = [(bond, batch.session) for bond in bonds]
        self.last_effect = Effect(np.array(changed, dtype=np.bool_), tuple(dict.fromkeys(amended)))
        return self.last_effect

    def admit(self, command: TapeCommand) -> TapeCommand | None:
        """Adds the command, and returns it without its repeated rows, or None if every row is a repeat."""
        effect, batch = self.add(command), command.batch
        changed = effect.rows
        if not changed.any():
            return None
        if changed.all() and not effect.amended:
            return command
        if isinstance(batch, Deals):
            return command.model_copy(update={"batch": only(batch, changed), "supersedes": effect.amended})
        at = np.flatnonzero(changed).tolist()
        kept: dict[str, object] = {
            name: array("q", (field[i] for i in at)) for name, field in batch if isinstance(field, array)
        }
        if isinstance(batch, DailyPrices):
            kept["bonds"] = tuple(batch.bonds[i] for i in at)
        return command.model_copy(update={"batch": batch.model_copy(update=kept)})


def command_for(batch: Batch, reason: str | None = None) -> TapeCommand:
    if isinstance(batch, Deals):
        return RecordDeals(batch=batch, reason=reason)
    if isinstance(batch, Quotes):
        return RecordQuotes(batch=batch, reason=reason)
    return RecordPrices(batch=batch, reason=reason)


def kind_of(batch: Batch) -> TapeKind:
    return "deals" if isinstance(batch, Deals) else "quotes" if isinstance(batch, Quotes) else "prices"


def rows_of(batch: Batch) -> int:
    return len(batch.bonds if isinstance(batch, DailyPrices) else batch.bond)


def micros_into(day: dt.date, time: dt.datetime) -> int:
    """Microseconds from the day's midnight; negative for an earlier time."""
    return (time - dt.datetime.combine(day, dt.time())) // dt.timedelta(microseconds=1)
