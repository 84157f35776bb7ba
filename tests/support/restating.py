"""Restatements over a simulation: the audit reads its turns as it would read the log."""

import copy
import pickle
from decimal import Decimal

from kupon_audit.log_view import LogView
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts import events
from kupon_contracts.commands import ApproveRestatement, DeclineRestatement, ProposeRestatement
from support.memory_log import MemoryLog


def view_of(simulation):
    return LogView(MemoryLog(simulation))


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
