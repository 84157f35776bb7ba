"""A service is a state, `decide` and `evolve`. `Core` runs the three on each command."""

import decimal
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from kupon_contracts.message import Event, Message

State = TypeVar("State")

COMMANDS = "commands"
SERVICES = ("reference", "market", "base", "index")
"""In the order of the data flow: each reads the commands and the events of the services before it."""

EXACT = decimal.Context(prec=80, rounding=decimal.ROUND_HALF_EVEN)
"""Wide enough that sums and products of the contracts' numbers never round."""


def index_stream(family: str) -> str:
    """Each family's values have a stream of their own, so that workers can share the families out."""
    return f"index.{family}"


class Origin(NamedTuple):
    """The command that is being processed."""

    moment: int
    """Its position in the command stream. "As known at" a moment means up to that position."""
    actor: str


@dataclass(frozen=True)
class Core(Generic[State]):
    """A service without its I/O.

    `evolve` changes the state in place, and sees each input before `decide` does. `decide` changes
    nothing; each event that it yields is evolved before it goes on. The state is a dataclass that
    pydantic can write as JSON, and `state()` is the initial one.
    """

    name: str
    state: type[State]
    reads: frozenset[type[Message]]
    """The inputs that matter to it. Others need not be decoded."""
    decide: Callable[[State, Message, Origin], Iterator[Event]]
    evolve: Callable[[State, Message, Origin], None]
    streams: Callable[[State], Sequence[str]]
    """The streams that it writes."""
    stream_of: Callable[[Event], str]

    def step(self, state: State, message: Message, origin: Origin) -> list[Event]:
        """Applies one input, and returns the events that it causes."""
        events: list[Event] = []
        with decimal.localcontext(EXACT):
            self.evolve(state, message, origin)
            for event in self.decide(state, message, origin):
                self.evolve(state, event, origin)
                events.append(event)
        return events

    def recall(self, state: State, messages: Iterable[Message], origin: Origin) -> None:
        """Rehydrates the state from inputs and the service's recorded events, without calling `decide`."""
        with decimal.localcontext(EXACT):
            for message in messages:
                self.evolve(state, message, origin)

    def turn(self, state: State, inputs: Iterable[Message], origin: Origin) -> list[Message]:
        """The inputs, each followed by the events that it causes: the next service's inputs."""
        woven: list[Message] = []
        for message in inputs:
            woven.append(message)
            if type(message) in self.reads:
                woven.extend(self.step(state, message, origin))
        return woven
