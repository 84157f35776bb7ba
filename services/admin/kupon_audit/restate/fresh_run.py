"""A fresh run over the corrected data, under the bases that were in force."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from kupon_audit.log_view import LogView
from kupon_audit.restate.bases import Bases, Succession
from kupon_audit.restate.deal_history import lacking_deals
from kupon_audit.restate.scope import Scope
from kupon_audit.restate.start import Start
from kupon_audit.restate.tape import AUDIT, from_the_beginning, run_market
from kupon_base.facade import CORE as BASE
from kupon_contracts.decisions import ExitPriceWithdrawn
from kupon_contracts.definition import Definition, Index
from kupon_contracts.events import (
    BaseTookEffect,
    CloseReleased,
    ExitPriceStated,
    FactsRecorded,
    FamilyFailed,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.facts import Edition
from kupon_contracts.message import Event, Message
from kupon_index.facade import CORE as INDEX
from kupon_index.facade import Chain, IndexState, core_for_families
from kupon_market.facade import CORE as MARKET
from kupon_refdata.refdata import RefData


class FreshRun:
    """Runs from past states, on today's reference data. Only `families` get values."""

    def __init__(
        self,
        view: LogView,
        start: Start,
        refdata: RefData,
        families: Collection[str],
        scope: Scope,
        *,
        keeps_prices: bool = True,
        keeps_base_state: bool = True,
    ) -> None:
        """The last two say whether the caller will read `unaffected` and `bases.state`."""
        self._view = view
        recorded, refdata = refdata, _with_back_calculated_indices(refdata, view)
        self._core = core_for_families(only=frozenset(families))
        (first,) = view.find(SessionOpened, limit=1)
        assert first.day
        self.index = view.state(INDEX, start.moment)
        # A family that was added later has no prices there, and a carried price can be of any age.
        if not self.index.chains.keys() >= {*families, *(recorded.bases()[base] for base in scope.bases)}:
            start, self.index = Start(dt.date.min, 0), IndexState()
        self.market = replace(
            view.state(MARKET, start.moment), refdata=with_instants_only_for(refdata, families)
        )
        if self.market.clock is None:
            from_the_beginning(view, self.market, first.day)
        assert self.market.clock
        MARKET.recall(self.market, list(lacking_deals(view, self.market)), AUDIT)
        self.start = start._replace(since=max(start.since, self.market.clock.date()))

        chains = {family: self.index.chains.get(family, Chain()) for family in sorted(refdata.editions)}
        affected = {family: chain for family, chain in chains.items() if family in families}
        self.index = replace(self.index, refdata=refdata, first_day=first.day, chains=affected, failed={})
        # With no openings and a first day that never comes, every base is dormant: only prices are kept.
        self.unaffected = IndexState(
            refdata=replace(refdata, openings={}),
            first_day=dt.date.max,
            chains={f: chain for f, chain in chains.items() if keeps_prices and f not in families},
        )

        history = replace(view.state(BASE, start.moment), refdata=recorded)
        self.bases = Bases(view, start.moment, history, scope, is_read=keeps_base_state)
        self._apply_decisions(families)

    def until(self, time: dt.datetime) -> Iterator[Message | Succession]:
        """Yields sessions, changes of base and the index's events. A session is yielded once applied."""
        for message in run_market(self._view, self.market, self.start.moment, time):
            if isinstance(message, FamilyFailed):
                yield message
            elif type(message) in self._core.reads:
                yield from self._core.step(self.index, message, AUDIT)
            if isinstance(message, SessionOpened | SessionClosed):
                self._core.recall(self.unaffected, [message], AUDIT)
                if self.bases.needs_state:
                    BASE.recall(self.bases.state, [message], AUDIT)
                yield from self._change_bases(message)
                yield message
        # A coupon that became known today frees a held close at once, not at the next one.
        yield from self._core.step(self.index, FactsRecorded(facts=()), AUDIT)

    def _change_bases(self, session: SessionOpened | SessionClosed) -> Iterator[Succession]:
        for succession in self.bases.follow(session):
            self._core.recall(self.index, [BaseTookEffect(base=succession.base)], AUDIT)
            yield succession

    def _apply_decisions(self, families: Collection[str]) -> None:
        """Exit prices and releases carry their own dates, so all are applied before the first day."""
        rows = self._view.find(ExitPriceStated, ExitPriceWithdrawn, CloseReleased, after=self.start.moment)
        for event in self._view.load(Event, rows):
            assert isinstance(event, ExitPriceStated | ExitPriceWithdrawn | CloseReleased)
            BASE.recall(self.bases.state, [event], AUDIT)
            if event.family in families:
                self._core.recall(self.index, [event], AUDIT)


def _with_back_calculated_indices(refdata: RefData, view: LogView) -> RefData:
    """An index that starts before the edition which adds it is calculated under the earlier editions too."""
    opened = view.last(SessionOpened)
    today, editions = (opened and opened.day) or dt.date.min, {}
    for family, recorded in refdata.editions.items():
        editions[family] = list(recorded)
        for at, edition in enumerate(recorded):
            known = {index.code for earlier in recorded[:at] for index in earlier.definition.index}
            added = tuple(index for index in edition.definition.index if index.code not in known)
            if added and edition.effective and edition.effective <= today:
                editions[family][:at] = [_with_indices(earlier, added) for earlier in editions[family][:at]]
    return refdata if editions == refdata.editions else replace(refdata, editions=editions)


def _with_indices(edition: Edition, added: Sequence[Index]) -> Edition:
    definition = edition.definition.model_copy(update={"index": (*edition.definition.index, *added)})
    return edition.model_copy(update={"definition": definition})


def with_instants_only_for(refdata: RefData, families: Collection[str]) -> RefData:
    """Closing prices do not depend on the intraday instants, which are most of market data's work."""

    def at_the_close(definition: Definition) -> Definition:
        publication = definition.publication.model_copy(update={"every_seconds": None})
        return definition.model_copy(update={"publication": publication})

    editions = {
        family: [e.model_copy(update={"definition": at_the_close(e.definition)}) for e in recorded]
        for family, recorded in refdata.editions.items()
        if family not in families
    }
    return replace(refdata, editions=refdata.editions | editions)
