"""`kupon up`."""

import gc
import os
import shlex
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon_app.errors import BadInputError, RefusedError

if TYPE_CHECKING:
    from kupon_gateway.gateway import Gateway
    from kupon_gateway.settings import GatewaySettings
    from kupon_log.store import Store
    from kupon_publisher.facade import PublisherSettings

_Host = Annotated[str | None, typer.Option(help="The address to listen on (KUPON_HOST; default 127.0.0.1).")]
_Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="KUPON_PORT; default 8000. 0 takes any free port.")
]


@command("up", "Start", json=False)
def up(
    cli: Invocation,
    host: _Host = None,
    port: _Port = None,
    no_clock: Annotated[bool, typer.Option("--no-clock", help="Open and close no sessions.")] = False,
    catch_up: Annotated[
        bool, typer.Option("--catch-up", help="Close every session that was missed, even with no data.")
    ] = False,
    gateway_only: Annotated[
        bool, typer.Option("--gateway-only", help="Start no server and no service: they run elsewhere.")
    ] = False,
) -> None:
    """Run the services, the console, the API, the live clock and the public site until stopped."""
    from kupon_gateway.gateway import Gateway
    from kupon_gateway.server import listening, open_metrics
    from kupon_publisher.facade import PublisherSettings, publishing

    settings = gateway_settings(cli, host=host, port=port, clock=False if no_clock else None)
    if catch_up and not settings.clock:
        raise BadInputError("--catch-up moves the clock, and the clock is turned off.")
    site = None if gateway_only else PublisherSettings(data=cli.settings.data)
    with ExitStack() as stack:
        listener = stack.enter_context(listening(settings.host, settings.port))
        store = (
            stack.enter_context(_external_store(cli))
            if gateway_only
            else cli.app("supervised", create=True).store
        )
        gateway = Gateway(store, settings)
        if gateway_only and cli.settings.metrics_port:
            stack.enter_context(open_metrics(gateway, cli.settings.metrics_host, cli.settings.metrics_port))
        if catch_up:
            gateway.live.catch_up(cli.user)
        place = None
        if site and site.publish:
            stack.enter_context(publishing(store.settings, site))
            place = site.place
        serve(gateway, listener, lambda url: _announce(gateway, url, place))


def serve_demo(cli: Invocation, site: "PublisherSettings | None" = None) -> None:
    """Serves the console over the demo's log, with a made-up feed, until stopped."""
    from kupon.demo.feed import SimulatedFeed
    from kupon_gateway.auth.credentials import new_password
    from kupon_gateway.gateway import Gateway
    from kupon_gateway.server import listening
    from kupon_publisher.facade import publishing

    settings, app = gateway_settings(cli, clock=True, backlog_seconds=0), cli.app("supervised")
    feed = SimulatedFeed(app)
    gateway = Gateway(app.store, settings, feed.time)
    passwords = {name: new_password() for name in ("operator", "approver")}
    for name, password in passwords.items():
        if gateway.users.named(name):
            gateway.users.set_password(name, password)
        else:
            gateway.users.add(name, [name], password)

    def announce(url: str) -> None:
        terminal.heading(f"Live, with a made-up feed and a clock set to {feed.time.now():%Y-%m-%d %H:%M}")
        home = site and (site.folder / "en" / "index.html").as_uri()
        terminal.fields([("Console", terminal.Styled(url, "bold")), *passwords.items(), ("Site", home)])
        terminal.note("These passwords are shown only now. Ctrl-C stops the demo.")

    with ExitStack() as stack:
        try:
            listener = stack.enter_context(listening(settings.host, settings.port))
        except RefusedError:
            if "port" in settings.model_fields_set:
                raise
            listener = stack.enter_context(listening(settings.host, 0))
        stack.enter_context(feed.running())
        if site:
            stack.enter_context(publishing(app.store.settings, site))
        serve(gateway, listener, announce)


def gateway_settings(cli: Invocation, **flags: object) -> "GatewaySettings":
    from kupon_gateway.settings import GatewaySettings

    if cli.url:
        raise BadInputError("This command works on the platform's own host, not through --url or KUPON_URL.")
    given = {name: value for name, value in flags.items() if value is not None}
    return GatewaySettings(data=cli.settings.data, **given)  # type: ignore[arg-type]


def serve(gateway: "Gateway", listener: socket.socket, announce: Callable[[str], None]) -> None:
    """Serves until SIGINT, SIGTERM or SIGHUP. A second signal ends the process at once, which is safe."""
    from kupon_gateway.server import serving, url_of
    from kupon_log.runtime import configure_logging

    configure_logging()
    with _until_signalled() as signalled, serving(gateway, listener) as http:
        gateway.live.stepped.wait(3)
        gc.freeze()  # Otherwise each full collection scans every module and bond, and delays a value.
        announce(url_of(listener))
        while not signalled.wait(0.2):
            if not http.is_alive():
                raise RefusedError("The gateway has stopped serving.")


@contextmanager
def _until_signalled() -> Iterator[threading.Event]:
    signalled = threading.Event()

    def on_signal(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Set from another thread: the interrupted main thread may be holding the event's lock.
        threading.Thread(target=signalled.set).start()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield signalled
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _external_store(cli: Invocation) -> Iterator["Store"]:
    from kupon_log.store import Store

    if not cli.settings.redis_url:
        raise BadInputError("--gateway-only needs KUPON_REDIS_URL, and the services' KUPON_SQL_URL.")
    with closing(Store(cli.settings)) as store:
        store.check()
        yield store
        store.sign()


def _announce(gateway: "Gateway", url: str, site: str | None) -> None:
    from urllib.parse import urlsplit

    from kupon_gateway.api import PREFIX

    redis = urlsplit(gateway.store.settings.redis_url or "")
    place = f"{redis.scheme}://{redis.netloc.rpartition('@')[2]}{redis.path}"
    nobody = "None yet. Add one: kupon user add NAME --role operator"
    if "KUPON_DATA" not in os.environ:
        nobody += f" --data {shlex.quote(str(gateway.settings.data))}"
    terminal.fields(
        [
            ("Console", terminal.Styled(url, "bold")),
            ("API", f"{url}{PREFIX}/openapi.json"),
            ("Inbox", f"{gateway.live.inbox.key} at {place}"),
            ("Site", site),
            ("Clock", gateway.live.faults.get("live") or gateway.live.clock_status.note),
            ("Users", None if gateway.users.all() else nobody),
        ]
    )
    terminal.note("Kupon is running. Ctrl-C stops it.")
