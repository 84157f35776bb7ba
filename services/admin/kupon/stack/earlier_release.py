"""Has an earlier release replay its own turns, on a copy of the log that ends where they do."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from kupon_app.errors import BadInputError, RefusedError
from kupon_contracts.commands import AdoptEngine
from kupon_contracts.core import COMMANDS
from kupon_log.backup import backup
from kupon_log.store import Store


class Reproduced(NamedTuple):
    release: str
    engine: int
    ok: bool
    report: dict[str, Any]
    """What its `replay --json` printed."""


def replay_with(program: str, store: Store, arguments: list[str]) -> Reproduced:
    """`program` is the one that the person named. Nothing in a log ever names a program."""
    if (path := shutil.which(program)) is None:
        raise BadInputError(f"{program} is not a program. Name the `kupon` of the earlier release.")
    named = re.fullmatch(r"(kupon \S+)(?: \(engine (\d+)\))?", _run(path, "--version").stdout.strip())
    if named is None:
        raise BadInputError(f"{program} is not Kupon: `--version` does not give its release.")
    release, engine = named[1], int(named[2] or 1)
    with tempfile.TemporaryDirectory(prefix="kupon-replay-") as folder:
        copy, data = Path(folder, "log.tar"), ("--data", str(Path(folder, "data")))
        backup(store.log, copy, _last_moment_of(engine, release, store))
        if (restored := _run(path, "restore", str(copy), *data)).returncode:
            raise RefusedError(f"{release} could not open its part of the log. {restored.stderr.strip()}")
        replayed = _run(path, "replay", *arguments, "--json", *data)
    try:
        report = json.loads(replayed.stdout)
    except ValueError:
        raise RefusedError(
            f"{release} could not replay its part of the log. {replayed.stderr.strip()}"
        ) from None
    return Reproduced(release, engine, report.get("reproduced", report["ok"]), report)


def _last_moment_of(engine: int, release: str, store: Store) -> int:
    entries = (store.log.entry(COMMANDS, row.moment) for row in store.cache.find(AdoptEngine))
    adoptions = [entry.message for entry in entries if isinstance(entry.message, AdoptEngine)]
    first = [store.log.entry(COMMANDS, 1).engine] if store.log.last() else []
    if engine not in (engines := sorted({*first, *(adoption.engine for adoption in adoptions)})):
        known = ", ".join(map(str, engines)) or "none"
        raise BadInputError(
            f"{release} is engine {engine}, which decided no turn here. This log's engines: {known}."
        )
    return next((adoption.settled for adoption in adoptions if adoption.engine > engine), store.log.settled())


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    # Our settings would point it at the live log, and our path at this release's code.
    plain = {
        name: value for name, value in os.environ.items() if not name.startswith(("KUPON_", "PYTHONPATH"))
    }
    try:
        return subprocess.run(
            command,
            env=plain,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise BadInputError(f"{command[0]} cannot be run: {error.strerror}.") from error
