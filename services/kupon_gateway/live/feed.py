"""Deals and quotes on their way in, from the inbox or from a caller."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

from kupon_gateway.live.door import Door
from kupon_gateway.live.inbox import Inbox, Stretch
from kupon_gateway.live.rows import Kind, Refused, sort
from kupon_gateway.live.time_source import TimeSource
from kupon_gateway.names import INBOX
from kupon_log.errors import KeyReusedError
from kupon_market.day_tape import rows_of


class Taken(NamedTuple):
    moment: int
    accepted: int
    refused: list[Refused]


class Feed:
    def __init__(self, door: Door, inbox: Inbox, time_source: TimeSource) -> None:
        self._door, self._inbox, self._time = door, inbox, time_source
        self._draining = threading.Lock()

    def take(self, actor: str, kind: Kind, rows: Sequence[object], key: str | None) -> Taken:
        """Returns once the sound rows are durable."""
        batches, refused = sort(kind, rows, self._door.view().book.bonds, self._time.now().date())
        key = key and f"feed/{key}"
        self._door.report(actor, refused, key)
        return Taken(self._door.record(actor, batches, key), sum(map(rows_of, batches)), refused)

    def drain(self, stopping: threading.Event) -> bool:
        """Records all that the inbox holds now. False if told to stop before that."""
        with self._draining:
            newest = self._inbox.newest()
            while newest and (stretch := self._inbox.take(newest)):
                self._inbox.finish(stretch, self._record(stretch))
                if stopping.is_set():
                    return False
        return True

    def _record(self, stretch: Stretch) -> list[Refused]:
        bonds, today = self._door.view().book.bonds, self._time.now().date()
        parts = [sort(kind, rows, bonds, today) for kind, rows in stretch.rows.items() if rows]
        refused = [*stretch.unreadable, *(one for part in parts for one in part.refused)]
        # Refusals first: after a crash between the two, no row is missing without a word.
        self._door.report(INBOX, refused, stretch.claim)
        batches = [batch for part in parts for batch in part.batches]
        try:
            self._door.record(INBOX, batches, stretch.claim)
        except KeyReusedError:
            # It was recorded, but read differently then: a bond was unknown, or a day was not over.
            self._door.record_the_news(INBOX, batches)
        return refused
