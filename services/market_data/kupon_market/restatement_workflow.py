"""Accepts or refuses restatements. Market data is the first service to see every close and correction."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from kupon_contracts.commands import (
    AdoptEngine,
    ApproveRestatement,
    DeclineRestatement,
    ProposeRestatement,
    ReleaseClose,
)
from kupon_contracts.core import Origin
from kupon_contracts.decisions import ChangeApproved
from kupon_contracts.events import (
    FactsRecorded,
    RestatementApproved,
    RestatementDeclined,
    RestatementOvertaken,
    RestatementProposed,
    SessionClosed,
    SessionOpened,
    TapeCorrected,
)
from kupon_contracts.message import Event, Message
from kupon_contracts.restatements import Recalculation
from kupon_contracts.sentences import Coded, Sentence, recorded, say, worded
from kupon_refdata.failures import refusal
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
    changed_by_code: Coded | None = None

    @property
    def _change(self) -> Sentence:
        return recorded(self.changed_by, self.changed_by_code)

    def evolve(self, message: Message, origin: Origin) -> Recalculation | None:
        """Returns the recalculation at the moment that it is approved."""
        if cause := _overtakes(message):
            self.changed_at, self.changed_by, self.changed_by_code = origin.moment, str(cause), cause.coded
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
            yield RestatementOvertaken(restatement=self.open, **worded(by=self._change))

    def propose(self, command: ProposeRestatement, actor: str) -> Iterator[Event]:
        figures = command.recalculation
        if command.refreshes and command.refreshes != self.open:
            yield _not_open(command.refreshes)
            return
        if self.changed_at > figures.basis:
            yield refusal(
                say(
                    "recalculation_overtaken",
                    "The recalculation was overtaken by {change}: try again.",
                    change=self._change,
                )
            )
            return
        name = command.refreshes or f"RS-{self.count + 1}"
        proposer = self.proposer if command.refreshes else actor
        if self.open and not command.refreshes:
            by = say("by_proposal", "the proposal {restatement}", restatement=name)
            yield RestatementOvertaken(restatement=self.open, **worded(by=by))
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
            afresh=figures.afresh,
            base_notes=figures.base_notes,
            base_notes_code=figures.base_notes_code,
        )

    def approve_or_decline(
        self, command: ApproveRestatement | DeclineRestatement, actor: str, clock: dt.datetime | None
    ) -> Event:
        name, figures = command.restatement, self.pending.proposed
        if name != self.open or figures is None:
            return _not_open(name)
        if isinstance(command, DeclineRestatement):
            return RestatementDeclined(
                restatement=name, by=actor, reason=command.reason, corrections=figures.corrections
            )
        if actor.casefold() == self.proposer.casefold():
            return refusal(
                say(
                    "own_restatement",
                    "{person} proposed {restatement}, so another person must approve it.",
                    person=actor,
                    restatement=name,
                )
            )
        if self.overtaken:
            return refusal(
                say(
                    "restatement_overtaken",
                    "{restatement} was overtaken by {change}: refresh it first.",
                    restatement=name,
                    change=self._change,
                )
            )
        if command.basis not in (None, figures.basis):
            return refusal(
                say(
                    "restatement_refreshed",
                    "{restatement} was refreshed after you read it: read it again.",
                    restatement=name,
                )
            )
        return RestatementApproved(
            restatement=name,
            proposer=self.proposer,
            approver=actor,
            corrections=figures.corrections,
            decided=clock,
        )


def _not_open(name: str) -> Event:
    return refusal(say("restatement_not_open", "{restatement} is not an open restatement.", restatement=name))


def _overtakes(message: Message) -> Sentence | None:
    match message:
        case SessionClosed(prices=prices):
            return say("by_close", "the {session} close of {date}", session=prices.session, date=prices.date)
        case SessionOpened(session="morning"):  # A base may take effect, derived from one that is restated.
            return say("by_opening", "the opening of {date}", date=message.date)
        case TapeCorrected() if message.session_closed:
            return say(
                "by_correction", "a correction to the {rows} of {date}", rows=message.kind, date=message.date
            )
        case FactsRecorded():
            return say("by_facts", "newly recorded facts")
        case ReleaseClose(base=base) | ChangeApproved(release=ReleaseClose(base=base)):
            return say("by_release", "the release of a close of {base}", base=base)
        case RestatementApproved():
            return say("by_restatement", "the restatement {restatement}", restatement=message.restatement)
        case AdoptEngine():
            return say("by_engine", "the upgrade to engine {engine}", engine=message.engine)
    return None
