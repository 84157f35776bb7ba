"""The service's /health and /metrics. It is unhealthy while the site cannot be updated."""

import json
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, make_server
from wsgiref.types import StartResponse

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector, make_wsgi_app
from prometheus_client.exposition import ThreadingWSGIServer

from kupon_app.disclosure.publications import PUBLICATION
from kupon_publisher.failures import Failures

SITE = "site"
"""The name of the work on the site. Any other is a webhook's."""


class _Quiet(WSGIRequestHandler):
    timeout = 10

    def log_message(self, format: str, *args: Any) -> None:
        """A probe every few seconds would drown the service's own log."""


@contextmanager
def served(failures: Failures, host: str, port: int) -> Iterator[None]:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    healthy = Gauge(
        "kupon_service_healthy", "1 while the site can be updated", ["service"], registry=registry
    )
    healthy.labels(PUBLICATION).set_function(lambda: SITE not in failures.current)
    failing = Gauge(
        "kupon_webhooks_failing", "Webhooks that did not take their last message", registry=registry
    )
    failing.set_function(lambda: len(set(failures.current) - {SITE}))
    metrics = make_wsgi_app(registry)

    def answer(request: dict[str, Any], respond: StartResponse) -> Iterable[bytes]:
        if request["PATH_INFO"] != "/health":
            return list(metrics(request, respond))
        error = failures.current.get(SITE)
        respond("503 Service Unavailable" if error else "200 OK", [("Content-Type", "application/json")])
        return [json.dumps({"service": PUBLICATION, "healthy": not error, "error": error}).encode()]

    with make_server(host, port, answer, ThreadingWSGIServer, _Quiet) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="health", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
