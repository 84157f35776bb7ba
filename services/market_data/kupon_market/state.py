"""The state of market data: the tape of the open days, and what is carried between sessions."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from kupon_contracts.commands import RecordDeals, RecordPrices, RecordQuotes
from kupon_contracts.facts import Fact
from kupon_contracts.prices import Carry, LastDeals
from kupon_contracts.sessions import SESSIONS_OF, Session, session_key
from kupon_contracts.tape import E8
from kupon_market.counting import DealRule, counted
from kupon_market.day_tape import DayTape, TapeCommand
from kupon_market.deal_tape import BOND, Column, DealTape
from kupon_market.restatement_workflow import RestatementWorkflow
from kupon_refdata.refdata import RefData


class Mark(NamedTuple):
    """A family's last intraday instant, with the tape's counts of rows and amendments at that time."""

    second: int
    rows: int
    amendments: int


class DealWindow(NamedTuple):
    """A family's deals at a mark."""

    mark: Mark
    window: Column
    """Each bond's last deals."""
    waiting: Column
    """Deals that had arrived, but whose time is after the mark."""


@dataclass
class DayCommands:
    deals: list[RecordDeals] = field(default_factory=list)
    quotes: list[RecordQuotes] = field(default_factory=list)
    prices: list[RecordPrices] = field(default_factory=list)

    def add(self, command: TapeCommand) -> None:
        match command:
            case RecordDeals():
                self.deals.append(command)
            case RecordQuotes():
                self.quotes.append(command)
            case RecordPrices():
                self.prices.append(command)
            case _:
                assert_never(command)


@dataclass
class MarketState:
    refdata: RefData = field(default_factory=RefData)
    first_day: dt.date | None = None
    clock: dt.datetime | None = None
    clock_before: dt.datetime | None = None
    """Where the clock stood before its last advance."""
    session: tuple[dt.date, Session] | None = None
    """The open session."""
    last_closed: tuple[dt.date, Session] | None = None
    main_closed: dt.datetime | None = None
    days: dict[dt.date, DayCommands] = field(default_factory=dict)
    """The tape of days that are not over, and quotes that wait for a main close."""
    last_deals: dict[str, LastDeals] = field(default_factory=dict)
    middles: dict[str, dict[str, int]] = field(default_factory=dict)
    marks: dict[str, Mark] = field(default_factory=dict)
    heard: dict[str, dt.datetime] = field(default_factory=dict)
    """The clock when deals, and when quotes, last arrived."""
    alerted: list[str] = field(default_factory=list)
    restatements: RestatementWorkflow = field(default_factory=RestatementWorkflow)

    def carry(self, closed: dt.date) -> Carry:
        """For the live state, whose last main close was on `closed` and which has dropped earlier quotes."""
        quotes = tuple(one.batch for day, kept in self.days.items() if day < closed for one in kept.quotes)
        return Carry(
            last_deals=self.last_deals,
            middles=self.middles,
            main_closed=self.main_closed,
            quotes=quotes or None,
        )

    def has_closed(self, day: dt.date, session: Session, by: dt.datetime) -> bool:
        """A correction of the hours neither reopens a session nor skips one of the day that is under way."""
        if self.last_closed and session_key(day, session) <= session_key(*self.last_closed):
            return True
        under_way = self.session or self.last_closed
        is_today = under_way is not None and under_way[0] == day
        is_held = is_today and session in SESSIONS_OF[self.refdata.calendar.kind(day)]
        return not is_held and self.refdata.calendar.closes_at(day, session) <= by

    def tape(self, day: dt.date) -> DayTape:
        if day not in self._tapes:
            kept = self.days.get(day, DayCommands())
            self._tapes[day] = DayTape([*kept.deals, *kept.quotes, *kept.prices])
        return self._tapes[day]

    def put_on_tape(self, command: TapeCommand) -> None:
        day = command.batch.date
        self.tape(day).add(command)
        self.days.setdefault(day, DayCommands()).add(command)

    def end_days(self, through: dt.date) -> None:
        """Drops the tape of the days up to `through`, except quotes that wait for a main close."""
        for day in [day for day in self._tapes if day <= through]:
            del self._tapes[day]
        for day in [day for day in self.days if day <= through]:
            quotes = self.days.pop(day).quotes
            if quotes and (self.main_closed is None or day >= self.main_closed.date()):
                self.days[day] = DayCommands(quotes=quotes)
        self.days = dict(sorted(self.days.items()))
        self.windows.clear()

    def quote_days(self) -> list[dt.date]:
        return [day for day, kept in self.days.items() if kept.quotes]

    def price_steps(self, tape: DealTape) -> Column:
        """By the tape's bond positions."""
        known = self._steps_e8
        for bond in tape.bonds:
            if bond not in known:
                known[bond] = int(self.refdata.bonds[bond].price_step * E8)
        return np.array([known[bond] for bond in tape.bonds], dtype=np.int64)

    def faces(self, bonds: list[str], day: dt.date) -> list[tuple[int, int]]:
        """Each bond's face on the day, as a fraction."""
        if day not in self._faces:
            self._faces.clear()
        known = self._faces.setdefault(day, {})
        for bond in bonds:
            if bond not in known:
                known[bond] = self.refdata.face(bond, day).as_integer_ratio()
        return [known[bond] for bond in bonds]

    def counted(
        self, rule: DealRule, day: dt.date, session: Session, start: int = 0, *, tie_break: bool = False
    ) -> NDArray[np.bool_]:
        """Which of the day's deals, from `start` on, make the rule's prices. A suspended bond's do not."""
        tape = self.tape(day).deals
        rows = counted(rule, tape, self.refdata.calendar.kind(day), session, start, tie_break=tie_break)
        if suspended := self.refdata.suspended(day):
            trades = np.array([bond not in suspended for bond in tape.bonds], dtype=np.bool_)
            rows &= trades[tape.columns[BOND][start:]]
        return rows

    def record(self, facts: Iterable[Fact]) -> None:
        self.refdata.record(facts)
        self._steps_e8.clear()
        self._faces.clear()

    # Caches. Each can be rebuilt from the fields above, and none is saved in a snapshot.

    @cached_property
    def _tapes(self) -> dict[dt.date, DayTape]:
        return {}

    @cached_property
    def windows(self) -> dict[str, DealWindow]:
        """By family, so that an instant processes only the deals since the previous one."""
        return {}

    @cached_property
    def _steps_e8(self) -> dict[str, int]:
        return {}

    @cached_property
    def _faces(self) -> dict[dt.date, dict[str, tuple[int, int]]]:
        return {}
