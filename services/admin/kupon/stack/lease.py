"""A command's hold on the stack: a connection to the supervisor, open until the command ends."""

import json
import select
import shutil
import socket
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from kupon.stack.launch import Wait, forked, spawned
from kupon_contracts.engine import ENGINE
from kupon_log.errors import EngineError, LogFullError, LogUnavailableError, ServiceDownError
from kupon_log.files import locked
from kupon_log.settings import Settings


class Lease:
    def __init__(self, settings: Settings, cores: str, may_fork: bool) -> None:
        self._folder = settings.data / "stack"
        self._cores = cores
        self._may_fork = may_fork
        self._supervisor_ended: Wait | None = None
        try:
            settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
            # If two commands start at once, one starts the supervisor and the other joins it.
            with locked(self._folder):
                greeting = self._join() or self._start(settings)
        except OSError as error:
            raise LogUnavailableError(
                f"{settings.data} cannot be the data folder: {error.strerror}."
            ) from error
        if (engine := greeting.get("engine", 1)) != ENGINE:
            self.close()
            raise EngineError(
                f"The stack in {settings.data} runs engine {engine}, and this release is engine {ENGINE}. "
                "Two engines never work together: stop that stack first, or use its release."
            )
        if settings.redis_url not in (greeting["url"], greeting["outside"]):
            self.close()
            raise LogUnavailableError(f"The stack in {settings.data} is running on another Redis.")
        self.settings = settings.model_copy(update={"redis_url": greeting["url"]})
        self._failure = Path(greeting["place"]) / "failure"
        self._asked = False

    def want_services(self, *, supervised: bool) -> None:
        """Asks the supervisor to start the services, and does not wait for them."""
        if not self._asked:
            self._asked = True
            settings = self.settings.model_dump(mode="json")
            request = {"settings": settings, "cores": self._cores, "supervised": supervised}
            with suppress(OSError):  # `watch` reports a supervisor that has died.
                self._socket.sendall(json.dumps(request).encode() + b"\n")
                self._answers.readline()

    def watch(self) -> None:
        """Raises if the supervisor or one of its children has died."""
        with suppress(FileNotFoundError):
            raise ServiceDownError(self._failure.read_text(encoding="utf-8"))
        ended = select.poll()
        ended.register(self._socket, select.POLLIN)
        if ended.poll(0):
            raise ServiceDownError(f"The stack was stopped. Its logs are in {self._folder.parent / 'logs'}.")

    def close(self) -> None:
        """If nobody else needs the stack, returns only once it has stopped."""
        last = False
        with suppress(OSError), self._socket, self._answers:
            self._socket.sendall(b"{}\n")
            last = self._answers.read() != b"stays\n"
        if self._supervisor_ended and last:
            self._supervisor_ended()

    def _join(self) -> Any:
        try:
            place = (self._folder / "address").read_text(encoding="utf-8")
        except FileNotFoundError:
            return None
        connection = socket.socket(socket.AF_UNIX)
        try:
            # The address may be stale, and another user could have made a folder of that name.
            if Path(place).stat().st_uid != self._folder.stat().st_uid:
                raise ConnectionRefusedError
            connection.connect(f"{place}/keeper")
        except OSError:
            connection.close()
            return None
        return self._read_greeting(connection)

    def _start(self, settings: Settings) -> Any:
        logs = settings.data / "logs"
        logs.mkdir(mode=0o700, exist_ok=True)
        ours, theirs = socket.socketpair()
        launch = forked if self._may_fork and threading.active_count() == 1 else spawned
        with theirs, (logs / "keeper.log").open("ab") as output:
            self._supervisor_ended = launch(settings, theirs, output)
        if greeting := self._read_greeting(ours):
            return greeting
        self._supervisor_ended()
        if shutil.disk_usage(settings.data).free < 2**16:
            raise LogFullError(f"The disk of {settings.data} is full. Free some space and try again.")
        reason = (logs / "keeper.log").read_text(errors="replace").strip().rpartition("\n")[2]
        raise LogUnavailableError(f"The stack in {settings.data} did not start. {reason}")

    def _read_greeting(self, connection: socket.socket) -> Any:
        """Returns None if the supervisor is stopping, or serves the folder that ours was copied from."""
        self._socket = connection
        self._answers: IO[bytes] = connection.makefile("rb")
        with suppress(OSError):
            greeting = json.loads(self._answers.readline() or "null")
            if greeting and self._folder.parent.samefile(greeting["data"]):
                return greeting
        self._answers.close()
        connection.close()
        return None
