"""Accepts or refuses restatements. Market data is the first service to see every close and correction."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from kupon_contracts.commands import ApproveRestatement, DeclineRestatement, ProposeRestatement, ReleaseClose
from kupon_contracts.core import Origin
from kupon_contracts.events import (
    CommandRefused,
    FactsRecorded,
    RestatementApproved,
    RestatementDeclined,
    RestatementOvertaken,
    RestatementProposed,
    SessionClosed,
    TapeCorrected,
)
from kupon_contracts.message import Event, Message
from kupon_contracts.restatements import Recalculation
from kupon_refdata.pending import PendingRecalculation


@dataclass
class RestatementWorkflow:
    pending: PendingRecalculation = field(default_factory=PendingRecalculation)
    count: int = 0
    open: str | None = None
    proposer: str = ""
    overtaken: bool = False
    changed_at: int = 0
    """The last moment that changed a recalculation's inputs. A proposal from before it is out of date."""
    changed_by: str = ""

    def evolve(self, message: Message, origin: Origin) -> Recalculation | None:
        """Returns the recalculation at the moment that it is approved."""
        if cause := _overtakes(message):
            self.changed_at, self.changed_by = origin.moment, cause
        match message:
            case RestatementProposed():
                self.count = max(self.count, int(message.restatement.removeprefix("RS-")))
                self.open, self.proposer, self.overtaken = message.restatement, message.proposer, False
            case RestatementOvertaken():
                self.overtaken = True
            case RestatementApproved() | RestatementDeclined():
                self.open = None
        return self.pending.evolve(message)

    def notice_overtaking(self) -> Iterator[Event]:
        proposed = self.pending.proposed
        if self.open and proposed and not self.overtaken and self.changed_at > proposed.basis:
            yield RestatementOvertaken(restatement=self.open, by=self.changed_by)

    def propose(self, command: ProposeRestatement, actor: str) -> Iterator[Event]:
        figures = command.recalculation
        if command.refreshes and command.refreshes != self.open:
            yield CommandRefused(reason=f"{command.refreshes} is not an open restatement.")
            return
        if self.changed_at > figures.basis:
            yield CommandRefused(reason=f"The recalculation was overtaken by {self.changed_by}: try again.")
            return
        name = command.refreshes or f"RS-{self.count + 1}"
        proposer = self.proposer if command.refreshes else actor
        if self.open and not command.refreshes:
            yield RestatementOvertaken(restatement=self.open, by=f"the proposal {name}")
        yield RestatementProposed(
            restatement=name,
            proposer=proposer,
            reason=command.reason,
            basis=figures.basis,
            since=figures.since,
            corrections=figures.corrections,
            materiality_bp=figures.materiality_bp,
            changes=figures.changes,
            intraday_days=len({revised.intraday.date for revised in figures.intraday}),
            base_notes=figures.base_notes,
        )

    def approve_or_decline(
        self, command: ApproveRestatement | DeclineRestatement, actor: str, clock: dt.datetime | None
    ) -> Event:
        name, figures = command.restatement, self.pending.proposed
        if name != self.open or figures is None:
            return CommandRefused(reason=f"{name} is not an open restatement.")
        if isinstance(command, DeclineRestatement):
            return RestatementDeclined(
                restatement=name, by=actor, reason=command.reason, corrections=figures.corrections
            )
        if actor.casefold() == self.proposer.casefold():
            return CommandRefused(reason=f"{actor} proposed {name}, so another person must approve it.")
        if self.overtaken:
            return CommandRefused(reason=f"{name} was overtaken by {self.changed_by}: refresh it first.")
        if command.basis not in (None, figures.basis):
            return CommandRefused(reason=f"{name} was refreshed after you read it: read it again.")
        return RestatementApproved(
            restatement=name,
            proposer=self.proposer,
            approver=actor,
            corrections=figures.corrections,
            decided=clock,
        )


def _overtakes(message: Message) -> str | None:
    match message:
        case SessionClosed():
            return f"the {message.prices.session} close of {message.prices.date}"
        case TapeCorrected() if message.session_closed:
            return f"a correction to the {message.kind} of {message.date}"
        case FactsRecorded():
            return "newly recorded facts"
        case ReleaseClose():
            return f"the release of a close of {message.base}"
        case RestatementApproved():
            return f"the restatement {message.restatement}"
    return None
