"""What events mean, whichever engine wrote them: prices, bases, values and indicators."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from kupon_audit.restate.row_changes import time_of
from kupon_contracts.events import (
    BaseTookEffect,
    CloseHeld,
    ClosePublished,
    CloseWithdrawn,
    IntradayPublished,
    PricesMoved,
    ReviewProposed,
    SessionClosed,
)
from kupon_contracts.message import Message
from kupon_contracts.reviews import Constituent, Exclude
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Close, Intraday

NOTHING = "nothing"
BASE_IN_FORCE = "base in force"


@dataclass(frozen=True)
class EngineDifference:
    """One figure that an earlier engine recorded, and that this one gives otherwise."""

    moment: int
    subject: str
    """An index, a base, or for prices a family."""
    date: dt.date
    what: str
    recorded: str
    replayed: str

    @property
    def place(self) -> tuple[str, dt.date, str]:
        """Of one day's intraday figures, only the first that differs is listed."""
        return (
            self.subject,
            self.date,
            self.what.partition(" at ")[0] if "intraday" in self.what else self.what,
        )


class _Topic(NamedTuple):
    subject: str
    date: dt.date
    what: str


class _Figures(NamedTuple):
    summary: str
    """Stands for all of them where the other engine has none."""
    items: dict[str, object]


def differences(
    moment: int, recorded: Iterable[Message], replayed: Iterable[Message]
) -> Iterator[EngineDifference]:
    """Sentences, alerts and the order of events mean nothing here."""
    sides = [list(recorded), list(replayed)]
    old, new = (dict(pair for event in events for pair in _figures_of(event)) for events in sides)
    old_holds, new_holds = (
        {(e.date, f"{e.session} close"): f"held: {e.reason}" for e in events if isinstance(e, CloseHeld)}
        for events in sides
    )
    for topic in {**old, **new}:
        if topic not in old or topic not in new:
            session = topic.date, topic.what
            was = old[topic].summary if topic in old else old_holds.get(session, NOTHING)
            now = new[topic].summary if topic in new else new_holds.get(session, NOTHING)
            yield EngineDifference(moment, *topic, was, now)
            continue
        had, has = old[topic].items, new[topic].items
        names = [name for name in {**had, **has} if had.get(name) != has.get(name)]
        for name in sorted(names)[:1] if "intraday" in topic.what else names:
            figures = (str(side.get(name, NOTHING)) for side in (had, has))
            yield EngineDifference(moment, topic.subject, topic.date, f"{topic.what}{name}", *figures)


def _figures_of(event: Message) -> Iterator[tuple[_Topic, _Figures]]:
    match event:
        case ClosePublished():
            yield from _of_close(event.close)
        case CloseWithdrawn(change=change):
            yield _Topic(change.index, change.date, f"{change.session} close"), _Figures("withdrawn", {})
        case IntradayPublished():
            yield from _of_instants(event.intraday)
        case SessionClosed(prices=prices):
            for table in prices.tables:
                each = {
                    f" of {bond}": price_pct(e8) for bond, e8 in zip(table.bonds, table.price_e8, strict=True)
                }
                for family in table.families:
                    topic = _Topic(family, prices.date, f"{prices.session} price")
                    yield topic, _Figures(f"{len(each)} prices", dict(each))
        case PricesMoved():
            moves = zip(event.second, event.bond, event.price_e8, strict=True)
            moved = {f" at {_time(second)} of {event.bonds[at]}": price_pct(e8) for second, at, e8 in moves}
            yield (
                _Topic(event.family, event.date, "intraday price"),
                _Figures(f"{len(moved)} prices", dict(moved)),
            )
        case BaseTookEffect(base=base):
            yield _Topic(base.base, base.effective, BASE_IN_FORCE), _of_base(base.constituents)
        case ReviewProposed(review=review):
            # Two engines may number their reviews differently, so a review is known by its cause.
            excluded = (
                f" of {', '.join(review.excludes)}" if review.kind == "exclusion" and review.excludes else ""
            )
            # Engine 1 put such a review off to its leaver's next close only as it was approved.
            acts = (judgement.act for judgement in review.judgements)
            has_exit_price = any(isinstance(act, Exclude) and act.exit_price_pct for act in acts)
            day = review.formation if has_exit_price else review.effective
            for draft in review.drafts:
                figures = _of_base(draft.constituents)
                if draft.constituents or draft.leavers:  # Otherwise no bond depends on its approval.
                    figures.items[": standing"] = "refused" if draft.obstacles else "fit for approval"
                yield _Topic(draft.base, day, f"{review.kind} review{excluded}"), figures


def _of_close(close: Close) -> Iterator[tuple[_Topic, _Figures]]:
    for value in close.values:
        items: dict[str, object] = {"": value.value}
        if value.kind == "total_return" and (found := close.indicators):
            items |= {": yield": found.yield_pct, ": duration": found.duration_days}
            if found.duration_weighted_yield_pct is not None:
                items[": duration-weighted yield"] = found.duration_weighted_yield_pct
        yield _Topic(value.index, close.date, f"{close.session} close"), _Figures(str(value.value), items)


def _of_instants(intraday: Intraday) -> Iterator[tuple[_Topic, _Figures]]:
    for series in intraday.series:
        changes, cents = dict(zip(series.second, series.value_cents, strict=True)), 0
        items: dict[str, object] = {}
        for second in range(intraday.first, intraday.last + 1, intraday.step):
            cents = changes.get(second, cents)
            items[f" at {_time(second)}"] = Decimal(cents).scaleb(-2)
        yield _Topic(series.index, intraday.date, "intraday value"), _Figures(f"{len(items)} values", items)


def _of_base(constituents: tuple[Constituent, ...]) -> _Figures:
    held = {f": {c.bond}": f"{c.quantity} × {c.factor.normalize():f}" for c in constituents}
    return _Figures(f"{len(held)} bonds", dict(held))


def _time(second: int) -> dt.time:
    return time_of(second * 10**6)
