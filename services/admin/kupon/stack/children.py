"""The supervisor's child processes: starting them, finding why one died, and stopping them all."""

import json
import os
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_LOG_BYTES = 16 * 2**20
_LONGEST_PAUSE_SECONDS = 5.0


@dataclass
class Child:
    name: str
    log: Path
    work: Callable[[], int]
    advice: str = ""
    pid: int | None = None
    started: float = 0
    failure: str | None = None
    restart_at: float | None = None
    _pause: float = 0
    _log_start: int = 0

    def start(self, lock: int) -> None:
        """Forks. The child keeps only the lock open, so that no new stack starts while it lives."""
        if self.log.exists() and self.log.stat().st_size > _LOG_BYTES:
            self.log.replace(self.log.with_suffix(".log.1"))
        self.failure, self.restart_at, self.started = None, None, time.monotonic()
        with self.log.open("ab") as output:
            self._log_start = output.tell()
            if pid := os.fork():
                self.pid = pid
                return
            code = 1
            try:
                signal.set_wakeup_fd(-1)
                for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT):
                    signal.signal(number, signal.SIG_DFL)
                os.dup2(output.fileno(), 1)
                os.dup2(output.fileno(), 2)
                close_all_but(lock)
                code = self.work()
            except BaseException:
                traceback.print_exc()
            finally:
                with suppress(OSError):
                    sys.stderr.flush()
                os._exit(code)

    def poll(self) -> int | None:
        """Returns the exit code once, after the process ends. It is negative for a signal."""
        if self.pid is None:
            return None
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if not pid:
            return None
        self.pid = None
        return os.waitstatus_to_exitcode(status)

    def plan_restart(self, code: int) -> None:
        """Backs off for a process that fails soon after it starts, since it is likely to fail again."""
        failing = code > 0 and time.monotonic() - self.started < 60
        self._pause = min(max(2 * self._pause, 0.5), _LONGEST_PAUSE_SECONDS) if failing else 0.05
        self.restart_at = time.monotonic() + self._pause

    def describe_exit(self, code: int) -> str:
        reason = f"It was killed by signal {-code}." if code < 0 else self._last_error()
        return (
            f"The {self.name} has stopped. {reason} Its log is {self.log}.{self.advice if code > 0 else ''}"
        )

    def send(self, number: signal.Signals) -> None:
        if self.pid:
            os.kill(self.pid, number)

    def _last_error(self) -> str:
        with suppress(OSError), self.log.open("rb") as file:
            file.seek(self._log_start)
            lines = file.read().decode(errors="replace").strip().splitlines()
            for line in reversed(lines):
                with suppress(ValueError, KeyError, TypeError):
                    return str(json.loads(line)["reason"])
            # The server marks errors with `#`. Its WARNING lines about kernel settings are not errors.
            warnings = [line.partition(" # ")[2] for line in lines if " # " in line and "WARNING" not in line]
            return " ".join(warnings[-2:] or lines[-1:])
        return ""


def close_all_but(kept: int) -> None:
    """Closes every other descriptor that a fork inherited, except the standard three."""
    os.closerange(3, kept)
    os.closerange(kept + 1, max(map(int, os.listdir("/dev/fd"))) + 1)  # noqa: PTH208


def stop(children: list[Child], grace_seconds: float) -> None:
    """Sends SIGTERM, and SIGKILL after the grace period. Killing a child loses no data."""
    deadline = time.monotonic() + grace_seconds
    for child in children:
        child.send(signal.SIGTERM)
    for child in children:
        while child.pid and child.poll() is None:
            if time.monotonic() >= deadline:
                child.send(signal.SIGKILL)
            time.sleep(0.002)


def start_reaper(sockets: Path, lock: int) -> "subprocess.Popen[bytes]":
    """Starts a shell that kills the whole process group if the supervisor dies and its pipe closes."""
    script = 'read _; rm -f "$1/keeper" "$1/redis" "$1/failure"; rmdir "$1"; kill -s KILL 0'
    return subprocess.Popen(
        ["/bin/sh", "-c", script, "kupon-reaper", str(sockets)], stdin=subprocess.PIPE, pass_fds=[lock]
    )
