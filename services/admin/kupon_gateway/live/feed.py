"""Deals and quotes on their way in, from the inbox or from a caller."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

from kupon_gateway.auth.user_names import INBOX
from kupon_gateway.live.inbox import Inbox, InboxBatch
from kupon_gateway.live.ingress import LiveIngress
from kupon_gateway.live.rows import Kind, Refused, sort
from kupon_gateway.live.time_source import TimeSource
from kupon_log.errors import KeyReusedError
from kupon_market.facade import rows_of


class Taken(NamedTuple):
    moment: int
    accepted: int
    refused: list[Refused]


class Feed:
    def __init__(self, ingress: LiveIngress, inbox: Inbox, time_source: TimeSource) -> None:
        self._ingress, self._inbox, self._time = ingress, inbox, time_source
        self._draining = threading.Lock()

    def take(self, actor: str, kind: Kind, rows: Sequence[object], key: str | None) -> Taken:
        """Returns once the sound rows are durable."""
        batches, refused = sort(kind, rows, self._ingress.view().refdata.bonds, self._time.now().date())
        key = key and f"feed/{key}"
        self._ingress.report(actor, refused, key)
        return Taken(self._ingress.record(actor, batches, key), sum(map(rows_of, batches)), refused)

    def drain(self, stopping: threading.Event) -> bool:
        """Records all that the inbox holds now. False if told to stop before that."""
        with self._draining:
            newest = self._inbox.newest()
            while newest and (batch := self._inbox.take(newest)):
                self._inbox.finish(batch, self._record(batch))
                if stopping.is_set():
                    return False
        return True

    def _record(self, batch: InboxBatch) -> list[Refused]:
        bonds, today = self._ingress.view().refdata.bonds, self._time.now().date()
        parts = [sort(kind, rows, bonds, today) for kind, rows in batch.rows.items() if rows]
        refused = [*batch.unreadable, *(one for part in parts for one in part.refused)]
        # Refusals first: after a crash between the two, no row is missing without a word.
        self._ingress.report(INBOX, refused, batch.claim)
        batches = [batch for part in parts for batch in part.batches]
        try:
            self._ingress.record(INBOX, batches, batch.claim)
        except KeyReusedError:
            # It was recorded, but read differently then: a bond was unknown, or a day was not over.
            self._ingress.record_the_news(INBOX, batches)
        return refused
