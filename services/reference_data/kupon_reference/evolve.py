"""How each message changes reference data's state."""

import datetime as dt

from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Origin
from kupon_contracts.decisions import ChangeApproved, ChangeDeclined, ChangeProposed
from kupon_contracts.events import AlertRaised, FactsRecorded
from kupon_contracts.message import Message
from kupon_reference.state import ReferenceState

_LOOK_BACK = dt.timedelta(31)


def evolve(state: ReferenceState, message: Message, origin: Origin) -> None:
    match message:
        case AdvanceClock():
            state.day_before = state.clock.date() if state.clock else message.to.date() - _LOOK_BACK
            state.watched_since = state.watched_since or state.day_before
            state.clock = max(message.to, state.clock or message.to)
        case ChangeProposed():
            state.changes[message.change] = message
            state.changes_proposed += 1
        case ChangeApproved() | ChangeDeclined():
            del state.changes[message.change]
        case FactsRecorded():
            state.refdata.record(message.facts)
        case AlertRaised(about=str(about)):
            state.alerted[about] = None
