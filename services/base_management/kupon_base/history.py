"""The recent sessions' prices and activity, as far back as any screen looks."""

import datetime as dt
from base64 import b64decode, b64encode
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, filterfalse, repeat
from operator import add

import zstandard
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema
from typing_extensions import TypedDict

from kupon_contracts.prices import Priced, PriceTable, SessionPrices
from kupon_contracts.sessions import session_key
from kupon_refdata.refdata import RefData

# A base formed in mid-January from October's deals can still be taken over at the end of April.
KEPT = dt.timedelta(days=215)


@dataclass
class Activity:
    """Each bond's trading over a range of days."""

    days: Counter[str] = field(default_factory=Counter)
    turnover_cents: Counter[str] = field(default_factory=Counter)
    tie_break_deals: Counter[str] = field(default_factory=Counter)
    tie_break_turnover_cents: Counter[str] = field(default_factory=Counter)


class _Saved(TypedDict):
    closed: dt.datetime
    families: tuple[str, ...]
    packed: str


class _PackedSession:
    """One session's prices. They are compressed for their first snapshot, and unpacked on first use."""

    def __init__(self, closed: dt.datetime, families: tuple[str, ...]) -> None:
        self.closed, self.families = closed, families

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PackedSession) and self.prices == other.prices

    @classmethod
    def of(cls, prices: SessionPrices) -> "_PackedSession":
        families = tuple(family for table in prices.tables for family in table.families)
        kept = cls(session_key(prices.date, prices.session), families)
        kept.prices = prices
        return kept

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        def load(saved: _Saved) -> _PackedSession:
            kept = cls(saved["closed"], saved["families"])
            kept.packed = saved["packed"]
            return kept

        def save(kept: _PackedSession) -> _Saved:
            return {"closed": kept.closed, "families": kept.families, "packed": kept.packed}

        schema = handler.generate_schema(_Saved)
        saving = core_schema.plain_serializer_function_ser_schema(save, return_schema=schema)
        return core_schema.no_info_after_validator_function(load, schema, serialization=saving)

    @cached_property
    def packed(self) -> str:
        return b64encode(
            zstandard.compress(self.prices.model_dump_json(exclude_none=True).encode(), 1)
        ).decode()

    @cached_property
    def prices(self) -> SessionPrices:
        return SessionPrices.model_validate_json(zstandard.decompress(b64decode(self.packed)))

    @cached_property
    def tables(self) -> dict[str, PriceTable]:
        return {family: table for table in self.prices.tables for family in table.families}


