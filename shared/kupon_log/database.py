"""Opening the cache, and emptying it when it does not describe this log."""

import json
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlmodel import col

from kupon_contracts.core import COMMANDS
from kupon_log.entry import Head
from kupon_log.errors import LogFullError, LogUnavailableError
from kupon_log.files import locked
from kupon_log.log import Log
from kupon_log.loss import require_whole
from kupon_log.tables import FORMAT, CacheTable, CheckpointRow, EventRow, FormatRow, SnapshotRow, ValueRow
from kupon_log.writers import Writer

Row = dict[str, Any]

_REBUILD_LOCK = 0x4B55504F4E
_MARKS = sa.select(col(CheckpointRow.writer), col(CheckpointRow.moment))


def heads_from(text: str) -> dict[str, Head]:
    return {name: Head(*pair) for name, pair in json.loads(text).items()}


def checkpoints(connection: sa.Connection) -> dict[Writer, int]:
    return {Writer.named(name): moment for name, moment in connection.execute(_MARKS)}


class Database:
    def __init__(self, log: Log) -> None:
        self._log = log
        url = _url(log.settings.sql_url, log.settings.cache_file)
        self._file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        try:
            self._engine = sa.create_engine(url, pool_pre_ping=self._file is None, max_overflow=64)
        except (ImportError, sa.exc.NoSuchModuleError) as error:
            raise LogUnavailableError(
                f"KUPON_SQL_URL needs a driver ({error}): install kupon[postgres]."
            ) from error
        if self._file:
            sa.event.listen(self._engine, "connect", _tune_sqlite)
        self._opened: int | None = None
        self._opening = threading.Lock()

    @property
    def engine(self) -> sa.Engine:
        """Checked against the log on first use, and again if the file was deleted meanwhile."""
        with self._opening:
            if self._opened is None or self._opened != self._identity():
                self.prepare()
        return self._engine

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._translating_errors(), self.engine.begin() as connection:
            yield connection

    def require_not_ahead(self) -> None:
        """Changes nothing. Raises if the cache knows commands that the log has lost."""
        with self.inspecting() as connection:
            if connection:
                self._require_not_ahead(connection)

    def rows_after(self, moment: int) -> tuple[list[Row], list[Row]]:
        """The commands and the values that the cache knows after a moment, in any format of the cache."""
        commands = (
            "SELECT moment, recorded, actor, type FROM events WHERE stream = 'commands' AND moment > :m"
        )
        values = 'SELECT moment, "index", date, session, revision, value FROM index_values WHERE moment > :m'
        with self.inspecting() as connection:
            found = [
                [
                    dict(row)
                    for row in connection.execute(sa.text(f"{query} ORDER BY 1"), {"m": moment}).mappings()
                ]
                if connection
                else []
                for query in (commands, values)
            ]
        return found[0], found[1]

    def prepare(self, *, accept_loss: bool = False) -> None:
        """Creates the cache, or empties it if it does not match the log, unless the log is what is wrong."""
        require_whole(self._log)
        with self._translating_errors(), ExitStack() as stack:
            if self._file:
                stack.enter_context(locked(self._file.parent))
                self._engine.dispose()
                self._make_file(self._file)
            with self._engine.begin() as connection:
                if not self._file:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_REBUILD_LOCK)))
                elif accept_loss:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                if _has_rows(connection):
                    (self._rewind if accept_loss else self._require_not_ahead)(connection)
                if not self._fits(connection):
                    if self._file and not accept_loss:
                        connection.exec_driver_sql("BEGIN IMMEDIATE")
                    CacheTable.metadata.drop_all(connection)
                    connection.exec_driver_sql("DROP TABLE IF EXISTS books")  # A table of cache format 1.
                    CacheTable.metadata.create_all(connection)
                    connection.execute(sa.insert(FormatRow).values(format=FORMAT))
            self._opened = self._identity()

    def close(self) -> None:
        self._engine.dispose()

    def _identity(self) -> int | None:
        try:
            return self._file.stat().st_ino if self._file else 0
        except FileNotFoundError:
            return None

    def _make_file(self, file: Path) -> None:
        try:
            if file.exists():
                with self._engine.connect() as connection:
                    connection.exec_driver_sql("SELECT count(*) FROM sqlite_master")
                return
        except sa.exc.OperationalError:
            raise
        except sa.exc.DatabaseError:
            self._engine.dispose()  # The file is corrupt, so it is replaced.
        for suffix in ("", "-wal", "-shm"):
            Path(f"{file}{suffix}").unlink(missing_ok=True)
        file.touch(mode=0o600)

    @contextmanager
    def inspecting(self) -> Iterator[sa.Connection | None]:
        """A connection to the cache as it is, or None if there is none to read."""
        with ExitStack() as stack, self._translating_errors():
            connection = None
            if not self._file or self._file.exists():
                with suppress(sa.exc.DatabaseError):
                    opened = stack.enter_context(self._engine.connect())
                    connection = opened if _has_rows(opened) else None
            yield connection

    def _require_not_ahead(self, connection: sa.Connection) -> None:
        cached = max(checkpoints(connection).values(), default=0)
        if cached > (last := self._log.last()) and (last == 0 or self._has_command(connection, 1)):
            raise self._log.lost(
                COMMANDS, last + 1, f"the SQL cache has seen commands up to moment {cached:,}"
            )

    def _has_command(self, connection: sa.Connection, moment: int) -> bool:
        """Whether the cache's command of that moment is the log's. Their times tell, to the microsecond."""
        cached = sa.select(col(EventRow.recorded)).where(
            col(EventRow.stream) == COMMANDS, col(EventRow.seq) == moment
        )
        return connection.scalar(cached) == self._log.entry(COMMANDS, moment).recorded

    def _rewind(self, connection: sa.Connection) -> None:
        """Forgets what came after the log's end. Building it all anew would take minutes."""
        moment = self._log.settled()
        if not (moment and self._has_command(connection, moment)):
            return
        for table in (EventRow, ValueRow, SnapshotRow):
            connection.execute(sa.delete(table).where(col(table.moment) > moment))
        for row in connection.execute(
            sa.select(CheckpointRow).where(col(CheckpointRow.moment) > moment)
        ).all():
            heads = json.dumps(self._log.heads_at(moment, heads_from(row.heads)))
            update = sa.update(CheckpointRow).where(col(CheckpointRow.writer) == row.writer)
            connection.execute(update.values(moment=moment, heads=heads))

    def _fits(self, connection: sa.Connection) -> bool:
        if not set(CacheTable.metadata.tables) <= set(sa.inspect(connection).get_table_names()):
            return False
        if connection.scalar(sa.select(col(FormatRow.format))) != FORMAT:
            return False
        rows = connection.execute(sa.select(CheckpointRow)).all()
        marks = self._log.log_heads().marks
        for row in rows:
            heads = heads_from(row.heads)
            if row.moment > Writer.named(row.writer).through(marks):
                return False
            if heads != self._log.heads_at(row.moment, heads):
                return False
        return True

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DatabaseError as error:
            if "disk is full" in str(error.orig) or "No space left" in str(error.orig):
                raise LogFullError(
                    "The disk of the SQL cache is full. Free some space and try again."
                ) from error
            advice = f" Deleting {self._file} loses nothing." if self._file else ""
            raise LogUnavailableError(f"The SQL cache cannot be used: {error.orig}.{advice}") from error


def _has_rows(connection: sa.Connection) -> bool:
    """Whether it has the tables that every format of the cache has had."""
    return {"checkpoints", "events", "index_values", "snapshots"} <= set(
        sa.inspect(connection).get_table_names()
    )


def _url(given: str | None, default: Path) -> sa.URL:
    if given is None:
        return sa.URL.create("sqlite", database=str(default))
    try:
        url = sa.make_url(given)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("")
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    backend = url.get_backend_name()
    if backend == "postgresql" or (backend == "sqlite" and url.database not in (None, "", ":memory:")):
        return url
    raise LogUnavailableError("KUPON_SQL_URL must look like postgresql://HOST/DATABASE or sqlite:///FILE.")


def _tune_sqlite(connection: Any, _record: Any) -> None:
    # A power cut may lose the last commits, which the log can restore, but cannot corrupt the file.
    for pragma in ("busy_timeout = 60000", "journal_mode = WAL", "synchronous = NORMAL"):
        connection.execute(f"PRAGMA {pragma}")
