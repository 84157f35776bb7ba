"""The recent sessions' prices and activity, as far back as any screen looks."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

from kupon_contracts.prices import Priced, PriceTable, SessionPrices
from kupon_contracts.sessions import closes_at

# A base formed in mid-January from October's deals can still be taken over at the end of April.
KEPT = dt.timedelta(days=215)


@dataclass
class Activity:
    """By bond, over a run of days."""

    days: Counter[str] = field(default_factory=Counter)
    turnover_cents: Counter[str] = field(default_factory=Counter)
    tie_break_deals: Counter[str] = field(default_factory=Counter)
    tie_break_turnover_cents: Counter[str] = field(default_factory=Counter)


@dataclass
class History:
    sessions: list[SessionPrices] = field(default_factory=list)
    older: dict[str, dict[str, Priced]] = field(default_factory=dict)
    """By family, the last price of each bond that the kept sessions may lack."""

    def add(self, prices: SessionPrices) -> None:
        if prices.tables:
            self.sessions.append(prices)
        # Forgetting a month at a time spares most bonds' prices from being copied at all.
        if self.sessions and self.sessions[0].date < prices.date - KEPT - dt.timedelta(30):
            old = [session for session in self.sessions if session.date < prices.date - KEPT]
            self.sessions = self.sessions[len(old) :]
            self._forget(old)
        self._by_family.clear()

    def restate(self, revised: Iterable[SessionPrices]) -> None:
        kept = {_closed(session): session for session in self.sessions}
        start = self.sessions[0].date if self.sessions else dt.date.min
        revised = sorted(revised, key=_closed)
        self._forget([session for session in revised if session.date < start and self.older])
        kept |= {_closed(session): session for session in revised if session.date >= start or not self.older}
        self.sessions = [kept[time] for time in sorted(kept) if kept[time].tables]
        self._by_family.clear()

    def _forget(self, sessions: list[SessionPrices]) -> None:
        seen: dict[str, set[str]] = {}
        for session in reversed(sessions):
            for table in session.tables:
                for family in table.families:
                    older, done = self.older.setdefault(family, {}), seen.setdefault(family, set())
                    for bond in sorted(set(table.bonds) - done):
                        if bond not in older or older[bond].date <= session.date:
                            price = table.price_e8[bisect_left(table.bonds, bond)]
                            older[bond] = Priced(price, session.date, session.session)
                    done.update(table.bonds)

    def last_price(self, family: str, bond: str, day: dt.date) -> Priced | None:
        """At the day's main close, carried if need be."""
        times, tables = self._of(family)
        for at in range(bisect_right(times, closes_at(day, "main")) - 1, -1, -1):
            session, table = tables[at]
            if (row := _row_of(table, bond)) is not None:
                return Priced(table.price_e8[row], session.date, session.session)
        found = self.older.get(family, {}).get(bond)
        return found if found and found.date <= day else None

    def traded_on(self, family: str, bond: str, day: dt.date) -> bool:
        rows = ((table, _row_of(table, bond)) for table in self._tables_on(family, day))
        return any(row is not None and table.deals[row] for table, row in rows)

    def activity(self, family: str, days: Iterable[dt.date], *, money: bool = False) -> Activity:
        found = Activity()
        for day in days:
            traded: set[str] = set()
            for table in self._tables_on(family, day):
                traded.update(compress(table.bonds, table.deals))
                if money:
                    _add(found.turnover_cents, table.bonds, table.turnover_cents)
                    _add(found.tie_break_deals, table.bonds, table.tie_break_deals or table.deals)
                    prompt = table.tie_break_turnover_cents or table.turnover_cents
                    _add(found.tie_break_turnover_cents, table.bonds, prompt)
            found.days.update(traded)
        return found

    def _tables_on(self, family: str, day: dt.date) -> Iterator[PriceTable]:
        times, tables = self._of(family)
        start = bisect_left(times, dt.datetime.combine(day, dt.time.min))
        end = bisect_right(times, dt.datetime.combine(day, dt.time.max))
        return (table for _, table in tables[start:end])

    def _of(self, family: str) -> tuple[list[dt.datetime], list[tuple[SessionPrices, PriceTable]]]:
        if family not in self._by_family:
            tables = [(s, table) for s in self.sessions for table in s.tables if family in table.families]
            self._by_family[family] = ([_closed(session) for session, _ in tables], tables)
        return self._by_family[family]

    @cached_property
    def _by_family(self) -> dict[str, tuple[list[dt.datetime], list[tuple[SessionPrices, PriceTable]]]]:
        return {}


def _closed(session: SessionPrices) -> dt.datetime:
    return closes_at(session.date, session.session)


def _row_of(table: PriceTable, bond: str) -> int | None:
    row = bisect_left(table.bonds, bond)
    return row if row < len(table.bonds) and table.bonds[row] == bond else None


def _add(totals: Counter[str], bonds: Iterable[str], numbers: Iterable[int]) -> None:
    for bond, number in zip(bonds, numbers, strict=True):
        totals[bond] = totals.get(bond, 0) + number
