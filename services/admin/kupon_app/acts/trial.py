"""Runs commands through the four services in memory, on copies of their states. Nothing is recorded."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any, Unpack

from kupon_app.app import App
from kupon_audit.cores import CORES
from kupon_audit.log_view import LogView, StoreReader
from kupon_contracts.core import COMMANDS, Core, Origin, State
from kupon_contracts.engine import ENGINE
from kupon_contracts.message import Command, Event, Message
from kupon_log.cache import Where
from kupon_log.tables import EventRow

_BEYOND_THE_LOG = 2**60


class Trial:
    def __init__(self, app: App, moment: int) -> None:
        self._app, self._start = app, moment
        self._states: dict[str, Any] = {name: app.view(moment).state(core) for name, core in CORES.items()}
        self._inputs: list[tuple[Origin, dict[str, list[Message]]]] = []
        self._entries: list[tuple[EventRow, Message]] = []

    def take(self, command: Command, actor: str | None = None) -> list[Message]:
        """The command and all the events that it would cause."""
        origin, inputs = Origin(self._start + len(self._inputs) + 1, actor or self._app.actor), {}
        woven: list[Message] = [command]
        self._file(command, COMMANDS, origin)
        for name, core in CORES.items():
            inputs[name], given = woven, set(map(id, woven))
            woven = core.turn(self._states[name], woven, origin)
            for event in woven:
                if id(event) not in given and isinstance(event, Event):
                    self._file(event, core.stream_of(event), origin)
        self._inputs.append((origin, inputs))
        return woven

    def view(self) -> LogView:
        """The log as it would be."""
        return LogView(
            _Reader(StoreReader(self._app.store), self._start, list(self._inputs), list(self._entries))
        )

    def _file(self, message: Message, stream: str, origin: Origin) -> None:
        subject, day = message.filed_under() if isinstance(message, Event) else (None, None)
        row = EventRow(
            stream=stream,
            seq=origin.moment if stream == COMMANDS else _BEYOND_THE_LOG + len(self._entries),
            type=type(message).__name__,
            version=message.schema_version,
            recorded=dt.datetime.now(dt.UTC),
            engine=ENGINE,
            subject=subject,
            day=day,
            body=None,
            **origin._asdict(),
        )
        self._entries.append((row, message))


class _Reader:
    """A `LogReader` over the log up to a moment, followed by the turns of a trial."""

    def __init__(
        self,
        log: StoreReader,
        start: int,
        inputs: list[tuple[Origin, dict[str, list[Message]]]],
        entries: list[tuple[EventRow, Message]],
    ) -> None:
        self._log, self._start, self._inputs = log, start, inputs
        self._rows = [row for row, _ in entries]
        self._messages = {(row.stream, row.seq): message for row, message in entries}

    def settled(self) -> int:
        return self._start + len(self._inputs)

    def find(self, *kinds: type[Message], **where: Unpack[Where]) -> Sequence[EventRow]:
        names = {kind.__name__ for kind in kinds}
        tried = [row for row in self._rows if (row.type in names or not names) and _fits(row, where)]
        as_of = where.get("as_of")
        where["as_of"] = self._start if as_of is None else min(as_of, self._start)
        recorded = self._log.find(*kinds, **where)
        rows = [*reversed(tried), *recorded] if where.get("newest_first") else [*recorded, *tried]
        return rows[: where.get("limit")]

    def read(self, stream: str, seqs: Sequence[int]) -> Iterator[Message]:
        yield from self._log.read(stream, [seq for seq in seqs if (stream, seq) not in self._messages])
        yield from (self._messages[stream, seq] for seq in seqs if (stream, seq) in self._messages)

    def state_at(self, core: Core[State], moment: int) -> State:
        state = self._log.state_at(core, min(moment, self._start))
        for origin, inputs in self._inputs:
            if origin.moment <= moment:
                core.turn(state, inputs[core.name], origin)
        return state


def _fits(row: EventRow, where: Where) -> bool:
    since, until, as_of = where.get("since"), where.get("until"), where.get("as_of")
    return (
        all(where.get(name) in (None, getattr(row, name)) for name in ("subject", "day", "stream", "moment"))
        and (since is None or (row.day is not None and row.day >= since))
        and (until is None or (row.day is not None and row.day <= until))
        and (where.get("after") or 0) < row.moment <= (row.moment if as_of is None else as_of)
    )
