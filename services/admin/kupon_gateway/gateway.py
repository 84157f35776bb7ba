"""Wires the gateway's parts together, and runs blocking work off the event loop."""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import anyio
from starlette.requests import Request

from kupon_app.app import PLATFORM, App
from kupon_app.operation import OPERATORS, Answer, Asked, Operation
from kupon_gateway.auth.access_trace import AccessTrace
from kupon_gateway.auth.callers import Caller, Logins
from kupon_gateway.auth.rate_limiter import RateLimiter
from kupon_gateway.auth.users import Users
from kupon_gateway.health import Health
from kupon_gateway.jobs import Jobs
from kupon_gateway.live.threads import Live, LiveState
from kupon_gateway.live.time_source import TimeSource, WallTime
from kupon_gateway.problems import HttpError
from kupon_gateway.settings import GatewaySettings
from kupon_gateway.value_stream import ValueStream
from kupon_log.errors import ServiceDownError
from kupon_log.store import Store

T = TypeVar("T")

_MOST_WAITING = 200
_BURST_SECONDS = 5
_SETTLING_SECONDS = 2


class Lane:
    """Threads for one kind of work, so that a long replay keeps neither the feed nor a probe waiting."""

    def __init__(self, threads: int) -> None:
        self._limiter = anyio.CapacityLimiter(threads)

    async def run(self, work: Callable[[], T]) -> T:
        if self._limiter.statistics().tasks_waiting >= _MOST_WAITING:
            raise HttpError(503, "The gateway is busy, and nothing of this was recorded.", retry_after=1)
        return await anyio.to_thread.run_sync(work, limiter=self._limiter)


class Gateway:
    def __init__(
        self,
        store: Store,
        settings: GatewaySettings,
        time_source: TimeSource | None = None,
        users: Users | None = None,
    ) -> None:
        self.store, self.settings = store, settings
        self.app = App(store, PLATFORM)
        self.users = users or Users(settings.users_file)
        self.access = AccessTrace(self.app, self.users)
        self.logins = Logins(self.users, on_refusal=self.access.refused)
        rate = settings.requests_per_second
        self.requests = RateLimiter(rate, max(1, _BURST_SECONDS * rate))
        self.answered: Counter[int] = Counter()
        self.live = Live(self.app, settings, time_source or WallTime())
        self.health = Health(store.settings, self.live)
        self.values = ValueStream(store.log, self.live.stopping)
        self.jobs = Jobs(self.app, self.live.stopping)
        self.queries, self.acts, self.feeds, self.probes = Lane(8), Lane(4), Lane(4), Lane(2)

    def now(self) -> dt.datetime:
        """Moscow time, or the simulated one."""
        return self.live.time.now()

    async def perform(self, operation: Operation[Asked, Answer], request: Asked, caller: Caller) -> Answer:
        caller.require(operation.roles)

        def work() -> Answer:
            self.access.copy()
            if operation.need != "log":
                self._settle()
            return operation(self.app.acting(caller.name), request)

        return await (self.queries if operation.method == "GET" else self.acts).run(work)

    async def live_state(self) -> LiveState:
        return await self.queries.run(self.live.state)

    async def catch_up(self, caller: Caller) -> LiveState:
        caller.require(OPERATORS)

        def work() -> LiveState:
            self.live.catch_up(caller.name)
            self.store.wait()
            return self.live.state()

        return await self.acts.run(work)

    def _settle(self) -> None:
        """Waits briefly, so that a caller sees its writes. If a service is down, older data is served."""
        with suppress(TimeoutError, ServiceDownError):
            self.store.wait(timeout=_SETTLING_SECONDS)


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway
