"""Records the live feed's deals and quotes, from the inbox or from an HTTP request."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import structlog

from kupon_gateway.auth.user_names import INBOX
from kupon_gateway.live.inbox import Inbox, InboxBatch
from kupon_gateway.live.ingress import LiveIngress
from kupon_gateway.live.rows import Refused, split
from kupon_gateway.live.time_source import TimeSource
from kupon_intake.tape.live_rows import LiveKind, Refusal
from kupon_log.errors import KeyReusedError
from kupon_market.facade import rows_of


class Taken(NamedTuple):
    moment: int
    accepted: int
    refused: list[Refused]
    doubts: tuple[Refusal, ...]


class Feed:
    def __init__(self, ingress: LiveIngress, inbox: Inbox, time_source: TimeSource) -> None:
        self._ingress, self._inbox, self._time = ingress, inbox, time_source
        self._draining = threading.Lock()

    def take(self, actor: str, kind: LiveKind, rows: Sequence[object], key: str | None) -> Taken:
        """Returns once the valid rows are durable."""
        batches, refused, doubts = split(kind, rows, self._ingress.view().refdata, self._time.now().date())
        _warn(actor, doubts)
        key = key and f"feed/{key}"
        self._ingress.report(actor, refused, key)
        return Taken(self._ingress.record(actor, batches, key), sum(map(rows_of, batches)), refused, doubts)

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
        refdata, today = self._ingress.view().refdata, self._time.now().date()
        parts = [split(kind, rows, refdata, today) for kind, rows in batch.rows.items() if rows]
        _warn(INBOX, [one for _, _, some in parts for one in some])
        refused = [*batch.unreadable, *(one for _, some, _ in parts for one in some)]
        # Refusals are recorded first, so that a crash between the two writes loses no row silently.
        self._ingress.report(INBOX, refused, batch.claim)
        batches = [one for some, _, _ in parts for one in some]
        try:
            self._ingress.record(INBOX, batches, batch.claim)
        except KeyReusedError:
            # The batch was recorded before with other content: a bond was unknown, or a day was not over.
            self._ingress.record_missing(INBOX, batches)
        return refused


def _warn(source: str, doubts: Sequence[Refusal]) -> None:
    if doubts:
        structlog.get_logger().warning(
            "deals in no session", source=source, deals=len(doubts), first=doubts[0].cause
        )
