"""One base's closes before and after a restatement."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from kupon_audit.explain.publications import Restatement
from kupon_audit.explain.source import Found, Source
from kupon_audit.explain.working import Discrepancy
from kupon_bonds.calendar import Calendar
from kupon_contracts.events import ClosePublished, CloseWithdrawn
from kupon_contracts.sessions import Session, session_key
from kupon_contracts.values import Close


class Point(NamedTuple):
    """A close, or an intraday instant. They sort in time."""

    at: dt.datetime
    """For a close, its `session_key`."""
    session: Session
    calculated: bool = True
    """False for an opening value, which is a separate close from that of the indices already running."""
    is_instant: bool = False

    @classmethod
    def of(cls, close: Close) -> "Point":
        return cls(session_key(close.date, close.session), close.session, close.state != "opening")

    @property
    def is_main_close(self) -> bool:
        return self.session == "main" and not self.is_instant

    def time(self, calendar: Calendar) -> dt.datetime:
        return self.at if self.is_instant else calendar.closes_at(self.at.date(), self.session)


class Published(NamedTuple):
    close: Close
    moment: int
    engine: int


class Levels:
    """Each index's main closes so far, from which later values chain."""

    def __init__(self) -> None:
        self._closes: dict[str, list[tuple[dt.date, Decimal]]] = {}

    def note(self, point: Point, values: dict[str, Decimal]) -> None:
        for index, value in values.items() if point.is_main_close else ():
            self._closes[index] = [*self._closes.get(index, ())[-1:], (point.at.date(), value)]

    def before(self, day: dt.date) -> dict[str, Decimal]:
        return {
            index: value for index, closes in self._closes.items() for date, value in closes if date < day
        }


@dataclass
class RestatedChain:
    """A base's closes on both sides of a restatement, from the first close that it changed."""

    restatement: Restatement
    family: str
    before: dict[Point, Published] = field(default_factory=dict)
    after: dict[Point, Published] = field(default_factory=dict)

    @property
    def points(self) -> list[Point]:
        return sorted(self.before.keys() | self.after.keys())

    @property
    def closes(self) -> list[Close]:
        return [each.close for each in (*self.before.values(), *self.after.values())]


def chain_of(
    source: Source, restatement: Restatement, family: str, base: str, until: dt.date = dt.date.max
) -> RestatedChain:
    """By default the chain ends at the last close whose values or lines the restatement changed."""
    approved, chain = restatement.approved.moment, RestatedChain(restatement, family)
    restated = list(source.find(ClosePublished, subject=base, until=until, moment=approved))
    refdata = source.refdata(approved)
    editions = [*refdata.editions[family], *(old for old in refdata.superseded if old.table == "editions")]
    indices = sorted({index.code for edition in editions for index in edition.definition.indices_of(base)})
    gone = [c.date for c in restatement.proposed.message.changes if c.index in indices and c.new is None]
    days = [*gone, *(found.message.close.date for found in restated)]
    if not days or (since := min(days)) > until:
        return chain
    until = max(days) if until == dt.date.max else until
    events: list[Found[ClosePublished] | Found[CloseWithdrawn]] = [
        *source.find(ClosePublished, subject=base, since=since, until=until, as_of=approved - 1),
        *restated,
    ]
    for index in indices:
        events += source.find(CloseWithdrawn, subject=index, since=since, until=until, as_of=approved)
    for found in sorted(events, key=lambda found: found.envelope.seq):
        for closes in (chain.after,) if found.moment == approved else (chain.before, chain.after):
            _apply(closes, found)
    return chain


def _apply(closes: dict[Point, Published], found: Found[ClosePublished] | Found[CloseWithdrawn]) -> None:
    event = found.message
    if isinstance(event, ClosePublished):
        gone = {value.index for value in event.close.values}
        at = Point.of(event.close)
    else:
        gone = {event.change.index}
        at = Point(session_key(event.change.date, event.change.session), event.change.session)
    for point in (at._replace(calculated=True), at._replace(calculated=False)):
        if standing := closes.pop(point, None):
            kept = tuple(value for value in standing.close.values if value.index not in gone)
            if kept:
                closes[point] = standing._replace(close=standing.close.model_copy(update={"values": kept}))
    if isinstance(event, ClosePublished):
        beside = closes[at].close.values if at in closes and not at.calculated else ()
        closes[at] = Published(
            event.close.model_copy(update={"values": (*beside, *event.close.values)}),
            found.moment,
            found.envelope.engine,
        )


def check_links(chain: RestatedChain) -> Iterator[Discrepancy]:
    """Checks that each close chains from the one before it, and that both sides match the proposal."""
    name = chain.restatement.approved.message.restatement
    for side, closes in (("before", chain.before), ("after", chain.after)):
        levels = Levels()
        for point in sorted(closes):
            close, previous = closes[point].close, levels.before(point.at.date())
            for value in close.values:
                if value.previous is not None and previous.get(value.index, value.previous) != value.previous:
                    text = f"chains from {value.previous}, and the close before it is {previous[value.index]}"
                    yield Discrepancy("value", f"{side} {name}, {value.index} on {close.date} {text}")
            levels.note(point, {value.index: value.value for value in close.values})
    old, new = (
        {
            (v.index, each.close.date, each.close.session): v.value
            for each in side.values()
            for v in each.close.values
        }
        for side in (chain.before, chain.after)
    )
    for change in chain.restatement.proposed.message.changes:
        key = (change.index, change.date, change.session)
        if (key in old or key in new) and (old.get(key), new.get(key)) != (change.old, change.new):
            text = f"from {change.old} to {change.new}, and the closes show {old.get(key)} and {new.get(key)}"
            yield Discrepancy("value", f"{name} takes {change.index} on {change.date} {text}")
