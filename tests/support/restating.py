"""Restatements over a simulation: the audit reads its turns as it would read the log."""

import copy
import datetime as dt
import pickle
from decimal import Decimal
from types import SimpleNamespace

from kupon_audit.log_view import LogView
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts import events
from kupon_contracts.commands import ApproveRestatement, DeclineRestatement, ProposeRestatement
from kupon_contracts.core import COMMANDS
from kupon_index.core import CORE as INDEX

_RECORDED = dt.datetime(2026, 6, 1, tzinfo=dt.UTC)
_WRITTEN_BY = {
    "reference": "ChangeProposed ChangeApproved ChangeDeclined EditionCorrected "
    "FactsRecorded FactsCorrected EditionAdopted edition",
    "base": "ReviewProposed ReviewApproved ReviewDeclined ExitPriceStated BaseTookEffect "
    "ReviewRevoked BaseRevised ExitPriceCorrected ExitPriceWithdrawn ground review_overdue",
    "index": "ClosePublished CloseWithdrawn IntradayPublished CloseHeld CloseReleased ValuesTouched "
    "price_jump",
}
_WRITER = {name: service for service, names in _WRITTEN_BY.items() for name in names.split()}
_TESTS = {
    "since": lambda row, day: row.day >= day,
    "until": lambda row, day: row.day <= day,
    "after": lambda row, moment: row.moment > moment,
    "as_of": lambda row, moment: row.moment <= moment,
}


def writer_of(event):
    if isinstance(event, events.AlertRaised) and event.kind == "no_history" and event.about:
        return "index"
    return _WRITER.get(
        event.kind if isinstance(event, events.AlertRaised) else type(event).__name__, "market"
    )


class SimulatedReader:
    """It has no snapshots: every state is rehydrated from the first turn."""

    def __init__(self, simulation):
        self._turns, self._rows, self._events = list(simulation.turns), {}, []
        for origin, (_, *caused) in self._turns:
            for event in caused:
                subject, day = event.filed_under()
                stream = INDEX.stream_of(event) if writer_of(event) == "index" else writer_of(event)
                place = {"stream": stream, "seq": len(self._events), "recorded": _RECORDED}
                row = SimpleNamespace(subject=subject, day=day, **place, **origin._asdict())
                self._rows.setdefault(type(event), []).append(row)
                self._events.append(event)

    def settled(self):
        return len(self._turns)

    def find(self, *kinds, newest_first=False, limit=None, **where):
        rows = [row for kind in kinds for row in self._rows.get(kind, ())]
        for name, wanted in where.items():
            if wanted is not None:
                test = _TESTS.get(name, lambda row, wanted, name=name: getattr(row, name) == wanted)
                rows = [row for row in rows if test(row, wanted)]
        return sorted(rows, key=lambda row: row.seq, reverse=newest_first)[:limit]

    def read(self, stream, seqs):
        return (self._turns[seq - 1][1][0] if stream == COMMANDS else self._events[seq] for seq in seqs)

    def state_at(self, core, moment):
        state = core.state()
        for origin, (command, *caused) in self._turns[:moment]:
            seen = [event for event in caused if type(event) in core.reads or writer_of(event) == core.name]
            core.recall(state, [command, *seen] if type(command) in core.reads else seen, origin)
        return state


def view_of(simulation):
    return LogView(SimulatedReader(simulation))


def forked(simulation):
    """A copy that goes its own way."""
    other = copy.copy(simulation)
    other.turns, other.states = list(simulation.turns), pickle.loads(pickle.dumps(simulation.states))
    return other


def propose(simulation):
    """Returns the figures, as they come back from the log's JSON."""
    figures = recalculate(view_of(simulation), Decimal(1))
    command = ProposeRestatement(reason="The data were wrong", recalculation=figures)
    command = ProposeRestatement.model_validate_json(command.encode())
    simulation.do(command)
    return command.recalculation


def restate(simulation):
    figures = propose(simulation)
    simulation.do(ApproveRestatement(restatement=simulation.states["market"].restatements.open), "approver")
    return figures


def decline(simulation):
    propose(simulation)
    name = simulation.states["market"].restatements.open
    simulation.do(DeclineRestatement(restatement=name, reason="Not material"), "approver")


def series(messages):
    """The latest revision of every close, by index, day and session."""
    found = {}
    for event in messages:
        if isinstance(event, events.ClosePublished):
            close = event.close
            found |= {(value.index, close.date, close.session): close for value in close.values}
        elif isinstance(event, events.CloseWithdrawn):
            del found[event.change.index, event.change.date, event.change.session]
    return found


def instants(messages):
    """The latest revision of every day's intraday values, as changes, by index and day."""
    days = {}
    for event in messages:
        if isinstance(event, events.IntradayPublished):
            key = event.intraday.base, event.intraday.date
            days[key] = [*(() if event.restatement else days.get(key, ())), event.intraday]
    found = {}
    for piece in (piece for pieces in days.values() for piece in pieces):
        for one in piece.series:
            changes = found.setdefault((one.index, piece.date), [])
            for second, value in zip(one.second, one.value_cents, strict=True):
                if not changes or changes[-1][1] != value:
                    changes.append((second, value))
    return found


def published(simulation):
    return [message for _, woven in simulation.turns for message in woven]
