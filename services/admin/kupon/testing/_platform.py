"""A test's handle on a running platform, embedded or in containers."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from kupon_app.operation import ROLES
from kupon_gateway.api import PREFIX
from kupon_gateway.auth.users import Users

# The live clock is off: a test's data is seldom dated today, so the test moves the clock itself.
# So is publication, whose records would move the log at times that the test does not choose.
DEFAULTS = {"KUPON_CLOCK": "false", "KUPON_PUBLISH": "false"}
_PATIENCE_SECONDS = 300


@dataclass(frozen=True)
class Platform:
    url: str
    tokens: Mapping[str, str] = field(repr=False)
    """By role. Each belongs to a user who has that role alone, and is named after it."""
    inbox_url: str = field(repr=False)
    """The Redis that takes a live feed's messages."""

    def client(self, role: str) -> httpx.Client:
        """Its paths are those under /api/v1."""
        headers = {"Authorization": f"Bearer {self.tokens[role]}"}
        return httpx.Client(
            base_url=self.url + PREFIX, headers=headers, timeout=_PATIENCE_SECONDS, trust_env=False
        )

    def kupon(self, role: str, *arguments: str | Path, exits: int = 0) -> str:
        """Runs the command line against this platform, and returns its output. Another exit code fails."""
        done = subprocess.run(
            [sys.executable, "-m", "kupon", *arguments],
            env=environment({"KUPON_URL": self.url, "KUPON_TOKEN": self.tokens[role]}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
        if done.returncode != exits:
            raise AssertionError(f"kupon exited with {done.returncode}:\n{done.stdout}{done.stderr}")
        return done.stdout + done.stderr if exits else done.stdout


def environment(settings: Mapping[str, str]) -> dict[str, str]:
    """Drops the developer's `KUPON_…` variables, which could name a real platform."""
    return {name: value for name, value in os.environ.items() if not name.startswith("KUPON_")} | {**settings}


def write_users(file: Path) -> dict[str, str]:
    users = Users(file)
    return {role: users.issue_token(users.add(role, [role]).name) for role in ROLES}


def is_ready(url: str) -> bool:
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/health/ready", trust_env=False).is_success
    return False


def await_start(started: Callable[[], object], stopped: Callable[[], bool], logs: Callable[[], str]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not started():
        if stopped() or time.monotonic() > deadline:
            raise RuntimeError(f"Kupon did not start.\n{logs()}")
        time.sleep(0.2)
