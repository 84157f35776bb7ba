"""The state of index calculation: the last closes, the bases in force, and the closes that wait."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

from kupon_contracts.definition import Definition, Index
from kupon_contracts.events import CloseHeld, FamilyFailed
from kupon_contracts.prices import Priced, PriceTable, SessionPrices
from kupon_contracts.restatements import Accounts, FamilyStanding, Level, Recalculation, WaitingClose
from kupon_contracts.reviews import Base
from kupon_contracts.sessions import Session
from kupon_contracts.values import Close
from kupon_refdata.pending import PendingRecalculation
from kupon_refdata.refdata import RefData


class Membership(NamedTuple):
    """The dates between which a bond's data can affect a base's values."""

    priced_since: dt.date
    joined: dt.date
    left: dt.date | None


@dataclass
class Chain:
    """One family's last index levels, its prices, and its closes that wait."""

    levels: dict[str, tuple[Level, ...]] = field(default_factory=dict)
    main_closes: dict[dt.date, dict[str, Priced]] = field(default_factory=dict)
    latest: dict[str, Priced] = field(default_factory=dict)
    waiting: list[WaitingClose] = field(default_factory=list)
    moved: dict[str, int] = field(default_factory=dict)
    """Prices of the open session, at its last instant."""
    moved_before: dict[str, int] = field(default_factory=dict)
    """The same, before the latest instants."""
    accounts: dict[str, tuple[Accounts, ...]] = field(default_factory=dict)
    """By base, at its last two main closes: an evening value starts from the earlier."""

    def standing(self) -> FamilyStanding:
        return FamilyStanding(
            levels=self.levels,
            main_closes=self.main_closes,
            latest=self.latest,
            waiting=tuple(self.waiting),
            accounts=self.accounts,
        )

    def adopt(self, standing: FamilyStanding) -> None:
        self.levels = dict(standing.levels)
        self.main_closes = dict(standing.main_closes)
        self.latest = dict(standing.latest)
        self.waiting = list(standing.waiting)
        self.accounts = dict(standing.accounts or {})

    def accounts_at(self, base: str, day: dt.date | None) -> Accounts | None:
        return next((accounts for accounts in self.accounts.get(base, ()) if accounts.date == day), None)

    def previous_close(self, day: dt.date) -> dt.date | None:
        """The last main close that took place before the day, even if the calendar has since changed."""
        return max((close for close in self.main_closes if close < day), default=None)

    def level_before(self, index: str, day: dt.date) -> Level | None:
        return next((level for level in reversed(self.levels.get(index, ())) if level.date < day), None)

    def first_waiting(self, base: str) -> WaitingClose | None:
        return next((close for close in self.waiting if close.base == base), None)


@dataclass
class Release:
    """People's overrides for one base's close on one day."""

    exit_prices: dict[str, Decimal] = field(default_factory=dict)
    prices: dict[str, Decimal] = field(default_factory=dict)
    """Used for a bond with no market price, from that day until it gets one."""
    released: bool = False


@dataclass
class IndexState:
    refdata: RefData = field(default_factory=RefData)
    first_day: dt.date | None = None
    today: dt.date | None = None
    now: dt.datetime | None = None
    chains: dict[str, Chain] = field(default_factory=dict)
    bases: dict[str, Base] = field(default_factory=dict)
    overrides: dict[str, dict[dt.date, Release]] = field(default_factory=dict)
    held: dict[str, CloseHeld] = field(default_factory=dict)
    failed: dict[str, FamilyFailed] = field(default_factory=dict)
    """By base: a failure of its family's rules, which holds its closes until a person releases them."""
    members: dict[str, dict[str, Membership]] = field(default_factory=dict)
    last_value_day: dict[str, dt.date] = field(default_factory=dict)
    """Each base's last day with a value, published or held."""
    withdrawn: dict[str, int] = field(default_factory=dict)
    """The revision at which a restatement withdrew a value, by `value_key`. Numbering resumes there."""
    intraday_open: list[str] = field(default_factory=list)
    """The bases with intraday values in the open session."""
    alerted: list[str] = field(default_factory=list)
    with_bonds: dict[str, list[dt.date]] = field(default_factory=dict)
    """By base, the first days of its versions that have a bond. A restatement may take one away."""
    awaiting_history: list[str] = field(default_factory=list)
    """The keys of the alerts on indices that started before the platform knew of them."""
    pending: PendingRecalculation = field(default_factory=PendingRecalculation)
    adopted: Recalculation | None = None
    """The recalculation of the restatement that has just been approved."""

    @cached_property
    def published_before(self) -> dict[tuple[str, dt.date, Session], Close]:
        """Closes by base, day and session. A recalculation fills it, to reuse the yields of equal lines."""
        return {}

    def chain(self, family: str) -> Chain:
        return self.chains[family]

    def held_since(self, base: str, bonds: Collection[str], since: dt.date) -> dict[str, dt.date]:
        """Those of the bonds that the base held on that day or later, each with the day that it joined."""
        members = self.members.get(base, {})
        found = ((bond, members[bond]) for bond in bonds if bond in members)
        return {bond: member.joined for bond, member in found if since < (member.left or dt.date.max)}

    def start_of(self, index: Index, day: dt.date) -> Level | None:
        """An index that was not taken over at a given close waits for the first base that has a bond."""
        level = self.refdata.takeover(index, self.first_day or day)
        if level is None or index.code in self.refdata.openings:
            return level
        days = [*self.refdata.supplied.get(index.base, ()), *self.with_bonds.get(index.base, ())]
        if (first := min(days, default=None)) is None:
            return None
        eve = self.refdata.calendar.previous_working(first)
        return level if eve <= level.date else Level(date=eve, value=level.value)

    def running_bases(self, definition: Definition, day: dt.date) -> list[str]:
        """The bases with an index that has started, and is neither suspended nor terminated."""
        running = (
            index.base
            for index in definition.index
            if index.kind != "gross"
            and (level := self.start_of(index, day))
            and level.date < day
            and not self.refdata.stop_of(index.code, day)
        )
        return list(dict.fromkeys(running))


def priced(table: PriceTable, prices: SessionPrices) -> dict[str, Priced]:
    rows = zip(table.price_e8, repeat(prices.date), repeat(prices.session))
    return dict(zip(table.bonds, map(tuple.__new__, repeat(Priced), rows), strict=True))


def value_key(index: str, day: dt.date, session: str) -> str:
    return f"{day}/{session}/{index}"
