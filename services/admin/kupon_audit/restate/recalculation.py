"""What the open corrections would change: a fresh run beside what is published."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from decimal import Decimal

from kupon_audit.garbage import seldom_collecting
from kupon_audit.log_view import LogView
from kupon_audit.restate.base_notes import BaseNotes
from kupon_audit.restate.bases import Succession
from kupon_audit.restate.corrections import corrections
from kupon_audit.restate.fresh_run import FreshRun
from kupon_audit.restate.published import PublishedCloses
from kupon_audit.restate.published_intraday import revised_intraday
from kupon_audit.restate.published_prices import PublishedPrices
from kupon_audit.restate.scope import Scope, scope_of
from kupon_audit.restate.start import sound_start
from kupon_contracts.events import (
    ClosePublished,
    FamilyFailed,
    IntradayPublished,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.message import Message
from kupon_contracts.restatements import Afresh, FamilyStanding, Recalculation, RevisedIntraday
from kupon_contracts.sentences import Sentence, say, worded
from kupon_contracts.values import Intraday
from kupon_index.facade import CORE as INDEX
from kupon_index.facade import IndexState
from kupon_reference.facade import CORE as REFERENCE


@seldom_collecting()
def recalculate(
    view: LogView,
    materiality_bp: Decimal,
    progress: Callable[[int, int], None] = lambda done, total: None,
    afresh: Afresh | None = None,
) -> Recalculation | None:
    """None if there is nothing to take in now. The same view always gives the same figures."""
    waiting = [correction for correction in corrections(view) if correction.is_open]
    if not ((waiting or afresh) and view.find(SessionOpened, limit=1)):
        return None
    reference = view.state(REFERENCE)
    clock = reference.clock or dt.datetime.min
    taken = [correction for correction in waiting if correction.is_ripe(clock, reference.refdata.calendar)]
    if not (taken or afresh):
        return None
    live = view.state(INDEX)
    scope = scope_of(view, taken, live, afresh)
    left_out: list[Sentence] = []
    while True:
        families = {live.refdata.bases()[base] for base in scope.bases}
        run = FreshRun(view, sound_start(view, scope.since), live.refdata, families, scope)
        found = _Comparison(view, run, scope, clock)
        if (failed := found.follow(run, progress)) is None:
            break
        scope.bases = {b: day for b, day in scope.bases.items() if live.refdata.bases()[b] != failed.family}
        left_out.append(
            say(
                "family_left_out",
                "{family} is left as it was published, since its rules fail on {date}.",
                family=failed.family,
                date=failed.date,
            )
        )
    notes = {repr(note.coded): note for note in (*left_out, *run.bases.notes, *found.notes.notes)}
    found.close_days(clock.date() if clock >= live.refdata.calendar.closes_at(clock.date(), "main") else None)
    return Recalculation(
        basis=view.moment,
        since=run.start.since,
        corrections=tuple(correction.moment for correction in taken),
        materiality_bp=materiality_bp,
        changes=found.closes.changes(),
        closes=tuple(found.closes.closes),
        intraday=tuple(found.intraday),
        supplied_bases=tuple(run.bases.corrected),
        **worded(base_notes=notes.values()),
        afresh=afresh,
        sessions=found.prices.sessions(),
        carry=run.market.carry,
        standings=dict(_standings(run, live, found.prices.repriced)),
    )


class _Comparison:
    def __init__(self, view: LogView, run: FreshRun, scope: Scope, clock: dt.datetime) -> None:
        self.closes = PublishedCloses(view, run.start.moment, run.index.chains)
        self.prices = PublishedPrices(view, run.start.moment)
        self.notes = BaseNotes(view, run.start.moment, run.bases, scope)
        self.intraday: list[RevisedIntraday] = []
        self._view, self._clock = view, clock
        self._index, self._only_prices = run.index, not (scope.facts or scope.is_afresh)
        refdata = run.index.refdata
        self._with_instants = {
            base: since
            for base, since in sorted(scope.bases.items())
            if any(e.definition.publication.every_seconds for e in refdata.editions[refdata.bases()[base]])
        }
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
            case Succession():
                self.notes.before_change(happening)
            case SessionOpened(session="morning"):
                self.notes.after_opening(happening.date)
                self._offer_published(happening.date)
            case SessionClosed(prices=prices):
                self.prices.compare(prices)
                if prices.session == "main":
                    self.notes.after_close(prices.date)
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


def _standings(
    run: FreshRun, live: IndexState, repriced: Collection[str]
) -> Iterator[tuple[str, FamilyStanding]]:
    """A family whose values stand may still carry a corrected price, of a bond that joins later."""
    for family, chain in live.chains.items():
        if family in run.index.chains:
            yield family, run.index.chain(family).standing()
        elif family in repriced:
            prices = run.unaffected.chain(family)
            yield family, replace(chain, main_closes=prices.main_closes, latest=prices.latest).standing()
