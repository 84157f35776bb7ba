"""Limits the refusals that enter the log: a few a minute for each source, and a count of the rest."""

import threading
import time
from collections import Counter
from collections.abc import Sequence

from kupon_contracts.commands import ReportRefusal
from kupon_gateway.auth.rate_limiter import RateLimiter
from kupon_gateway.live.rows import Refused

_AT_ONCE, _A_MINUTE = 10, 5
_SECONDS_TO_A_COUNT = 60
_EXCERPT = 300


class Refusals:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """The number of rows refused, by source."""
        self._rate_limiter = RateLimiter(_A_MINUTE / 60, _AT_ONCE)
        self._unreported: dict[str, tuple[float, int, Refused]] = {}
        self._lock = threading.Lock()

    def reports(self, source: str, refused: Sequence[Refused]) -> list[ReportRefusal]:
        """Reports the first refusals, as many as the source's rate limit allows."""
        reports = []
        for one in refused:
            if self._rate_limiter.take(source):
                break
            reports.append(_report(source, one.reason, one))
        return reports

    def count(self, source: str, refused: Sequence[Refused], reported: int) -> None:
        with self._lock:
            self.counts[source] += sum(one.rows for one in refused)
            if rest := refused[reported:]:
                since, rows, _ = self._unreported.get(source, (time.monotonic(), 0, None))
                self._unreported[source] = since, rows + sum(one.rows for one in rest), rest[-1]

    def summaries(self, *, all_of_them: bool = False) -> list[ReportRefusal]:
        """Returns the counts of unreported refusals that are due, and forgets them."""
        with self._lock:
            ripe = time.monotonic() - (0 if all_of_them else _SECONDS_TO_A_COUNT)
            due = {
                source: unreported for source, unreported in self._unreported.items() if unreported[0] <= ripe
            }
            for source in due:
                del self._unreported[source]
        return [
            _report(source, f"{rows:,} more were refused. The last: {last.reason}", last)
            for source, (_, rows, last) in due.items()
        ]


def _report(source: str, reason: str, refused: Refused) -> ReportRefusal:
    excerpt = refused.text if len(refused.text) <= _EXCERPT else f"{refused.text[:_EXCERPT]}…"
    return ReportRefusal(source=source, reason=_printable(reason[:1000]), excerpt=_printable(excerpt))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
