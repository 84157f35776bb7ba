"""Records deals, quotes and prices, leaving out those that are recorded already.

The market data service forgets a day once it is over, and treats any later row of it as a correction.
So the ingress must drop repeats, and make sure that nobody recorded the same rows in the meantime.
"""

import datetime as dt
from collections.abc import Sequence

from kupon_app.app import App
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import TapeRecorded
from kupon_contracts.message import Command
from kupon_contracts.tape import Batch
from kupon_log.errors import MovedOnError
from kupon_market.facade import DayTape, TapeCommand, command_for, rows_of

_RETRIES_FOR_AN_OPEN_DAY = 3


class OvertakenError(Exception):
    """Somebody else recorded rows of the same day. Nothing was recorded: deduplicate the rows again."""


class Deduplicator:
    """Lets through the rows of one day that are new or changed."""

    def __init__(self, recorded: Sequence[TapeCommand], *, restoring: bool, distinct: bool) -> None:
        self.superseded = 0
        """Rows left out that repeat a version which a correction has replaced."""
        self._restoring = restoring
        self._tape = DayTape() if recorded or not distinct else None
        amended = [self._tape.add(command).amended for command in recorded if self._tape]
        self._if_restoring = DayTape(recorded) if any(amended) and not restoring else None

    def admit(self, batch: Batch, reason: str | None) -> TapeCommand | None:
        if self._tape is None:
            return command_for(batch, reason)
        fresh = self._tape.admit(command_for(batch, "restoring" if self._restoring else None))
        if self._if_restoring:
            differing = int(self._if_restoring.add(command_for(batch, "restoring")).rows.sum())
            self.superseded += differing - (rows_of(fresh.batch) if fresh else 0)
        return fresh and fresh.model_copy(update={"reason": reason})


class TapeIngress:
    """Not thread-safe. It reads the commands from the log itself, so it never waits for the services."""

    def __init__(self, app: App) -> None:
        app.begin()
        self._app, self._store = app, app.store
        self.seen, self._refdata, self.clock = app.reference()
        self._unsettled: list[tuple[int, dt.date]] = []
        self._deduplicating: set[dt.date] = set()
        self._overtaken = 0
        self._follow()

    def record(self, batches: Sequence[Batch], reason: str | None = None) -> int | None:
        """Records the new or changed rows in one step. Returns its moment, or None if there were none.

        Only with a reason can a row restore a version that was superseded.
        """
        while True:
            days = {batch.date for batch in batches}
            deduplicators = {day: self.deduplicator(day, restoring=reason is not None) for day in days}
            fresh = [
                command for batch in batches if (command := deduplicators[batch.date].admit(batch, reason))
            ]
            try:
                return self.submit(fresh) if fresh else None
            except OvertakenError:
                continue

    def deduplicator(self, day: dt.date, *, restoring: bool, distinct: bool = False) -> Deduplicator:
        """`distinct` promises that the incoming rows do not repeat each other."""
        self._deduplicating = {day}
        settled = min(self._store.cache.settled(), self.seen)
        self._unsettled = [(moment, of) for moment, of in self._unsettled if moment > settled]
        moments = [row.moment for row in self._store.cache.find(TapeRecorded, day=day, as_of=settled)]
        moments += [moment for moment, of in self._unsettled if of == day]
        return Deduplicator(tape_commands_at(self._app, moments), restoring=restoring, distinct=distinct)

    def submit(self, commands: Sequence[Command]) -> int:
        """Records deduplicated rows, and any other commands with them, in one step."""
        # The latest deduplicator may still be in use, although none of its rows are among these.
        days = self._deduplicating | {c.batch.date for c in commands if isinstance(c, TapeCommand)}
        while commands := [
            c for c in commands if not (isinstance(c, AdvanceClock) and self.has_passed(c.to))
        ]:
            try:
                self._store.submit(commands, self._app.actor, expect=self.seen)
            except MovedOnError:
                self._retry_if_overtaken(days & self._follow())
                continue
            for command in commands:
                self._take(command)
            self._overtaken = 0
            break
        return self.seen

    def has_passed(self, time: dt.datetime) -> bool:
        return self.clock is not None and time <= self.clock

    def _retry_if_overtaken(self, days: set[dt.date]) -> None:
        if not days:
            return
        self._overtaken += 1
        # A live feed could force retries for ever. Stopping is safe: the service deduplicates an open day.
        if self._overtaken <= _RETRIES_FOR_AN_OPEN_DAY or any(map(self._is_over, days)):
            raise OvertakenError

    def _is_over(self, day: dt.date) -> bool:
        return self.has_passed(self._refdata.calendar.ends_at(day))

    def _follow(self) -> set[dt.date]:
        """Reads the commands that others have recorded, and returns the days of their rows."""
        known = len(self._unsettled)
        for entry in self._store.log.read(COMMANDS, self.seen, self._store.log.durable_last()):
            self._take(entry.message if issubclass(entry.kind, TapeCommand | AdvanceClock) else None)
        return {day for _, day in self._unsettled[known:]}

    def _take(self, command: object) -> None:
        self.seen += 1
        if isinstance(command, AdvanceClock):
            self.clock = max(command.to, self.clock or command.to)
        elif isinstance(command, TapeCommand):
            self._unsettled.append((self.seen, command.batch.date))


def tape_commands_at(app: App, moments: Sequence[int]) -> list[TapeCommand]:
    commands = (app.store.log.entry(COMMANDS, moment).message for moment in moments)
    return [command for command in commands if isinstance(command, TapeCommand)]
