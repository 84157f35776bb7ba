"""The deployment's containers, started by testcontainers on a network and volumes of their own."""

import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from kupon.testing._images import image
from kupon.testing._platform import DEFAULTS, Platform, await_start, is_ready, write_users
from kupon_contracts.core import SERVICES

if TYPE_CHECKING:
    from testcontainers.core.container import DockerContainer

_REDIS_USERS = (*SERVICES, "publication", "gateway", "feed", "restore")
_CONFINED = {"init": True, "read_only": True, "cap_drop": ["ALL"], "security_opt": ["no-new-privileges:true"]}
_STATE = "/var/lib/kupon"
_GATEWAY = ["sh", "-c", 'printf %s "$USERS" >"$KUPON_USERS_PATH" && exec kupon up --gateway-only']


@contextmanager
def in_containers(settings: Mapping[str, str] | None = None) -> Iterator[Platform]:
    """`settings` are `KUPON_…` variables, for the services and the gateway."""
    with ExitStack() as exits:
        stack = _Stack(exits, {**DEFAULTS, **(settings or {})})
        inbox_url = stack.start_stores()
        yield Platform(*stack.start_kupon(), inbox_url)


class _Stack:
    def __init__(self, exits: ExitStack, settings: dict[str, str]) -> None:
        from testcontainers.core.docker_client import DockerClient
        from testcontainers.core.network import Network

        self._exits, self._settings, self._docker = exits, settings, DockerClient()
        self._network = exits.enter_context(Network())
        self._passwords = {name: secrets.token_hex(24) for name in (*_REDIS_USERS, "postgres")}
        self._containers: dict[str, Any] = {}
        self._volumes: dict[str, str] = {}
        self._await = partial(await_start, stopped=self._has_stopped, logs=self._logs)

    def start_stores(self) -> str:
        """Starts Redis and PostgreSQL. Returns the Redis URL for the feed user."""
        users = {f"{name.upper()}_PASSWORD": self._passwords[name] for name in _REDIS_USERS}
        redis = self._start("redis", "redis", users, {"/data": "rw"}, port=6379)
        owner = {"PASSWORD": self._passwords["postgres"]}
        self._start("postgres", "postgres", owner, {"/var/lib/postgresql/data": "rw"})
        self._await(lambda: all(state["Health"]["Status"] == "healthy" for state in self._states()))
        return f"redis://feed:{self._passwords['feed']}@{_address(redis, 6379)}"

    def start_kupon(self) -> tuple[str, dict[str, str]]:
        """Returns the gateway's URL and the tokens."""
        mounts = {f"{_STATE}/{name}": "ro" for name in ("archive", "heads")}
        for service in SERVICES:
            self._start(service, "kupon", self._environment(service), mounts, ["kupon", "serve", service])
        if TypeAdapter(bool).validate_python(self._settings["KUPON_PUBLISH"]):
            name, mounts = "publication", mounts | {f"{_STATE}/site": "rw"}
            self._start(name, "kupon", self._environment(name), mounts, ["kupon", "serve", name])
        with tempfile.TemporaryDirectory(prefix="kupon-") as folder:
            file = Path(folder, "users.json")
            tokens = write_users(file)
            gateway_only = {
                "USERS": file.read_text(encoding="utf-8"),
                "KUPON_ALLOWED_HOSTS": self._docker.host(),
            }
        mounts = {f"{_STATE}/{name}": "rw" for name in ("archive", "heads", "key", "users")}
        gateway = self._start(
            "gateway", "kupon", gateway_only | self._environment("gateway"), mounts, _GATEWAY, 8000
        )
        url = f"http://{_address(gateway, 8000)}"
        self._await(lambda: is_ready(url))
        return url, tokens

    def _environment(self, user: str) -> dict[str, str]:
        return self._settings | {
            "KUPON_REDIS_URL": f"redis://{user}:{self._passwords[user]}@redis",
            "KUPON_SQL_URL": f"postgresql://kupon:{self._passwords['postgres']}@postgres/kupon",
        }

    def _start(
        self,
        name: str,
        target: str,
        environment: dict[str, str],
        mounts: dict[str, str],
        command: list[str] | None = None,
        port: int | None = None,
    ) -> "DockerContainer":
        from testcontainers.core.container import DockerContainer

        container = DockerContainer(
            image(target),
            env=environment,
            ports=[port] if port else None,
            volumes=[(self._volume(path), path, mode) for path, mode in mounts.items()],
            network=self._network,
            network_aliases=[name],
        )
        container.with_kwargs(**_CONFINED).with_tmpfs_mount("/tmp")
        if command:
            container.with_command(command)
        self._containers[name] = self._exits.enter_context(container).get_wrapped_container()
        return container

    def _volume(self, path: str) -> str:
        from testcontainers.core.labels import create_labels

        if path not in self._volumes:
            # By these labels, testcontainers clears up after a run that was killed.
            volume = self._docker.client.volumes.create(labels=create_labels("", None))
            self._exits.callback(volume.remove, force=True)
            self._volumes[path] = volume.name
        return self._volumes[path]

    def _states(self) -> Iterator[Any]:
        for container in self._containers.values():
            container.reload()
            yield container.attrs["State"]

    def _has_stopped(self) -> bool:
        return not all(state["Running"] for state in self._states())

    def _logs(self) -> str:
        return "\n".join(
            f"--- {name}\n{container.logs(tail=20).decode(errors='replace')}"
            for name, container in self._containers.items()
        )


def _address(container: "DockerContainer", port: int) -> str:
    return f"{container.get_container_host_ip()}:{container.get_exposed_port(port)}"
