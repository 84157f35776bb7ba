"""The platform's figures for Prometheus. Those of the log are absent while it cannot be read."""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from kupon_app.ops.status import StatusRequest, status
from kupon_contracts.events import AlertRaised, ClosePublished, IntradayPublished
from kupon_gateway.auth.user_names import INBOX
from kupon_gateway.gateway import Gateway
from kupon_log.errors import LogError
from kupon_log.heads import last_head
from kupon_log.store import Status

_STATUSES = (200, 400, 401, 403, 404, 409, 413, 422, 429, 500, 503, 507)


def registry_of(gateway: Gateway) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Figures(gateway))
    ProcessCollector(registry=registry)
    return registry


class _Figures(Collector):
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._alerts = Counter(dict.fromkeys(get_args(AlertRaised.model_fields["kind"].annotation), 0))
        self._alerts_through = 0
        self._lock = threading.Lock()

    def collect(self) -> Iterator[Metric]:
        checkup = self._gateway.health.check()
        yield _gauge("ready", "1 while /health/ready passes", not checkup.problems)
        yield from self._of_the_gateway()
        if checkup.status:
            yield _gauge(
                "lag_seconds", "The age of the oldest command that is not settled", checkup.lag_seconds
            )
            with suppress(LogError, TimeoutError):
                yield from self._of_the_log(checkup.status)
                yield from self._of_the_business()

    def _of_the_gateway(self) -> Iterator[Metric]:
        live = self._gateway.live
        yield _gauge("clock_held", "1 while the clock waits for a person", live.clock_status.mode == "held")
        yield _gauge("clock_delay_seconds", "From the last instant to its command", live.clock.delay_seconds)
        failing = "upkeep" in live.faults or "archive" in live.faults
        yield _gauge("upkeep_failing", "1 while signing or archiving fails", failing)
        # A series that first appears at 1 shows no increase, so each starts at 0.
        feeds = dict.fromkeys((INBOX, *self._feed_users()), 0)
        yield _counter("feed_rows", "Deals and quotes taken", "source", feeds | live.ingress.rows)
        yield _counter("feed_refusals", "Rows refused", "source", feeds | live.ingress.refusals.counts)
        answered = dict.fromkeys(_STATUSES, 0) | self._gateway.answered
        yield _counter("http_requests", "Requests answered", "status", answered)

    def _feed_users(self) -> list[str]:
        with suppress(LogError):
            return [user.name for user in self._gateway.users.all() if "feed" in user.roles]
        return []

    def _of_the_log(self, log: Status) -> Iterator[Metric]:
        yield _gauges("lag", "Commands not finished", "service", {s.name: s.lag for s in log.services})
        yield _gauges(
            "service_copies", "Running processes", "service", {s.name: s.copies for s in log.services}
        )
        yield _gauge("hot_bytes", "The log's entries in Redis", log.hot_bytes)
        signed = last_head(self._gateway.store.settings)
        unsigned = max(0, log.settled - (signed.moment if signed else 0))
        yield _gauge("unsigned_moments", "Settled commands after the last signed head", unsigned)
        state = self._gateway.live.state()
        yield _gauge("inbox_depth", "Messages that wait in the inbox", state.inbox_depth)
        yield _gauge("session_open", "1 during the main session", state.session == "main")

    def _of_the_business(self) -> Iterator[Metric]:
        cache, now = self._gateway.store.cache, status(self._gateway.app, StatusRequest())
        proposals = {"review": len(now.reviews), "restatement": int(now.restatement is not None)}
        yield _gauge("held_closes", "Bases whose close is held", len(now.held))
        yield _gauges("open_proposals", "What awaits a decision", "kind", proposals)
        yield _gauge("open_corrections", "Corrections that no restatement has taken in", len(now.corrections))
        with self._lock:
            raised = cache.events(AlertRaised, after=self._alerts_through, as_of=now.moment)
            self._alerts.update([alert.kind for _, alert in raised])
            self._alerts_through = max(self._alerts_through, now.moment)
        yield _counter("alerts", "Alerts in the log", "kind", dict(self._alerts))
        for row in cache.find(ClosePublished, IntradayPublished, newest_first=True, limit=1):
            age = time.time() - row.recorded.timestamp()
            yield _gauge("last_value_age_seconds", "Since a value was last published", age)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"kupon_{name}", meaning, value=float(value))


def _gauges(name: str, meaning: str, label: str, values: Mapping[Any, int]) -> Metric:
    return _labelled(GaugeMetricFamily(f"kupon_{name}", meaning, labels=[label]), values)


def _counter(name: str, meaning: str, label: str, values: Mapping[Any, int]) -> Metric:
    return _labelled(CounterMetricFamily(f"kupon_{name}", meaning, labels=[label]), values)


def _labelled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[Any, int]) -> Metric:
    for label, value in values.items():
        family.add_metric([str(label)], value)
    return family
