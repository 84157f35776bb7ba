"""Finding the primary through Redis Sentinel."""

import re
from typing import Any, NamedTuple, Self

import redis
from redis.backoff import NoBackoff
from redis.connection import SSLConnection, parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

from kupon_log.errors import LogUnavailableError
from kupon_log.settings import Settings

SOCKET_SECONDS = 5
"""A machine that dies closes no connection, so only this timeout sends a client back to Sentinel."""

_ADDRESS = r"[^\s:/@,]+:\d{1,5}"
_SETTING = re.compile(rf"({_ADDRESS}(?:,{_ADDRESS})*)(?:/([\w.-]+))?")


class Sentinels(NamedTuple):
    addresses: list[tuple[str, int]]
    name: str
    """What Sentinel calls the primary."""
    options: dict[str, Any]
    """For the connections to the Sentinels themselves."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        found, redis_url = _SETTING.fullmatch(settings.sentinels or ""), settings.redis_url or ""
        if not found or not redis_url.startswith(("redis://", "rediss://")):
            raise LogUnavailableError(
                "KUPON_SENTINELS must look like HOST:PORT,HOST:PORT[/NAME], "
                "beside a KUPON_REDIS_URL of redis:// or rediss://."
            )
        listed, name = found.groups()
        options = {key: value for key, value in _options(redis_url).items() if key.startswith("ssl")}
        options |= {
            "username": settings.sentinel_user,
            "password": settings.sentinel_password,
            "protocol": 2,
            "socket_timeout": 1,
            "socket_connect_timeout": 1,
        }
        addresses = [(host, int(port)) for host, port in (one.split(":") for one in listed.split(","))]
        return cls(addresses, name or "kupon", options)

    def primary(self, redis_url: str, **options: Any) -> redis.Redis:
        """A client that asks Sentinel whenever it connects. The URL gives all but the host and port."""
        factory: Any = Sentinel
        sentinel = factory(self.addresses, sentinel_kwargs=self.options | {"retry": Retry(NoBackoff(), 0)})
        options |= {
            "socket_timeout": SOCKET_SECONDS,
            "socket_connect_timeout": 1,
            "redis_connect_func": _greet_primary,
        }
        client: redis.Redis = sentinel.master_for(self.name, **options | _options(redis_url))
        return client


def _greet_primary(connection: Any) -> None:
    """Sentinel may still name a node that has come back as a replica, even as an empty one."""
    connection.on_connect()
    connection.send_command("ROLE")
    if connection.read_response()[0] != b"master":
        raise redis.ConnectionError("Sentinel still names a node that is no longer the primary.")


def _options(redis_url: str) -> dict[str, Any]:
    options: dict[str, Any] = parse_url(redis_url)  # type: ignore[no-untyped-call]
    tls = {"ssl": True} if options.pop("connection_class", None) is SSLConnection else {}
    return {key: value for key, value in options.items() if key not in ("host", "port")} | tls
