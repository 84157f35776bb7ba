"""Checks that Redis is set up to keep all that it acknowledges."""

from collections.abc import Callable
from typing import Any

import redis

from kupon_log.connection import Connection
from kupon_log.errors import NotDurableError
from kupon_log.settings import Settings

_NEEDED = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
_WRITE_QUORUM = "min-replicas-to-write"


def require_durability(connection: Connection, settings: Settings) -> None:
    client, replicas = connection.client, connection.replicas
    found = _shown(connection, lambda: client.config_get(*_NEEDED, _WRITE_QUORUM))
    if (hidden := [name for name in _NEEDED if name not in found]) and not settings.redis_is_durable:
        raise NotDurableError(
            f"Redis at {connection.place} does not show {', '.join(hidden)}, so Kupon cannot check that it "
            "keeps every write. If its provider says that it does, and that it evicts nothing, set "
            "KUPON_REDIS_IS_DURABLE=true."
        )
    if hidden and (policy := _shown(connection, lambda: client.info("memory")).get("maxmemory_policy")):
        found["maxmemory-policy"] = policy
    wrong = [
        f"{name} is {found[name]} and must be {needed}"
        for name, needed in _NEEDED.items()
        if found.get(name, needed) != needed
    ]
    # Otherwise a command that was reported as failed would be recorded once a replica came back.
    if int(found.get(_WRITE_QUORUM, replicas)) < replicas:
        wrong.append(f"{_WRITE_QUORUM} is {found[_WRITE_QUORUM]} and must be {replicas}")
    if replicas and not _knows_waitaof(connection):
        wrong.append("it has no WAITAOF, which came with Redis 7.2")
    if wrong:
        raise NotDurableError(f"Redis at {connection.place} could lose entries: {'; '.join(wrong)}.")


def _shown(connection: Connection, request: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A managed Redis forbids a command, renames it, or answers it with nothing."""

    def ask() -> dict[str, Any]:
        try:
            return request()
        except redis.ResponseError:
            return {}

    return connection.call(ask)


def _knows_waitaof(connection: Connection) -> bool:
    def ask() -> bool:
        try:
            connection.client.execute_command("WAITAOF", 0, 0, 1)
        except redis.ResponseError as error:
            if str(error).startswith("unknown command"):
                return False
            raise
        return True

    return connection.call(ask)
