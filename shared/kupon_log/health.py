"""A service's health and Prometheus metrics, served beside its work."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from kupon_log.errors import LogError, LogUnavailableError
from kupon_log.log import Log
from kupon_log.worker import Worker
from kupon_log.writers import Writer


class Health(Collector):
    def __init__(self, worker: Worker[Any]) -> None:
        self._worker = worker
        # A connection of its own, which reports an absent Redis at once.
        self._log = Log(worker.log.settings.model_copy(update={"patience_seconds": 0.2}))

    def report(self) -> dict[str, Any]:
        """The service is healthy while its oldest available turn has waited less than `patience_seconds`."""
        worker = self._worker
        moment = worker.moment
        report: dict[str, Any] = {"service": worker.writer.name, "moment": moment}
        try:
            log_heads = self._log.log_heads()
            ready = Writer(worker.writer.upstream[-1]).through(log_heads.marks)
            oldest = self._log.entry("commands", moment + 1).recorded if log_heads.last > moment else None
        except LogError as error:
            return report | {"healthy": False, "error": str(error)}
        seconds = max(0, time.time() - oldest.timestamp()) if oldest else 0
        healthy = ready <= moment or seconds < worker.log.settings.patience_seconds
        return report | {"healthy": healthy, "lag": max(0, log_heads.last - moment), "lag_seconds": seconds}

    def collect(self) -> Iterator[Metric]:
        worker = self._worker
        figures = self.report() | {"entries": worker.appended, "conflicts": worker.conflicts}
        for family, name, meaning in (
            (GaugeMetricFamily, "healthy", "1 while the service keeps up and reaches Redis"),
            (GaugeMetricFamily, "moment", "The last moment that the service has finished"),
            (GaugeMetricFamily, "lag", "Commands that the service has not finished"),
            (GaugeMetricFamily, "lag_seconds", "The age of the oldest such command"),
            (CounterMetricFamily, "entries", "Events that this process appended"),
            (CounterMetricFamily, "conflicts", "Appends in which another copy was first"),
        ):
            if name in figures:
                metric = family(f"kupon_service_{name}", meaning, labels=["service"])
                metric.add_metric([worker.writer.name], float(figures[name]))
                yield metric


@contextmanager
def served(worker: Worker[Any], host: str, port: int) -> Iterator[None]:
    """Answers /health and /metrics while the block runs."""
    health, registry = Health(worker), CollectorRegistry()
    registry.register(health)
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if self.path == "/metrics":
                self._answer(HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest(registry))
            elif self.path == "/health":
                report = health.report()
                status = HTTPStatus.OK if report["healthy"] else HTTPStatus.SERVICE_UNAVAILABLE
                self._answer(status, "application/json", json.dumps(report).encode())
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def log_message(self, format: str, *args: Any) -> None:
            """A probe every few seconds would drown the service's own log."""

        def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise LogUnavailableError(f"Health and metrics cannot be served on {host}:{port}: {error}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="health", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
