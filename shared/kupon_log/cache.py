"""Queries on the SQL cache. They answer as of a settled moment, so nobody sees half of a turn."""

import datetime as dt
from collections.abc import Iterator
from itertools import starmap
from typing import TypedDict, TypeVar, Unpack

import sqlalchemy as sa
from sqlmodel import Session, col, select

from kupon_contracts.core import COMMANDS
from kupon_contracts.message import Message, decode
from kupon_contracts.registry import message_type
from kupon_log.database import Database, checkpoints
from kupon_log.log import Log
from kupon_log.tables import EventRow, ValueRow
from kupon_log.value_query import ValueFilter, value_query
from kupon_log.writers import settled

M = TypeVar("M", bound=Message)
Condition = sa.ColumnElement[bool]


class Where(TypedDict, total=False):
    """None leaves a condition out. `since` and `until` are days, inclusive; `after` is a moment."""

    subject: str | None
    day: dt.date | None
    since: dt.date | None
    until: dt.date | None
    stream: str | None
    moment: int | None
    after: int | None
    as_of: int | None
    newest_first: bool
    limit: int | None
    offset: int


class Cache:
    def __init__(self, log: Log) -> None:
        self._log = log
        self.database = Database(log)
        self._last_settled = 0

    @property
    def engine(self) -> sa.Engine:
        return self.database.engine

    def settled(self) -> int:
        """The last moment that the cache holds whole."""
        with self.database.transaction() as connection:
            moment = settled(checkpoints(connection))
        self._last_settled = moment
        self._log.note_durable(moment)  # A service caches a turn only once the replicas have it.
        return moment

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> list[EventRow]:
        """Commands and events of these kinds, or of any, by moment, stream and number."""
        order = [col(EventRow.moment), col(EventRow.stream), col(EventRow.seq)]
        query = select(EventRow).where(*self._conditions(kinds, where))
        query = query.order_by(*(column.desc() if where.get("newest_first") else column for column in order))
        with self.database.transaction() as connection, Session(connection) as session:
            return list(session.exec(query.limit(where.get("limit")).offset(where.get("offset"))))

    def count(self, *kinds: type[Message], **where: Unpack[Where]) -> int:
        query = sa.select(sa.func.count()).select_from(EventRow).where(*self._conditions(kinds, where))
        with self.database.transaction() as connection:
            return connection.execute(query).scalar_one()

    def load(self, row: EventRow) -> Message:
        if row.body is None:
            return self._log.entry(row.stream, row.seq).message
        return decode(message_type(row.type), row.version, row.body.encode())

    def events(self, kind: type[M], **where: Unpack[Where]) -> Iterator[tuple[EventRow, M]]:
        for row in self.find(kind, **where):
            message = self.load(row)
            assert isinstance(message, kind)
            yield row, message

    def values(
        self, index: str | None = None, *, as_of: int | None = None, **asked: Unpack[ValueFilter]
    ) -> list[ValueRow]:
        """Closes by index, then in time."""
        columns = sa.inspect(ValueRow).columns
        statement, parameters = value_query(columns.keys(), self._visible_through(as_of), index, asked)
        query = sa.text(statement).bindparams(*starmap(sa.bindparam, parameters.items())).columns(*columns)
        with self.database.transaction() as connection, Session(connection) as reader:
            return list(reader.scalars(select(ValueRow).from_statement(query)))

    def moment_at(self, when: dt.datetime) -> int:
        """The last settled command that was recorded by then; 0 if there was none."""
        if when.tzinfo is None:
            raise ValueError("a recorded time needs its time zone")
        query = (
            sa.select(col(EventRow.seq))
            .where(col(EventRow.stream) == COMMANDS, col(EventRow.recorded) <= when)
            .order_by(col(EventRow.recorded).desc(), col(EventRow.seq).desc())
        )
        with self.database.transaction() as connection:
            moment = connection.scalar(query.limit(1))
        return self._visible_through(moment or 0)

    def _visible_through(self, as_of: int | None) -> int:
        if as_of is not None and as_of <= self._last_settled:
            return as_of
        return self.settled() if as_of is None else min(as_of, self.settled())

    def _conditions(self, kinds: tuple[type[Message], ...], where: Where) -> list[Condition]:
        if unknown := where.keys() - Where.__optional_keys__:
            raise TypeError(f"the event index cannot be searched by {', '.join(sorted(unknown))}")
        conditions = [col(EventRow.moment) <= self._visible_through(where.get("as_of"))]
        if kinds:
            conditions.append(col(EventRow.type).in_([kind.__name__ for kind in kinds]))
        for name in ("subject", "day", "stream", "moment"):
            if (wanted := where.get(name)) is not None:
                conditions.append(getattr(EventRow, name) == wanted)
        if since := where.get("since"):
            conditions.append(col(EventRow.day) >= since)
        if until := where.get("until"):
            conditions.append(col(EventRow.day) <= until)
        if after := where.get("after"):
            conditions.append(col(EventRow.moment) > after)
        return conditions
