"""The process that owns a data folder's server and services, until no command holds a lease.

A lease is a connection. On it a command may send a line that asks for the services, and `{}` to leave.
"""

import fcntl
import gc
import json
import os
import select
import shutil
import signal
import socket
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from kupon.stack import server
from kupon.stack.children import Child, start_reaper, stop
from kupon_contracts.engine import ENGINE

_GRACE_SECONDS = 20
_LONGEST_SOCKET_FOLDER = 60  # A socket's whole path must fit in about 100 bytes.


@dataclass
class _Holder:
    unread: bytes = b""
    supervises: bool = False


class _Supervisor:
    def __init__(self, data: Path, lock: int, sockets: Path, outside: str | None) -> None:
        self._data, self._lock, self._sockets = data, lock, sockets
        self._outside = outside
        self._holders: dict[socket.socket, _Holder] = {}
        advice = (
            f" If its files are damaged, move {data / 'log'} aside and run `kupon restore` on the archive."
        )
        embedded = Child("server", data / "logs/server.log", self._exec_server, advice)
        self._servers = [] if self._outside else [embedded]
        self._services: list[Child] = []
        self._last_to_leave: socket.socket | None = None
        self._told_to_stop = False
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(sockets / "keeper"))
        self._listener.listen(128)
        self._signals, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno())
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_told_to_stop", True))

    def run(self, first: socket.socket) -> None:
        try:
            self._write_failure()
            (self._data / "stack/address").write_text(str(self._sockets), encoding="utf-8")
            for child in self._servers:
                child.start(self._lock)
            self._accept(first)
            while self._holders and not self._told_to_stop:
                self._poll_sockets()
                self._check_children()
        finally:
            self._listener.close()
            (self._data / "stack/address").unlink(missing_ok=True)
            stop(self._services, _GRACE_SECONDS if self._last_to_leave or self._told_to_stop else 0)
            stop(self._servers, _GRACE_SECONDS)

    def _poll_sockets(self) -> None:
        planned = [child.restart_at for child in (*self._servers, *self._services) if child.restart_at]
        timeout = max(0, min(planned) - time.monotonic()) if planned else None
        for ready in select.select([self._signals, self._listener, *self._holders], [], [], timeout)[0]:
            if ready is self._signals:
                ready.recv(4096)
            elif ready is self._listener:
                self._accept(ready.accept()[0])
            else:
                self._read_requests(ready)

    def _accept(self, connection: socket.socket) -> None:
        self._holders[connection] = _Holder()
        url = self._outside or server.url_of(self._sockets / "redis")
        places = {"place": str(self._sockets), "data": str(self._data)}
        _send_line(connection, json.dumps({"url": url, "outside": self._outside, "engine": ENGINE, **places}))

    def _read_requests(self, connection: socket.socket) -> None:
        holder, received = self._holders[connection], b""
        with suppress(OSError):
            received = connection.recv(2**16)
        *lines, holder.unread = (holder.unread + received).split(b"\n")
        requests = [json.loads(line) for line in lines]
        if received and all(requests):
            for request in requests:
                holder.supervises = request["supervised"]
                self._start_services(connection, request)
            return
        del self._holders[connection]
        if received and not self._holders:
            self._last_to_leave = connection  # It stays open until this process is gone.
        else:
            _send_line(connection, "stays")
            connection.close()

    def _start_services(self, connection: socket.socket, request: dict[str, Any]) -> None:
        for child in (*self._servers, *self._services):
            if child.pid is None:
                child.start(self._lock)
        self._write_failure()
        _send_line(connection, "starting")
        if self._services:
            return
        # Imported once, here, so that each service is only a fork.
        from kupon.stack.service import preload, serve
        from kupon_contracts.core import SERVICES
        from kupon_log.settings import Settings

        with suppress(Exception):  # Each service meets the same error, and reports it.
            preload(request["cores"], Settings(**request["settings"]))
        for offset, name in enumerate(SERVICES):
            port = request["settings"]["metrics_port"]
            settings = Settings(**request["settings"] | {"metrics_port": port and port + offset})
            work = partial(serve, settings, name, cores=request["cores"])
            self._services.append(Child(f"{name} service", self._data / f"logs/{name}.log", work))
            self._services[-1].start(self._lock)

    def _check_children(self) -> None:
        supervised = any(holder.supervises for holder in self._holders.values())
        for child in (*self._servers, *self._services):
            if (code := child.poll()) is not None:
                if supervised:
                    child.plan_restart(code)
                if code > 0 or not supervised:
                    child.failure = child.describe_exit(code)
                    self._write_failure()
            elif child.restart_at and child.restart_at <= time.monotonic():
                child.start(self._lock)
                self._write_failure()

    def _write_failure(self) -> None:
        """Writes the first failure next to the sockets, because the data folder's disk may be full."""
        failures = [child.failure for child in (*self._servers, *self._services) if child.failure]
        if not failures:
            (self._sockets / "failure").unlink(missing_ok=True)
            return
        with suppress(OSError):
            (self._sockets / "draft").write_text(failures[0], encoding="utf-8", errors="replace")
            (self._sockets / "draft").replace(self._sockets / "failure")

    def _exec_server(self) -> int:
        folder = self._data / "log"
        folder.mkdir(exist_ok=True)
        if server.lacks_manifest(folder):
            os.write(2, b"Its files lack appendonly.aof.manifest, which lists them. Put that file back.\n")
            os._exit(1)
        server.repair_tail(folder)
        os.chdir(folder)
        command = server.command_line(self._sockets / "redis")
        os.execv(command[0], command)


def _send_line(connection: socket.socket, line: str) -> None:
    with suppress(OSError):  # A holder that has gone is noticed on the next read.
        connection.sendall(line.encode() + b"\n")


def supervise(data: Path, outside: str | None, first: socket.socket) -> NoReturn:
    """`outside` is the URL of a Redis that takes the embedded server's place."""
    gc.disable()  # This process makes little garbage, and imports are faster without the collector.
    os.umask(0o077)
    lock = os.open(data / "stack/lock", os.O_RDWR | os.O_CREAT)
    os.set_inheritable(lock, True)
    fcntl.flock(lock, fcntl.LOCK_EX)  # Waits for every process of an earlier stack to be gone.
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER
    sockets = Path(tempfile.mkdtemp(prefix="kupon-", dir=None if short else "/tmp"))
    reaper = start_reaper(sockets, lock)
    supervisor = _Supervisor(data, lock, sockets, outside)
    try:
        supervisor.run(first)
    finally:
        shutil.rmtree(sockets, ignore_errors=True)
        reaper.kill()
        reaper.wait()
    os._exit(0)  # Tearing down the services' imports would only keep the last command waiting.


if __name__ == "__main__":
    supervise(
        Path(sys.argv[1]), os.environ.get("KUPON_REDIS_URL") or None, socket.socket(fileno=int(sys.argv[2]))
    )