@dataclass
class History:
    sessions: list[_PackedSession] = field(default_factory=list)
    older: dict[str, dict[str, Priced]] = field(default_factory=dict)
    """Each bond's last price in the sessions that were dropped, by family."""

    def copy(self) -> "History":
        return History(list(self.sessions), {family: dict(last) for family, last in self.older.items()})

    def add(self, prices: SessionPrices, refdata: RefData) -> None:
        if not prices.tables:
            return
        self.sessions.append(_PackedSession.of(prices))
        # Old sessions are dropped a month at a time, so that each bond's last price is copied only once.
        if self.sessions[0].closed.date() < prices.date - KEPT - dt.timedelta(30):
            old = [kept.prices for kept in self.sessions if kept.closed.date() < prices.date - KEPT]
            self.sessions = self.sessions[len(old) :]
            self._forget(old)
            self.older = {
                f: refdata.without_the_long_redeemed(of, old[-1].date) for f, of in self.older.items()
            }
        self._by_family.clear()

    def restate(self, revised: Iterable[SessionPrices]) -> None:
        kept = {one.closed: one for one in self.sessions}
        start = self.sessions[0].closed if self.sessions and self.older else dt.datetime.min
        timed = sorted((session_key(prices.date, prices.session), prices) for prices in revised)
        self._forget([prices for closed, prices in timed if closed < start])
        kept |= {closed: _PackedSession.of(prices) for closed, prices in timed if closed >= start}
        self.sessions = [kept[time] for time in sorted(kept) if kept[time].families]
        self._by_family.clear()

    def _forget(self, sessions: list[SessionPrices]) -> None:
        seen: dict[str, set[str]] = {}
        for session in reversed(sessions):
            for table in session.tables:
                for family in table.families:
                    older, done = self.older.setdefault(family, {}), seen.setdefault(family, set())
                    for bond in sorted(filterfalse(done.__contains__, table.bonds)):
                        done.add(bond)
                        if bond not in older or older[bond].date <= session.date:
                            price = table.price_e8[bisect_left(table.bonds, bond)]
                            older[bond] = Priced(price, session.date, session.session)

    def last_price(self, family: str, bond: str, day: dt.date) -> Priced | None:
        """The bond's latest price up to the day's main close."""
        times, sessions = self._of(family)
        for at in range(bisect_right(times, session_key(day, "main")) - 1, -1, -1):
            table, prices = sessions[at].tables[family], sessions[at].prices
            if (row := _row_of(table, bond)) is not None:
                return Priced(table.price_e8[row], prices.date, prices.session)
        found = self.older.get(family, {}).get(bond)
        return found if found and found.date <= day else None

    def traded_on(self, family: str, bond: str, day: dt.date) -> bool:
        for table in self._tables_on(family, day):
            if (row := _row_of(table, bond)) is not None and table.deals[row]:
                return True
        return False

    def traded(self, family: str, day: dt.date) -> set[str]:
        return set().union(*(compress(table.bonds, table.deals) for table in self._tables_on(family, day)))

    def activity(
        self, family: str, days: Iterable[dt.date], bonds: Collection[str] | None, *, money: bool = False
    ) -> Activity:
        """Of those bonds, or of all."""
        found = Activity()
        for day in days:
            traded: set[str] = set()
            for whole in self._tables_on(family, day):
                table = whole if bonds is None else _rows_of(whole, bonds)
                traded.update(compress(table.bonds, table.deals))
                if money:
                    _add(found.turnover_cents, table.bonds, table.turnover_cents)
                    _add(found.tie_break_deals, table.bonds, table.tie_break_deals or table.deals)
                    prompt = table.tie_break_turnover_cents or table.turnover_cents
                    _add(found.tie_break_turnover_cents, table.bonds, prompt)
            found.days.update(traded)
        return found

    def _tables_on(self, family: str, day: dt.date) -> list[PriceTable]:
        times, sessions = self._of(family)
        start = bisect_left(times, dt.datetime.combine(day, dt.time.min))
        end = bisect_right(times, dt.datetime.combine(day, dt.time.max))
        return [kept.tables[family] for kept in sessions[start:end]]

    def _of(self, family: str) -> tuple[list[dt.datetime], list[_PackedSession]]:
        if family not in self._by_family:
            sessions = [kept for kept in self.sessions if family in kept.families]
            self._by_family[family] = ([kept.closed for kept in sessions], sessions)
        return self._by_family[family]

    @cached_property
    def _by_family(self) -> dict[str, tuple[list[dt.datetime], list[_PackedSession]]]:
        return {}


def _row_of(table: PriceTable, bond: str) -> int | None:
    row = bisect_left(table.bonds, bond)
    return row if row < len(table.bonds) and table.bonds[row] == bond else None


def _rows_of(table: PriceTable, bonds: Collection[str]) -> PriceTable:
    rows = sorted(row for bond in bonds if (row := _row_of(table, bond)) is not None)
    columns = {name: [column[row] for row in rows] for name, column in table if column and name != "families"}
    return table.model_copy(update=columns)


def _add(totals: Counter[str], bonds: tuple[str, ...], numbers: Iterable[int]) -> None:
    dict.update(totals, zip(bonds, map(add, map(totals.get, bonds, repeat(0)), numbers), strict=True))
