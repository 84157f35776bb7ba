"""Finds what was published: each revision of a close or of an intraday value."""

import datetime as dt
from bisect import bisect_left, bisect_right
from decimal import Decimal
from typing import NamedTuple

from kupon_audit.explain.arithmetic import value_of
from kupon_audit.explain.models import Verdict
from kupon_audit.explain.source import Found, MissingEntryError, Source, newest, required
from kupon_contracts.events import (
    ClosePublished,
    CloseWithdrawn,
    IntradayPublished,
    RestatementApproved,
    RestatementProposed,
)
from kupon_contracts.message import Event
from kupon_contracts.sessions import Session, second_of
from kupon_contracts.values import Close, Intraday

LONGEST_CLOSURE = 400


class Publication(NamedTuple):
    found: Found[Event]
    revision: int
    restatement: str | None
    value: Decimal | None
    """None for a withdrawal."""
    close: Close | None = None
    intraday: Intraday | None = None


def closes(
    source: Source, base: str, index: str, date: dt.date, session: Session, as_of: int
) -> list[Publication]:
    """Oldest first. A restatement that changed only the lines behind a value gave it no revision."""
    versions = []
    for published in source.find(ClosePublished, subject=base, day=date, as_of=as_of):
        event = published.message
        value = value_of(event.close, index)
        revision = 1 if event.revisions is None else event.revisions.get(index)
        if event.close.session == session and value and revision:
            versions.append(Publication(published, revision, event.restatement, value.value, event.close))
    for withdrawn in source.find(CloseWithdrawn, subject=index, day=date, as_of=as_of):
        change = withdrawn.message.change
        if change.session == session:
            versions.append(Publication(withdrawn, change.revision, withdrawn.message.restatement, None))
    return sorted(versions, key=lambda version: version.found.moment)


def main_close(source: Source, base: str, index: str, date: dt.date, as_of: int) -> Publication | None:
    """As it stood at a moment."""
    versions = closes(source, base, index, date, "main", as_of)
    return versions[-1] if versions and versions[-1].close else None


def last_main_close(source: Source, base: str, index: str, before: dt.date, as_of: int) -> Publication:
    """The index's last main close before a day. A suspension may lie between."""
    refdata, day, searched = source.refdata(as_of), before, 0
    while searched < LONGEST_CLOSURE:
        day -= dt.timedelta(1)
        searched += refdata.stop_of(index, day) is None
        if found := main_close(source, base, index, day, as_of):
            return found
    raise MissingEntryError(f"the entry of the close of {index} before {before} is missing")


def instants(source: Source, base: str, index: str, at: dt.datetime) -> list[Publication]:
    """Oldest first. A live day has thousands of events, of which only a few are read."""
    events, second = list(source.find(IntradayPublished, subject=base, day=at.date())), second_of(at.time())
    first_published = bisect_left(events, True, key=lambda found: found.message.restatement is not None)
    covering = bisect_left(events, second, hi=first_published, key=lambda found: found.message.intraday.last)
    versions: list[Publication] = []
    for found in (*events[covering:first_published][:1], *events[first_published:]):
        event = found.message
        value = value_at(event.intraday, index, second)
        if value is not None or (versions and event.restatement):
            versions.append(
                Publication(found, event.revision, event.restatement, value, None, event.intraday)
            )
    return versions


def value_at(intraday: Intraday, index: str, second: int) -> Decimal | None:
    series = next((series for series in intraday.series if series.index == index), None)
    if series is None or not intraday.first <= second <= intraday.last:
        return None
    return Decimal(series.value_cents[bisect_right(series.second, second) - 1]).scaleb(-2)


class Restatement(NamedTuple):
    proposed: Found[RestatementProposed]
    """The version that was approved."""
    approved: Found[RestatementApproved]

    @classmethod
    def named(cls, source: Source, name: str) -> "Restatement":
        approved = required(newest(source, RestatementApproved, subject=name), f"the approval of {name}")
        proposed = newest(source, RestatementProposed, subject=name, as_of=approved.moment)
        return cls(required(proposed, f"the proposal {name}"), approved)

    @property
    def verdict(self) -> Verdict:
        proposal = self.proposed.message
        return Verdict(
            restatement=proposal.restatement,
            reason=proposal.reason,
            proposer=proposal.proposer,
            approver=self.approved.message.approver,
            since=proposal.since,
            afresh=proposal.afresh,
            proposed=self.proposed.stamp,
            approved=self.approved.stamp,
        )
