"""A simulation's turns as the audit and the operations read a log, with no server and no SQL."""

import copy
import datetime as dt
from bisect import bisect_right
from contextlib import nullcontext
from functools import partial
from operator import attrgetter
from types import SimpleNamespace
from typing import NamedTuple

from kupon_app.app import App
from kupon_app.errors import RefusedError
from kupon_app.state_cache import Reference
from kupon_audit.explain.source import Found
from kupon_audit.log_view import LogView
from kupon_contracts.core import COMMANDS
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import AlertRaised, CommandRefused, FactsRecorded, FamilyFailed
from kupon_contracts.message import Message
from kupon_index.core import CORE as INDEX
from kupon_log.snapshots import copy_of
from kupon_refdata.refdata import RefData

_WRITTEN_BY = {
    "reference": "ChangeProposed ChangeApproved ChangeDeclined EditionCorrected FactsRecorded FactsCorrected "
    "EditionAdopted edition payment_missed payment_in_doubt",
    "base": "ReviewProposed ReviewApproved ReviewDeclined ExitPriceStated BaseTookEffect "
    "ReviewRevoked BaseRevised ExitPriceCorrected ExitPriceWithdrawn ground review_overdue",
    "index": "ClosePublished CloseWithdrawn IntradayPublished CloseHeld CloseReleased ValuesTouched "
    "price_jump late_news",
}
_WRITER = {name: service for service, names in _WRITTEN_BY.items() for name in names.split()}
_MOMENT, _PLACE = attrgetter("moment"), attrgetter("seq")


def writer_of(event):
    if isinstance(event, FamilyFailed):
        return event.service
    if not isinstance(event, AlertRaised):
        return _WRITER.get(type(event).__name__, "market")
    # Two services raise each of these kinds.
    if (event.kind == "no_history" and event.about) or (event.kind == "payment_in_doubt" and event.family):
        return "index"
    return _WRITER.get(event.kind, "market")


class Row(NamedTuple):
    """Of the event index. `seq` counts the events of all streams together."""

    stream: str
    seq: int
    moment: int
    actor: str
    subject: str | None
    day: dt.date | None
    message: Message
    engine: int = ENGINE
    recorded: dt.datetime = dt.datetime(2026, 6, 1, tzinfo=dt.UTC)


class MemoryLog:
    """It follows the simulation as that goes on. States come from the last snapshot, through their JSON."""

    def __init__(self, simulation):
        self.simulation = simulation
        self._rows, self._events, self._through = {}, [], 0
        self._snapshots, self._refdata = {}, {0: RefData()}

    def fork(self, simulation):
        """For a copy of the simulation."""
        other = copy.copy(self)
        other.simulation, other._events = simulation, list(self._events)
        other._rows = {kind: list(rows) for kind, rows in self._rows.items()}
        other._snapshots, other._refdata = dict(self._snapshots), dict(self._refdata)
        return other

    def snapshot(self):
        self._snapshots[self.settled()] = {name: copy_of(s) for name, s in self.simulation.states.items()}

    def settled(self):
        for origin, (_, *caused) in self.simulation.turns[self._through :]:
            for event in caused:
                stream = INDEX.stream_of(event) if writer_of(event) == "index" else writer_of(event)
                row = Row(stream, len(self._events), *origin, *event.filed_under(), event)
                self._rows.setdefault(type(event), []).append(row)
                self._events.append(event)
        self._through = len(self.simulation.turns)
        return self._through

    def find(self, *kinds, newest_first=False, limit=None, since=None, until=None, **where):
        last = self.settled()
        after, as_of = where.pop("after", None) or 0, where.pop("as_of", None)
        span = (after, last if as_of is None else as_of)
        rows = []
        for every in (self._rows.get(kind, ()) for kind in kinds):
            rows += every[slice(*(bisect_right(every, end, key=_MOMENT) for end in span))]
        for name, wanted in where.items():
            rows = rows if wanted is None else [row for row in rows if getattr(row, name) == wanted]
        if since or until:
            rows = [row for row in rows if row.day and (since or row.day) <= row.day <= (until or row.day)]
        return sorted(rows, key=_PLACE, reverse=newest_first)[:limit]

    def count(self, *kinds, **where):
        return len(self.find(*kinds, **where))

    def load(self, row):
        return row.message

    def events(self, kind, **where):
        return ((row, row.message) for row in self.find(kind, **where))

    def read(self, stream, seqs):
        turns = self.simulation.turns
        return (turns[seq - 1][1][0] if stream == COMMANDS else self._events[seq] for seq in seqs)

    def state_at(self, core, moment):
        start = max((taken for taken in self._snapshots if taken <= moment), default=0)
        state = copy_of(self._snapshots[start][core.name]) if start else core.state()
        for origin, (command, *caused) in self.simulation.turns[start:moment]:
            seen = [event for event in caused if type(event) in core.reads or writer_of(event) == core.name]
            core.recall(state, [command, *seen] if type(command) in core.reads else seen, origin)
        return state

    def refdata(self, moment):
        known = 0
        for row, recorded in self.events(FactsRecorded, as_of=moment):
            if row.moment not in self._refdata:
                self._refdata[row.moment] = self._refdata[known].copy()
                self._refdata[row.moment].record(recorded.facts)
            known = row.moment
        return self._refdata[known]


class MemorySource:
    """What an explanation reads."""

    def __init__(self, log):
        self._log, self.horizon, self.refdata = log, log.settled(), log.refdata

    def find(self, kind, **where):
        return (Found(row, partial(self._log.load, row)) for row in self._log.find(kind, **where))

    def commands(self, moments):
        for origin, (command, *_) in (self._log.simulation.turns[moment - 1] for moment in moments):
            row = Row(COMMANDS, origin.moment, *origin, None, None, command)
            yield Found(row, partial(self._log.load, row))


class MemoryApp(App):
    """Runs the operations that need no table of values: reviews, notices and restatements."""

    def __init__(self, log, actor="operator"):
        engines = SimpleNamespace(adopt_engine=lambda: None, entry=lambda *_: SimpleNamespace(engine=ENGINE))
        super().__init__(SimpleNamespace(cache=log, wait=log.settled, log=engines), actor)
        self._log = log

    def reference(self, moment=None):
        """The clock is today's, whatever the moment."""
        moment = self._log.settled() if moment is None else moment
        return Reference(moment, self._log.refdata(moment), self._log.simulation.states["reference"].clock)

    def view(self, moment=None):
        return LogView(self._log, moment)

    def state(self, core):
        return nullcontext(self._log.simulation.states[core.name])

    def ask(self, command, *, key=None, expect=None):
        as_stored = type(command).model_validate_json(command.encode())
        events = self._log.simulation.send(as_stored, self.actor)
        if reasons := [event.reason for event in events if isinstance(event, CommandRefused)]:
            raise RefusedError(reasons[0], reasons[1:])
        return SimpleNamespace(origin=self._log.simulation.turns[-1][0], messages=lambda kinds: events)
