"""`kupon up` in a process of its own."""

import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from kupon.testing._platform import DEFAULTS, Platform, await_start, environment, is_ready, write_users

_ANNOUNCED = re.compile(r"Console\W+(http://\S+).*Inbox\W+\S+ at (\S+)\s", re.DOTALL)


@contextmanager
def embedded(folder: Path, settings: Mapping[str, str] | None = None) -> Iterator[Platform]:
    """`folder` is a new data folder. `settings` are `KUPON_…` variables."""
    tokens, output = write_users(folder / "users.json"), folder / "up.log"
    with output.open("wb") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "kupon", "up", "--data", folder, "--port", "0"],
            env=environment({**DEFAULTS, "PYTHONUNBUFFERED": "1", "NO_COLOR": "1", **(settings or {})}),
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
        )
    printed = partial(output.read_text, encoding="utf-8", errors="replace")
    wait = partial(await_start, stopped=lambda: process.poll() is not None, logs=printed)
    with process:
        try:
            wait(lambda: _ANNOUNCED.search(printed()))
            url, inbox_url = _ANNOUNCED.findall(printed())[0]
            wait(lambda: is_ready(url))
            yield Platform(url, tokens, inbox_url)
        finally:
            process.terminate()
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.kill()
