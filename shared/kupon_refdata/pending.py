"""The open restatement's recalculation, which each service holds until it is approved or declined."""

from dataclasses import dataclass

from kupon_contracts.commands import ProposeRestatement
from kupon_contracts.events import (
    CommandRefused,
    RestatementApproved,
    RestatementDeclined,
    RestatementProposed,
)
from kupon_contracts.message import Message
from kupon_contracts.restatements import Recalculation

READS: tuple[type[Message], ...] = (
    ProposeRestatement,
    RestatementProposed,
    RestatementApproved,
    RestatementDeclined,
    CommandRefused,
)


@dataclass
class PendingRecalculation:
    offered: Recalculation | None = None
    """From the current command, until market data accepts or refuses it as a proposal."""
    proposed: Recalculation | None = None

    def evolve(self, message: Message) -> Recalculation | None:
        """Returns the recalculation at the moment that it is approved."""
        match message:
            case ProposeRestatement():
                self.offered = message.recalculation
            case RestatementProposed():
                self.offered, self.proposed = None, self.offered
            case CommandRefused():
                self.offered = None
            case RestatementDeclined():
                self.proposed = None
            case RestatementApproved():
                approved, self.proposed = self.proposed, None
                return approved
        return None
