"""One share of a recalculation: a fresh run of some families, beside what is published."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from kupon_audit.garbage import seldom_collecting
from kupon_audit.log_view import LogView
from kupon_audit.restate.base_notes import BaseNotes
from kupon_audit.restate.bases import Succession
from kupon_audit.restate.fresh_run import FreshRun
from kupon_audit.restate.published import PublishedCloses
from kupon_audit.restate.published_intraday import revised_intraday
from kupon_audit.restate.published_prices import PublishedPrices
from kupon_audit.restate.scope import Scope
from kupon_audit.restate.start import sound_start
from kupon_contracts.events import (
    ClosePublished,
    FamilyFailed,
    IntradayPublished,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.message import Message
from kupon_contracts.prices import Carry, SessionPrices
from kupon_contracts.restatements import Change, FamilyStanding, RevisedIntraday
from kupon_contracts.reviews import Base
from kupon_contracts.sentences import Sentence
from kupon_contracts.values import Close, Intraday
from kupon_index.facade import IndexState


class Share(NamedTuple):
    """A part of a recalculation. Every share runs the market, and none depends on another."""

    families: frozenset[str]
    """Those whose values it calculates."""
    with_prices: bool
    """Whether it keeps the other families' prices."""
    with_notes: bool
    """Whether it forms the reviews again."""


class Findings(NamedTuple):
    """The first five are whole in the share that has the prices."""

    since: dt.date
    bases: tuple[Base, ...]
    sessions: tuple[SessionPrices, ...]
    carry: Carry
    repriced: dict[str, FamilyStanding]
    """The other families that carry a corrected price."""
    changes: tuple[Change, ...]
    closes: list[Close]
    intraday: list[RevisedIntraday]
    standings: dict[str, FamilyStanding]
    notes: list[Sentence]


@seldom_collecting()
def compare(
    view: LogView,
    live: IndexState,
    scope: Scope,
    clock: dt.datetime,
    share: Share,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Findings | FamilyFailed:
    """Stops at the first failure of a family that it calculates."""
    run = FreshRun(
        view,
        sound_start(view, scope.since),
        live.refdata,
        share.families,
        scope,
        keeps_prices=share.with_prices,
        keeps_base_state=share.with_notes,
    )
    found = _Comparison(view, run, scope, clock, share.with_notes)
    if failed := found.follow(run, progress):
        return failed
    run.bases.finish()
    found.close_days(clock.date() if clock >= live.refdata.calendar.closes_at(clock.date(), "main") else None)
    closed = view.last(SessionClosed, subject="main")
    return Findings(
        run.start.since,
        tuple(run.bases.corrected),
        found.prices.sessions() if share.with_prices else (),
        run.market.carry((closed and closed.day) or dt.date.min),
        dict(_repriced(run, live, found.prices.repriced)),
        found.closes.changes(),
        found.closes.closes,
        found.intraday,
        {family: run.index.chain(family).standing() for family in live.chains if family in share.families},
        [*run.bases.notes, *found.notes.notes] if found.notes else [],
    )


class _Comparison:
    def __init__(
        self, view: LogView, run: FreshRun, scope: Scope, clock: dt.datetime, with_notes: bool
    ) -> None:
        self.closes = PublishedCloses(view, run.start.moment, run.index.chains)
        self.prices = PublishedPrices(view, run.start.moment)
        self.notes = BaseNotes(view, run.start.moment, run.bases, scope) if with_notes else None
        self.intraday: list[RevisedIntraday] = []
        self._view, self._clock = view, clock
        self._index, self._only_prices = run.index, not (scope.facts or scope.is_afresh)
        self._with_instants = dict(sorted(_with_intraday_values(run.index, scope)))
        self._unsettled = run.start.since
        self._instants: dict[tuple[str, dt.date], Intraday] = {}

    def follow(self, run: FreshRun, progress: Callable[[int, int], None]) -> FamilyFailed | None:
        """Compares the whole run, or stops at the first failure of a family that it calculates."""
        days = (self._clock.date() - run.start.since).days + 1
        for happening in run.until(self._clock):
            if isinstance(happening, FamilyFailed) and happening.family in run.index.chains:
                return happening
            self._take(happening)
            if isinstance(happening, SessionOpened):
                progress((happening.date - run.start.since).days, days)
        return None

    def _take(self, happening: Message | Succession) -> None:
        match happening:
            case ClosePublished(close=close):
                self.closes.compare(close)
            case IntradayPublished(intraday=values):
                self._instants[values.base, values.date] = values
            case Succession() if self.notes:
                self.notes.before_change(happening)
            case SessionOpened(session="morning"):
                if self.notes:
                    self.notes.after_opening(happening.date)
                self._offer_published(happening.date)
            case SessionClosed(prices=prices):
                former = self.prices.compare(prices)
                if self.notes:
                    self.notes.after_session(prices, former)
                if prices.session == "main":
                    self.close_days(prices.date)

    def _offer_published(self, day: dt.date) -> None:
        """Offers published yields for reuse: they are slow, and depend only on lines and facts."""
        self._index.published_before.clear()
        for family in self._index.chains if self._only_prices else ():
            self._index.published_before.update(self.closes.standing(family, day))

    def close_days(self, through: dt.date | None) -> None:
        """Compares whole days of intraday values, those without a session too; by default up to yesterday.

        A base that no correction affects keeps the values that the live feed gave it.
        """
        while (day := self._unsettled) <= (through or self._clock.date() - dt.timedelta(1)):
            for base in (base for base, since in self._with_instants.items() if since <= day):
                if revised := revised_intraday(self._view, base, day, self._instants.get((base, day))):
                    self.intraday.append(revised)
            self._unsettled += dt.timedelta(1)
        self._instants.clear()


def _with_intraday_values(index: IndexState, scope: Scope) -> Iterator[tuple[str, dt.date]]:
    """The bases to compare, each with its first day. A corrected edition may have taken one away."""
    refdata = index.refdata
    former = (fact for fact in refdata.superseded if fact.table == "editions")
    for edition in (*(e for family in index.chains for e in refdata.editions[family]), *former):
        rules = edition.definition
        for base in rules.bases if rules.family in index.chains and rules.publication.every_seconds else ():
            if since := scope.bases.get(base, None if base in refdata.bases() else scope.since):
                yield base, since


def _repriced(
    run: FreshRun, live: IndexState, repriced: Collection[str]
) -> Iterator[tuple[str, FamilyStanding]]:
    """A family whose values stand may still carry a corrected price, of a bond that joins later."""
    for family, chain in live.chains.items():
        if family in repriced and family in run.unaffected.chains:
            prices = run.unaffected.chain(family)
            yield family, replace(chain, main_closes=prices.main_closes, latest=prices.latest).standing()
