"""A live feed into the inbox, and how long after each publication instant its values reach a subscriber."""

import datetime as dt
import gc
import json
import multiprocessing
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from math import ceil
from statistics import median
from typing import NamedTuple

import httpx
import redis
import tape
from measuring import Bench, Row

from kupon.stack import running
from kupon_app.app import App
from kupon_gateway.gateway import Gateway
from kupon_gateway.live.time_source import SimulatedTime
from kupon_gateway.server import listening, serving, url_of
from kupon_gateway.settings import GatewaySettings
from kupon_log.settings import Settings
from kupon_log.store import Store

_MESSAGES_A_SECOND = 50
_WARM_UP_SECONDS = 6
_SECONDS = 605
"""Values are published every five seconds, and the percentile wants at least 120 instants."""
_SECONDS_FOR_A_MEDIAN = 125


class _Feed(NamedTuple):
    url: str
    token: str
    redis_url: str
    prices: dict[str, str]
    rate: int
    seconds: int
    origin: dt.datetime
    """The market's time when the monotonic clock, which all processes share, read zero."""

    def now(self) -> dt.datetime:
        return self.origin + dt.timedelta(seconds=time.monotonic())


def measure(
    bench: Bench, beside: Callable[[Store], AbstractContextManager[None]] | None = None
) -> Iterator[Row]:
    """`beside` runs the publication service meanwhile. That run is shorter, and its median is judged."""
    rate, seconds = (1000, 6) if bench.tiny else (20_000, _SECONDS_FOR_A_MEDIAN if beside else _SECONDS)
    bench.run("tape", tape.spec_of(bench))
    shutil.rmtree(bench.data("live"), ignore_errors=True)
    shutil.copytree(bench.data("tape"), bench.data("live"))
    with (
        running(Settings(data=bench.data("live")), "write") as store,
        beside(store) if beside else nullcontext(),
    ):
        _, refdata, clock = App(store, "bench").reference()
        assert clock and store.settings.redis_url
        source = SimulatedTime(refdata.calendar.opens_at(refdata.calendar.next_working(clock.date()), "main"))
        gateway = Gateway(store, GatewaySettings(data=bench.data("live"), backlog_seconds=0), source)
        gateway.users.add("subscriber", ["viewer"], None)
        token = gateway.users.issue_token("subscriber")
        with listening("127.0.0.1", 0) as listener, serving(gateway, listener):
            gateway.live.stepped.wait()
            store.wait()
            gc.freeze()
            origin = source.now() - dt.timedelta(seconds=time.monotonic())
            feed = _Feed(
                url_of(listener), token, store.settings.redis_url, _prices(bench), rate, seconds, origin
            )
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as client:
                sent, took, delays, backlog = client.submit(_drive, feed).result()
    by_instant = [max(found) for _, found in sorted(delays.items())]
    ordered = sorted(delay for found in delays.values() for delay in found)
    p99 = ordered[ceil(0.99 * len(ordered)) - 1]
    third = ceil(len(by_instant) / 3)
    early, late = median(by_instant[:third]), median(by_instant[-third:])
    what, middle = f"Live, {sent / took:,.0f} deals/s for {took:.0f} s, instant to value", median(ordered)
    figure = f"p99 {p99:.0f} ms, median {middle:.0f} ms; {len(ordered)} values, {len(delays)} instants"
    if not beside:
        bench.live_median_ms = middle
        is_met = p99 < 200 and len(delays) >= 120 and sent / took >= 0.99 * rate
        yield Row(what, figure, "p99 < 200 ms, from at least 120 instants", is_met)
    elif alone := bench.live_median_ms:
        target = f"a median within a tenth of {alone:.0f} ms"
        yield Row(f"{what}, with the publication service", figure, target, middle <= 1.1 * alone)
    else:
        yield Row(
            f"{what}, with the publication service", f"{figure}; not compared, since `live` did not run"
        )
    figure = (
        f"{early:.0f} ms in the first third, {late:.0f} ms in the last; {backlog} messages left in the inbox"
    )
    yield Row("Its lag", figure, "not growing", late <= 1.5 * early and backlog <= _MESSAGES_A_SECOND)


def _prices(bench: Bench) -> dict[str, str]:
    """Each bond of the tape, at its last price."""
    with (bench.folder / "tape" / "input" / "deals.csv").open() as file:
        columns = next(file).strip().split(",")
        bond, price = columns.index("bond"), columns.index("price")
        return {row[bond]: row[price] for row in (line.split(",") for line in file)}


def _drive(feed: _Feed) -> tuple[int, float, dict[str, list[float]], int]:
    """In a process of its own: the deals sent, the seconds taken, the delays in ms, and the inbox's depth."""
    delays: dict[str, list[float]] = {}
    time.sleep(_WARM_UP_SECONDS)
    threading.Thread(target=_listen, args=(feed, delays), daemon=True).start()
    inbox, size = redis.Redis.from_url(feed.redis_url), feed.rate // _MESSAGES_A_SECOND
    rows = [
        f'"bond":"{bond}","price":"{float(price) + step / 100:.2f}","quantity":{10 + step}}}'
        for step in (0, 7, -4)
        for bond, price in feed.prices.items()
    ]
    began, sent = time.monotonic(), 0
    for message in range(feed.seconds * _MESSAGES_A_SECOND):
        now = feed.now().isoformat()
        deals = ",".join(
            f'{{"deal":{n},"time":"{now}",{rows[n % len(rows)]}' for n in range(sent, sent + size)
        )
        inbox.xadd("kupon:inbox", {"deals": f"[{deals}]"})
        sent += size
        time.sleep(max(0, began + (message + 1) / _MESSAGES_A_SECOND - time.monotonic()))
    took, backlog = time.monotonic() - began, inbox.xlen("kupon:inbox")
    time.sleep(1)
    return sent, took, dict(delays), backlog


def _listen(feed: _Feed, delays: dict[str, list[float]]) -> None:
    headers = {"Authorization": f"Bearer {feed.token}"}
    with httpx.stream(
        "GET", f"{feed.url}/api/v1/stream", headers=headers, timeout=None, trust_env=False
    ) as stream:
        for line in stream.iter_lines():
            if line.startswith("data:") and (value := json.loads(line[5:]))["time"]:
                instant = dt.datetime.fromisoformat(f"{value['date']}T{value['time']}")
                delays.setdefault(value["time"], []).append((feed.now() - instant).total_seconds() * 1000)
