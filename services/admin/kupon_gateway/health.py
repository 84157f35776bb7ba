"""The readiness check: the log can be read, and the services are running and not behind."""

import threading
import time
from typing import NamedTuple

from kupon_contracts.core import COMMANDS
from kupon_gateway.live.threads import Live
from kupon_log.errors import LogError, LostLogError
from kupon_log.settings import Settings
from kupon_log.store import Status, Store

_FRESH_SECONDS = 0.25


class Checkup(NamedTuple):
    problems: tuple[str, ...]
    """Anybody may read them, so they name no address or path."""
    status: Status | None = None
    lag_seconds: float = 0


class Health:
    def __init__(self, settings: Settings, live: Live) -> None:
        self._live, self._patience = live, settings.patience_seconds
        # Separate connections with a short timeout, so that an absent server is reported at once.
        self.store = Store(settings.model_copy(update={"patience_seconds": 0.2}))
        self._last: tuple[float, Checkup] | None = None
        self._lock = threading.Lock()

    def check(self) -> Checkup:
        with self._lock:
            if self._last is None or time.monotonic() - self._last[0] > _FRESH_SECONDS:
                checkup = self._checkup()
                self._last = time.monotonic(), checkup
            return self._last[1]

    def _checkup(self) -> Checkup:
        try:
            status, unreplicated = self.store.status(), self.store.log.redis.lacks_replicas()
            oldest = (
                self.store.log.entry(COMMANDS, status.cached + 1) if status.cached < status.last else None
            )
        except LostLogError:
            return Checkup(("The log is lost or shortened. `kupon status` names the cure.",))
        except LogError:
            return Checkup(("The log or its cache cannot be read.",))
        lag = max(0, time.time() - oldest.recorded.timestamp()) if oldest else 0
        problems = [
            f"The {service.name} service is not running." for service in status.services if not service.copies
        ]
        if unreplicated:
            problems.append("Redis lacks a replica, so writes have stopped.")
        if lag > self._patience:
            problems.append(
                f"The services are {status.last - status.cached:,} commands and {lag:,.0f} s behind."
            )
        if "live" in self._live.faults:
            problems.append("The feed or the clock cannot be recorded.")
        return Checkup(tuple(problems), status, lag)
