"""An evidence file's entries as a `Source`. Every header is there, so an omitted payload is detected."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from operator import attrgetter
from typing import Unpack, cast

from kupon_audit.evidence.chains import ChainRange, Link
from kupon_audit.explain.source import E, Found, MissingEntryError, Where
from kupon_contracts import decisions, events
from kupon_contracts.core import COMMANDS
from kupon_contracts.message import Event, Message
from kupon_refdata.refdata import RefData

ALWAYS = frozenset(
    kind.__name__
    for kind in (
        events.FactsRecorded,
        events.FactsCorrected,
        events.TapeRecorded,
        events.TapeCorrected,
        events.SessionOpened,
        events.RestatementProposed,
        events.RestatementApproved,
        events.RestatementDeclined,
        events.ReviewApproved,
        events.ExitPriceStated,
        decisions.ExitPriceCorrected,
        decisions.ExitPriceWithdrawn,
        events.BaseTookEffect,
        events.CloseWithdrawn,
        events.CloseHeld,
        events.CloseReleased,
        events.ValuesTouched,
    )
)
"""Every entry of these types comes with its payload: they say which of the others matter."""

WHEN_USED = frozenset(
    kind.__name__ for kind in (events.SessionClosed, events.ClosePublished, events.IntradayPublished)
)
"""Large, so included only when used. The entries above show which are needed, so an omission is caught."""

_MOMENT = attrgetter("moment")


def left_out(link: Link) -> str:
    return f"{link} was left out"


class Excerpt:
    def __init__(
        self, ranges: Mapping[str, ChainRange], horizon: int, fetch: Callable[[Link], bytes] | None = None
    ) -> None:
        """While a file is made, `fetch` supplies each payload that turns out to be needed."""
        self.ranges, self.horizon = ranges, horizon
        self.first_day = dt.date.max
        """The earliest day whose sessions or tape were asked for."""
        self._fetch = fetch
        self._by_type: dict[str, list[Link]] = defaultdict(list)
        for name in sorted(ranges.keys() - {COMMANDS}):
            for link in ranges[name].links:
                self._by_type[link.type].append(link)
        for links in self._by_type.values():
            links.sort(key=_MOMENT)
        self._commands = {link.seq: link for link in ranges[COMMANDS].links} if COMMANDS in ranges else {}
        self._refdata = lru_cache(maxsize=4)(self._refdata_of)
        self._by_day = lru_cache(maxsize=None)(self._filed_by_day)

    def find(self, kind: type[E], **where: Unpack[Where]) -> Iterator[Found[E]]:
        name, day = kind.__name__, where.get("day")
        if day and kind is events.TapeRecorded:
            self.first_day = min(self.first_day, day)
        links = self._by_day(name).get(day, []) if day and name in ALWAYS | WHEN_USED else self._by_type[name]
        after = max(where.get("after", 0), where.get("moment", 1) - 1)
        through = min(self.horizon, where.get("as_of", self.horizon), where.get("moment", self.horizon))
        links = links[bisect_right(links, after, key=_MOMENT) : bisect_right(links, through, key=_MOMENT)]
        for link in reversed(links) if where.get("newest_first") else links:
            if (link.payload is not None or name not in WHEN_USED) and _is_filed(self._event(link), where):
                yield cast(Found[E], Found(link, link.message))

    def commands(self, moments: Sequence[int]) -> Iterator[Found[Message]]:
        for moment in moments:
            if moment not in self._commands:
                raise MissingEntryError(f"{COMMANDS}:{moment} was left out")
            link = self._opened(self._commands[moment])
            yield Found(link, partial(link.message, keep=False))

    def refdata(self, moment: int) -> RefData:
        return self._refdata(
            bisect_left(self._by_type[events.FactsRecorded.__name__], moment + 1, key=_MOMENT)
        )

    def open_all(self, kind: type[Event], moment: int) -> None:
        """Requires the payload of every entry of this type at one moment."""
        for link in self._by_type[kind.__name__]:
            if link.moment == moment:
                self._opened(link)
        self._by_day.cache_clear()

    def omissions(self) -> Iterator[str]:
        if not ("reference" in self.ranges and self.ranges["reference"].is_from_the_start):
            yield "the reference facts do not begin at reference:1"
        for chain_range in self.ranges.values():
            yield from (
                left_out(link) for link in chain_range.links if link.type in ALWAYS and link.payload is None
            )

    def late_start(self) -> str | None:
        """Reports a market range that begins too late. An earlier day's session proves that it does not."""
        market = self.ranges.get("market")
        if self.first_day == dt.date.max or (market and market.is_from_the_start):
            return None
        if next(self.find(events.SessionOpened, until=self.first_day - dt.timedelta(1)), None):
            return None
        return f"the market's entries begin too late to show all that was recorded for {self.first_day}"

    def _filed_by_day(self, name: str) -> dict[dt.date | None, list[Link]]:
        filed = defaultdict(list)
        for link in self._by_type[name]:
            if link.payload is not None or name in ALWAYS:
                filed[self._event(link).filed_under()[1]].append(link)
        return filed

    def _refdata_of(self, count: int) -> RefData:
        refdata = RefData()
        for link in self._by_type[events.FactsRecorded.__name__][:count]:
            refdata.record(cast(events.FactsRecorded, self._event(link)).facts)
        return refdata

    def _event(self, link: Link) -> Event:
        return cast(Event, self._opened(link).message())

    def _opened(self, link: Link) -> Link:
        if link.payload is None:
            if self._fetch is None:
                raise MissingEntryError(left_out(link))
            link.payload = self._fetch(link)
        return link


def _is_filed(event: Event, where: Where) -> bool:
    subject, day = event.filed_under()
    if where.get("subject", subject) != subject or where.get("day", day) != day:
        return False
    if "since" not in where and "until" not in where:
        return True
    return day is not None and where.get("since", day) <= day <= where.get("until", day)
