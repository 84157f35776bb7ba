"""The log read as turns: each command with the events that it caused, in the order that they arose."""

from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass
from itertools import groupby

from kupon_contracts.core import COMMANDS, Origin
from kupon_contracts.events import CommandRefused
from kupon_contracts.message import Message
from kupon_log.entry import Entry, Head
from kupon_log.log import Log, damaged
from kupon_log.writers import STAGES, in_order, stage_of


@dataclass(frozen=True, slots=True)
class Turn:
    woven: list[Entry]
    """The command first. Each entry is followed by those that it caused."""

    @property
    def command(self) -> Entry:
        return self.woven[0]

    @property
    def events(self) -> list[Entry]:
        return self.woven[1:]

    @property
    def origin(self) -> Origin:
        return Origin(self.command.moment, self.command.actor)

    @property
    def refusals(self) -> list[CommandRefused]:
        return [message for message in self.messages({CommandRefused}) if isinstance(message, CommandRefused)]

    def messages(self, kinds: Container[type] | None = None) -> Iterator[Message]:
        """Decodes only the kinds asked for."""
        return (entry.message for entry in self.woven if kinds is None or entry.kind in kinds)


class Reader:
    """Reads streams in step, and keeps its place in each. Each event's cause must be among them."""

    def __init__(self, log: Log, heads: dict[str, Head]) -> None:
        self._log = log
        self.heads = {name: heads[name] for name in sorted(heads, key=in_order)}

    def turns(self, through: int, *, weave: bool = True) -> Iterator[Turn]:
        """The turns up to a moment that the streams' writers have all finished."""
        if self.heads[COMMANDS].seq >= through:
            return
        sources = {name: self._log.follow(name, head, through) for name, head in self.heads.items()}
        commands = sources.pop(COMMANDS)
        ahead = {name: next(source, None) for name, source in sources.items()}
        for command in commands:
            events = []
            for name, entry in ahead.items():
                while entry is not None and entry.moment <= command.moment:
                    events.append(entry)
                    self.heads[name] = entry.head
                    entry = ahead[name] = next(sources[name], None)
            self.heads[COMMANDS] = command.head
            yield Turn(_woven(command, events) if weave else [command, *events])
        if self.heads[COMMANDS].seq < through:
            raise damaged(COMMANDS, self.heads[COMMANDS].seq + 1, "it is missing")


def _woven(command: Entry, events: list[Entry]) -> list[Entry]:
    woven = [command]
    for _, of_service in groupby(events, key=lambda entry: stage_of(entry.stream)):
        caused: dict[str | None, list[Entry]] = {}
        for entry in of_service:
            caused.setdefault(entry.cause, []).append(entry)
        woven = [entry for cause in woven for entry in (cause, *caused.pop(cause.position, ()))]
        for orphan, *_ in caused.values():
            raise damaged(orphan.stream, orphan.seq, f"its cause, {orphan.cause}, is not in its turn")
    return woven


def turns(
    log: Log, after: int = 0, through: int | None = None, streams: Collection[str] | None = None
) -> Iterator[Turn]:
    """The turns after one moment, up to another or to the settled one. "index" names all its streams."""
    through = log.settled() if through is None else min(through, log.last())
    known = [name for name in log.streams() if name != COMMANDS]
    chosen = {name for name in known if streams is None or name in streams or stage_of(name) in streams}
    # The order between two streams follows from their causes, which may lie in any stream upstream.
    weave = len(chosen) > 1
    last_stage = max(in_order(name)[0] for name in chosen) if weave else 0
    needed = chosen.union(name for name in known if stage_of(name) in STAGES[:last_stage])
    for turn in Reader(log, log.heads_at(after, (COMMANDS, *needed))).turns(through, weave=weave):
        if needed == chosen:
            yield turn
        else:
            yield Turn([turn.command, *(entry for entry in turn.events if entry.stream in chosen)])


def turn_at(log: Log, moment: int) -> Turn:
    """One turn, as far as the services have taken it."""
    for turn in turns(log, moment - 1, moment):
        return turn
    raise LookupError(f"The log has no moment {moment}.")
