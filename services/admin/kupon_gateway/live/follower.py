"""Follows the reference data and the clock straight from Redis. Live mode needs no more of the log."""

from kupon_contracts.commands import AdvanceClock, RecordDeals, RecordFacts, RecordPrices, RecordQuotes
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import FactsRecorded
from kupon_contracts.message import Message
from kupon_contracts.tape import Batch
from kupon_log.store import Store
from kupon_log.writers import Writer
from kupon_reference.facade import CORE as REFERENCE


class Follower:
    """Its clock is that of the last command, whether or not the services have processed it."""

    def __init__(self, store: Store) -> None:
        self._log = log = store.log
        self.moment = Writer(REFERENCE.name).through(log.durable_heads().marks)
        state = store.state_at(REFERENCE, self.moment)
        self.refdata, self.clock = state.refdata, state.clock
        self._facts_read = log.heads_at(self.moment, [REFERENCE.name])[REFERENCE.name].seq
        self._facts_awaited = 0

    def refresh(self) -> Batch | None:
        """Returns the last batch that somebody else has recorded since."""
        tape = None
        for entry in self._log.read(COMMANDS, self.moment, self._log.durable_last()):
            if entry.kind is AdvanceClock:
                self._apply(entry.message)
            elif entry.kind is RecordFacts:
                self._facts_awaited = entry.moment
            elif entry.kind in (RecordDeals, RecordQuotes, RecordPrices):
                tape = entry
            self.moment = entry.moment
        if self._facts_awaited:
            self._read_facts()
        command = tape and tape.message
        return command.batch if isinstance(command, RecordDeals | RecordQuotes | RecordPrices) else None

    def recorded(self, commands: list[Message]) -> None:
        """Applies commands that we have just appended after `moment`, to save reading them back."""
        for command in commands:
            self._apply(command)
        self.moment += len(commands)

    def _apply(self, command: Message) -> None:
        if isinstance(command, AdvanceClock):
            self.clock = max(self.clock or command.to, command.to)

    def _read_facts(self) -> None:
        """A deal must not be refused for a bond that was recorded just before it."""
        if Writer(REFERENCE.name).through(self._log.durable_heads().marks) < self._facts_awaited:
            self._log.wait(self._facts_awaited, timeout=self._log.settings.patience_seconds)
        through = self._log.durable_heads().streams[REFERENCE.name].head.seq
        for entry in self._log.read(REFERENCE.name, self._facts_read, through):
            if isinstance(entry.message, FactsRecorded):
                self.refdata.record(entry.message.facts)
            self._facts_read = entry.seq
        self._facts_awaited = 0
