"""Has an earlier release replay its own turns, on a copy of the log that ends where they do."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from kupon_app.audit.replay import ReplayReport
from kupon_app.errors import BadInputError, RefusedError
from kupon_contracts.commands import AdoptEngine
from kupon_contracts.core import COMMANDS
from kupon_log.backup import backup
from kupon_log.store import Store

_VERSION_SECONDS = 120
_BAD_INPUT = 2


class Reproduced(NamedTuple):
    release: str
    report: ReplayReport
    """On that engine's own turns alone."""


def replay_with(program: str, store: Store, arguments: list[str]) -> Reproduced:
    """`program` is the one that the person named. Nothing in a log ever names a program."""
    if (path := shutil.which(program)) is None:
        raise BadInputError(f"{program!r} is not a program. Name the `kupon` of the earlier release.")
    version = _run(path, "--version", seconds=_VERSION_SECONDS).stdout.strip()
    named = re.fullmatch(r"(kupon \S+)(?: \(engine (\d+)\))?", version)
    if named is None:
        raise BadInputError(f"{program} is not Kupon: `--version` does not give its release.")
    release, engine = named[1], int(named[2] or 1)
    with tempfile.TemporaryDirectory(prefix="kupon-replay-") as folder:
        copy, data = Path(folder, "log.tar"), ("--data", str(Path(folder, "data")))
        last = _last_moment_of(engine, release, store)
        backup(store.log, copy, last)
        if (restored := _run(path, "restore", str(copy), *data)).returncode:
            raise RefusedError(f"{release} could not open its part of the log. {restored.stderr.strip()}")
        replayed = _run(path, "replay", *arguments, "--json", *data)
    return Reproduced(release, own_report(replayed, release, engine, last))


def own_report(
    replayed: subprocess.CompletedProcess[str], release: str, engine: int, last: int
) -> ReplayReport:
    """Reads its `replay --json`, without the differences from still earlier engines."""
    try:
        report = ReplayReport.model_validate_json(replayed.stdout)
    except ValidationError:
        why = replayed.stderr.strip().removeprefix("Error: ") or "It printed no report."
        error = BadInputError if replayed.returncode == _BAD_INPUT else RefusedError
        raise error(f"{release} could not replay its part of the log, up to moment {last}. {why}") from None
    if report.through != last:
        raise RefusedError(
            f"{release} replayed a log of {report.through} moments, and its part of this one has {last}."
        )
    ok = report.reproduced if "reproduced" in report.model_fields_set else report.ok
    own = {"ok": ok, "reproduced": ok, "engine": engine, "differences": (), "rulings": ()}
    return report.model_copy(update=own | {"difference": None if ok else report.difference})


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


def _run(*command: str, seconds: float | None = None) -> subprocess.CompletedProcess[str]:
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
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise BadInputError(f"{command[0]} is not Kupon: it does not answer `--version`.") from None
    except OSError as error:
        raise BadInputError(f"{command[0]} cannot be run: {error.strerror}.") from error
