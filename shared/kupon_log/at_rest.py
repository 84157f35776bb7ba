"""Reading an embedded stack's values with no server, while its files are as a full check last found them.

The server writes each change to its files before it answers. So while they, the signed heads and the
archive keep their sizes and times, the log is the one that was checked. Anything else takes the ordinary
way, which starts the server and notices a loss.
"""

import datetime as dt
import json
import sqlite3
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from kupon_contracts.engine import ENGINE
from kupon_log.settings import Settings
from kupon_log.value_query import ValueFilter, value_query

_FORMAT = 1
"""Raise it when the table of values changes."""


class StoredValue(NamedTuple):
    """The columns of `ValueRow` that a reader is shown."""

    index: str  # type: ignore[assignment]
    date: dt.date
    session: str
    revision: int
    state: str
    restatement: str | None
    moment: int
    duration_days: int | None
    value: Decimal | None
    yield_pct: Decimal | None
    duration_weighted_yield_pct: Decimal | None


def stamp_of(settings: Settings) -> str | None:
    """What the log's files look like now. None unless the server, the cache and the archive are local."""
    archive = settings.archive_place.removeprefix("file://")
    if settings.redis_url or settings.sql_url or "://" in archive:
        return None
    try:
        files = sorted(settings.server_folder.glob("appendonlydir/*"))
        # If the data folder is put back from an old copy, only the archive knows of later turns.
        folder = Path(archive).expanduser()
        archived = sorted([*folder.glob("*.zst"), *folder.glob("recent/*.zst")])
        stats = [(file.name, file.stat()) for file in (*files, *archived, settings.heads_file)]
    except OSError:
        return None
    sizes = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
    return json.dumps([_FORMAT, ENGINE, settings.prefix, settings.archive_url, sizes])


def vouch(settings: Settings, stamp: str, moment: int) -> None:
    """Notes that the log of this stamp passed its checks, and that the cache holds all of it."""
    with suppress(OSError, sqlite3.Error), closing(_opened(settings)) as cache:
        _note(settings).write_text(json.dumps([stamp, _checkpoints(cache), moment]), encoding="utf-8")


def values(settings: Settings, index: str | None, **asked: Unpack[ValueFilter]) -> list[StoredValue] | None:
    """As `Cache.values`, or None if nothing vouches for the files as they are."""
    with suppress(OSError, ValueError, sqlite3.Error):
        stamp, checkpoints, moment = json.loads(_note(settings).read_bytes())
        if stamp != stamp_of(settings):
            return None
        statement, parameters = value_query(list(StoredValue._fields), moment, index, asked)
        plain = {name: str(one) if isinstance(one, dt.date) else one for name, one in parameters.items()}
        with closing(_opened(settings)) as cache:
            cache.execute("BEGIN")
            if _checkpoints(cache) == checkpoints:
                return [_value(*row) for row in cache.execute(statement, plain)]
    return None


def _note(settings: Settings) -> Path:
    return settings.data / "stack" / "checked.json"


def _opened(settings: Settings) -> sqlite3.Connection:
    return sqlite3.connect(f"{settings.cache_file.absolute().as_uri()}?mode=rw", uri=True)


def _checkpoints(cache: sqlite3.Connection) -> list[list[Any]]:
    return [
        list(row) for row in cache.execute("SELECT writer, moment, heads FROM checkpoints ORDER BY writer")
    ]


def _value(index: str, day: str, *rest: Any) -> StoredValue:
    decimals = (None if text is None else Decimal(text) for text in rest[-3:])
    return StoredValue._make((index, dt.date.fromisoformat(day), *rest[:-3], *decimals))
