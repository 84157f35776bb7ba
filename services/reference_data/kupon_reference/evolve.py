"""How each message changes reference data's state."""

from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Origin
from kupon_contracts.events import FactsRecorded
from kupon_contracts.message import Message
from kupon_reference.state import ReferenceState


def evolve(state: ReferenceState, message: Message, origin: Origin) -> None:
    match message:
        case AdvanceClock():
            state.clock = max(message.to, state.clock or message.to)
        case FactsRecorded():
            state.refdata.record(message.facts)
