"""A day's tape as it stood for one publication.

A session's price rests on the batches recorded before it closed, and on later ones only once an
approved restatement has taken them in.
"""

import datetime as dt
from bisect import bisect_right
from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from kupon_audit.explain.models import TapeRow
from kupon_audit.explain.source import Found, Source, newest
from kupon_audit.explain.wording import deal_terms
from kupon_audit.i18n import _, ngettext
from kupon_audit.restate.row_changes import time_of
from kupon_contracts.commands import RecordDeals, RecordPrices, RecordQuotes
from kupon_contracts.events import (
    RestatementApproved,
    RestatementProposed,
    SessionClosed,
    SessionOpened,
    TapeKind,
    TapeRecorded,
)
from kupon_contracts.facts import CalendarDay
from kupon_contracts.message import Message
from kupon_contracts.sessions import DayKind, Session
from kupon_contracts.tape import DailyPrices, Deals, price_pct
from kupon_market.facade import BOND, Column, DayTape, QuoteKey
from kupon_refdata.refdata import RefData


class StandingTape:
    """A day's rows, each with the batch that holds its standing version."""

    def __init__(self, day: dt.date, batches: Iterable[Found[Message]] = (), cut: int | None = None) -> None:
        self.day, self.rows = day, DayTape()
        self.is_corrected = False
        self._cut = cut
        self._deals_after: list[int] = []
        self._deal_batches: list[int] = []
        self._batch_of: dict[object, int] = {}
        for batch in batches:
            self.add(batch)

    def add(self, found: Found[Message]) -> list[int]:
        """Returns the positions in the batch of the rows that were new or changed."""
        command, deals = found.message, self.rows.deals
        assert isinstance(command, RecordDeals | RecordQuotes | RecordPrices)
        amendments, batch = deals.amendments, command.batch
        fresh: list[int] = np.flatnonzero(self.rows.add(command).rows).tolist()
        self.is_corrected |= self._is_late(found.moment)
        if isinstance(batch, Deals):
            self._deals_after.append(len(deals.numbers))
            self._deal_batches.append(found.moment)
        if not isinstance(batch, Deals) or deals.amendments > amendments:
            self._batch_of.update((key_of(command, at), found.moment) for at in fresh)
        return fresh

    def deals_of(self, bond: str) -> Column:
        """The places of the bond's deals, in order of arrival."""
        return self._deals_by_bond.get(bond, np.zeros(0, dtype=np.int64))

    @cached_property
    def _deals_by_bond(self) -> dict[str, Column]:
        deals = self.rows.deals
        order = np.argsort(deals.columns[BOND], kind="stable")
        edges = np.searchsorted(deals.columns[BOND][order], np.arange(1, len(deals.bonds)))
        return dict(zip(deals.bonds, np.split(order, edges), strict=False))

    @cached_property
    def quotes_by_bond(self) -> dict[str, list[QuoteKey]]:
        """Latest first."""
        found: dict[str, list[QuoteKey]] = {}
        for key in sorted(self.rows.quotes, reverse=True):
            found.setdefault(key.bond, []).append(key)
        return found

    def deal_row(self, place: int, ignored: str | None = None) -> TapeRow:
        deals = self.rows.deals
        time, _bond, price, quantity, kind = deals.columns[:, place].tolist()
        number, (session, terms) = deals.numbers[place], deals.classes[kind]
        moment = self._batch_of.get(number) or self._deal_batches[bisect_right(self._deals_after, place)]
        return TapeRow(
            kind="deal",
            date=self.day,
            time=time_of(time),
            deal=number,
            price_pct=price_pct(price),
            quantity=quantity,
            terms=deal_terms(session, terms),
            ignored=ignored,
            position=f"commands:{moment}",
            corrected=self._is_late(moment),
        )

    def quote_row(self, key: QuoteKey, ignored: str | None = None) -> TapeRow:
        (bid, ask), moment = self.rows.quotes[key], self._batch_of[key]
        return TapeRow(
            kind="quote",
            date=self.day,
            time=time_of(key.time_us),
            price_pct=price_pct((bid + ask) // 2) if bid and ask else None,
            bid_pct=price_pct(bid) if bid else None,
            ask_pct=price_pct(ask) if ask else None,
            terms=key.source or _("no source named"),
            ignored=ignored,
            position=f"commands:{moment}",
            corrected=self._is_late(moment),
        )

    def daily_row(self, label: Session, bond: str, ignored: str | None = None) -> TapeRow:
        (price, deals, _turnover), moment = self.rows.prices[label][bond], self._batch_of[label, bond]
        return TapeRow(
            kind="daily",
            date=self.day,
            price_pct=price_pct(price) if price else None,
            terms=_("{session:@session} session", session=label)
            + (", " + ngettext("{n} deal", "{n} deals", deals) if deals > 1 else ""),
            ignored=ignored,
            position=f"commands:{moment}",
            corrected=self._is_late(moment),
        )

    def _is_late(self, moment: int) -> bool:
        return self._cut is not None and moment > self._cut


def key_of(
    command: RecordDeals | RecordQuotes | RecordPrices, at: int
) -> str | QuoteKey | tuple[Session, str]:
    """The key that identifies a batch's row within its day."""
    batch = command.batch
    if isinstance(batch, Deals):
        return batch.deal[at]
    if isinstance(batch, DailyPrices):
        return batch.session, batch.bonds[at]
    return QuoteKey(batch.time_us[at], batch.bonds[batch.bond[at]], (batch.source or "").casefold())


class RecordedDay:
    """One day's sessions and batches, as known at a moment."""

    def __init__(
        self, source: Source, date: dt.date, as_of: int, refdata: RefData, without: Collection[int] = ()
    ) -> None:
        self.date, self.calendar = date, refdata.calendar
        self.opened = [found.message.session for found in source.find(SessionOpened, day=date, as_of=as_of)]
        self._source, self._as_of, self._refdata, self._without = source, as_of, refdata, without
        self._batches: dict[int, Found[Message]] = {}
        self._recorded: dict[TapeKind, list[int]] = {}

    @cached_property
    def kind(self) -> DayKind:
        """Follows the sessions that really opened, until a restatement applies a corrected calendar."""
        held: DayKind = (
            "weekend_session" if "weekend" in self.opened else "working" if self.opened else "closed"
        )
        if held == self._refdata.calendar.kind(self.date) or not self.restated_at:
            return held
        return self._source.refdata(self.restated_at).calendar.kind(self.date)

    def was_abandoned(self, session: Session) -> bool:
        """Whether the day began, and was declared closed before this session could close."""
        if not self.opened or self.close(session):
            return False
        facts = (*self._refdata.superseded, CalendarDay(date=self.date, day=self.calendar.kind(self.date)))
        later = newest(self._source, SessionOpened, since=self.date + dt.timedelta(1), as_of=self._as_of)
        return later is not None and CalendarDay(date=self.date, day="closed") in facts

    @property
    def has_main_close(self) -> bool:
        """Or will have, if it is today."""
        return self.kind == "working" and (bool(self.restated_at) or not self.was_abandoned("main"))

    @cached_property
    def restated_at(self) -> int:
        """The last approval of a restatement that worked this day out again; 0 for none."""
        month_ago = self.date - dt.timedelta(31)
        begun = newest(self._source, SessionOpened, since=month_ago, until=self.date, as_of=self._as_of)
        after = begun.moment if begun else 0
        for approved in self._source.find(
            RestatementApproved, after=after, as_of=self._as_of, newest_first=True
        ):
            name = approved.message.restatement
            proposed = newest(self._source, RestatementProposed, subject=name, as_of=approved.moment)
            if proposed and proposed.message.since <= self.date:
                return approved.moment
        return 0

    def suspension(self, bond: str) -> str | None:
        """Why none of the bond's rows count, if it was known to be suspended when the day was priced."""
        if not any(action.action == "suspended" for action in self._refdata.actions.get(bond, ())):
            return None
        closed = self.close("weekend" if self.kind == "weekend_session" else "main")
        known = self._source.refdata(max(closed.moment, self.restated_at)) if closed else self._refdata
        return "the bond is suspended" if known.is_suspended(bond, self.date) else None

    def close(self, session: Session) -> Found[SessionClosed] | None:
        return newest(self._source, SessionClosed, subject=session, day=self.date, as_of=self._as_of)

    def recorded(self, kind: TapeKind) -> list[int]:
        """The moments of the day's batches."""
        if kind not in self._recorded:
            found = self._source.find(TapeRecorded, subject=kind, day=self.date, as_of=self._as_of)
            self._recorded[kind] = [each.moment for each in found]
        return self._recorded[kind]

    def tape(self, kinds: Iterable[TapeKind], cut: int) -> StandingTape:
        """The batches up to the moment `cut`, and the later ones that a restatement applied."""
        moments = sorted(moment for kind in kinds for moment in self.recorded(kind))
        taken: set[int] = set()
        if moments and moments[-1] > cut:
            for approved in self._source.find(RestatementApproved, after=cut, as_of=self._as_of):
                taken.update(approved.message.corrections)
        standing = [m for m in moments if (m <= cut or m in taken) and m not in self._without]
        unread = [moment for moment in standing if moment not in self._batches]
        self._batches.update((found.moment, found) for found in self._source.commands(unread))
        return StandingTape(self.date, map(self._batches.__getitem__, standing), cut)
