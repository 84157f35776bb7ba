"""Copies changes of access into the log, where nobody can alter them."""

import datetime as dt
import threading
import uuid
from collections import deque

import structlog

from kupon_app.app import PLATFORM, App
from kupon_app.compliance.access import IN_THE_LOG
from kupon_contracts.engine import ENGINE
from kupon_contracts.records import AccessChange, RecordAccess
from kupon_gateway.auth.rate_limiter import RateLimiter
from kupon_gateway.auth.users import User, Users
from kupon_log.errors import LogError

_MOST_WAITING = 1000


class AccessTrace:
    def __init__(self, app: App, users: Users) -> None:
        self._app, self._users = app, users
        self._copied: tuple[AccessChange, ...] = ()
        self._refused: deque[AccessChange] = deque(maxlen=_MOST_WAITING)
        # Anyone can fail to sign in, and the log is kept for good: five for a user, then one an hour.
        self._refusals = RateLimiter(1 / 3600, 5)
        self._lock = threading.Lock()

    def refused(self, user: User, address: str) -> None:
        """Only notes it, so that the time of the answer does not show that the user exists."""
        if not self._refusals.take(user.name):
            now, who = dt.datetime.now(dt.UTC), {"user": user.name, "roles": user.roles, "address": address}
            self._refused.append(
                AccessChange(id=uuid.uuid4().hex, at=now, by="", kind="sign_in_refused", **who)
            )

    def copy(self) -> None:
        """Comes before every operation, so the log has a grant before it has any use of it."""
        if self._users.changes() is self._copied and not self._refused:
            return
        with self._lock:
            try:
                self._copy(self._users.changes(), list(self._refused))
            except LogError as error:
                structlog.get_logger().warning("access is not traced yet", reason=str(error))

    def _copy(self, changes: tuple[AccessChange, ...], refused: list[AccessChange]) -> None:
        store = self._app.store
        # A backup may yet be restored into an empty log, and reading must not upgrade an earlier engine's.
        if store.log.last() == 0 or store.log.engine() < ENGINE:
            return
        with IN_THE_LOG.of(self._app) as known:
            sent = {change.id for change in self._copied}
            fresh = [change for change in changes if change.id not in known and change.id not in sent]
        if fresh or refused:
            store.submit([RecordAccess(changes=(*fresh, *refused))], PLATFORM)
        self._copied = changes
        for _ in refused:
            self._refused.popleft()
