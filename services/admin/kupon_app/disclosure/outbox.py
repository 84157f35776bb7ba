"""Records of publication that wait in Redis for the gateway to put them in the log.

Redis cannot limit a user to one type of command. With this outbox the publication service, which talks to
the outside world, needs no right to write commands at all.
"""

from contextlib import suppress

import structlog
from pydantic import ValidationError

from kupon_app.app import App
from kupon_app.disclosure.publications import PUBLICATION
from kupon_contracts.publications import RecordPublication
from kupon_log.errors import KeyReusedError


def submit_record(app: App, record: RecordPublication) -> int | None:
    """Returns its moment, or None if the log already has a record of that manifest."""
    with suppress(KeyReusedError):
        return app.store.submit([record], app.actor, key=f"publication/{record.manifest}/{record.site}")
    return None


class Outbox:
    def __init__(self, app: App) -> None:
        self._app, self._redis = app, app.store.log.redis
        self._key = f"{self._redis.prefix}{PUBLICATION}:outbox"

    def add(self, record: RecordPublication) -> None:
        self._redis.durable_command("RPUSH", self._key, record.encode())

    def waiting(self) -> list[RecordPublication]:
        """Newest first."""
        found = map(_record_in, reversed(self._redis.command("LRANGE", self._key, 0, -1)))
        return [record for record in found if record]

    def drain(self) -> None:
        """Records each once and in order, even if it is interrupted or a second gateway does the same."""
        while (payload := self._redis.command("LINDEX", self._key, 0)) is not None:
            if record := _record_in(payload):
                submit_record(self._app, record)
            else:
                structlog.get_logger().error("not a record of publication", text=payload[:200])
            self._redis.command("LREM", self._key, 1, payload)


def _record_in(payload: bytes) -> RecordPublication | None:
    with suppress(ValidationError):
        return RecordPublication.model_validate_json(payload)
    return None
