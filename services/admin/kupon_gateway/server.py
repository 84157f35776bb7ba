"""Runs the gateway: live mode, and the HTTP server in a separate thread."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import uvicorn
from prometheus_client import start_http_server

from kupon_app.errors import RefusedError
from kupon_gateway.gateway import Gateway
from kupon_gateway.metrics import registry_of
from kupon_gateway.web import create_web_app

_GRACE_SECONDS = 10
_MOST_CONNECTIONS = 1000
_SWITCH_SECONDS = 0.0005


@contextmanager
def listening(host: str, port: int) -> Iterator[socket.socket]:
    """Separate from `serving`, so that a port in use is found before anything is started."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_MOST_CONNECTIONS)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise RefusedError(f"Kupon cannot listen on {host}:{port}: {cause}. Try --port or --host.") from None
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def serving(gateway: Gateway, listener: socket.socket) -> Iterator[threading.Thread]:
    """Yields the HTTP thread, which ends early only if it fails."""
    server = uvicorn.Server(
        uvicorn.Config(
            create_web_app(gateway),
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=bool(gateway.settings.trusted_proxies),
            forwarded_allow_ips=gateway.settings.trusted_proxies,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
    )
    thread = threading.Thread(target=server.run, args=([listener.dup()],), name="http", daemon=True)
    with ExitStack() as stack:
        # The clock's thread drops the GIL at each Redis call, and would wait 5 ms for it during a replay.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        stack.enter_context(closing(gateway.health.store))
        stack.enter_context(gateway.live.running())
        thread.start()
        try:
            yield thread
        finally:
            gateway.live.stopping.set()
            server.should_exit = True
            thread.join()


@contextmanager
def open_metrics(gateway: Gateway, host: str, port: int) -> Iterator[None]:
    """Metrics with no credential, for a port that only the monitor can reach."""
    try:
        server, _ = start_http_server(port, host, registry_of(gateway))
    except OSError as error:
        raise RefusedError(f"Metrics cannot be served on {host}:{port}: {error.strerror}.") from None
    with server:
        try:
            yield
        finally:
            server.shutdown()
