"""The four cores in one process, with no server: for tests of the rules."""

import datetime as dt
from itertools import groupby
from operator import itemgetter

from pydantic import BaseModel

from kupon_base.core import CORE as BASE
from kupon_contracts.commands import AdvanceClock, RecordFacts
from kupon_contracts.core import Origin
from kupon_contracts.events import (
    BaseTookEffect,
    ClosePublished,
    CommandRefused,
    FamilyFailed,
    ReviewDeclined,
    TapeCorrected,
)
from kupon_contracts.reviews import Review
from kupon_contracts.sessions import session_for
from kupon_contracts.tape import Quotes
from kupon_index.core import CORE as INDEX
from kupon_intake import Options, read
from kupon_market.core import CORE as MARKET
from kupon_market.day_tape import command_for
from kupon_reference.core import CORE as REFERENCE
from kupon_reference.shipped import shipped_facts

CORES = (REFERENCE, MARKET, BASE, INDEX)


def uncoded(part):
    """The names of the fields that hold a sentence of Kupon's with no code beside it."""
    is_a_persons = (
        isinstance(part, TapeCorrected)
        or (isinstance(part, ReviewDeclined) and part.by)
        or (isinstance(part, Review) and part.proposer)
    )
    fields = vars(part)
    for name, field in fields.items():
        if field and not is_a_persons and fields.get(f"{name}_code", True) is None:
            yield f"{type(part).__name__}.{name}"
        for inner in field[:3] if type(field) is tuple else [field]:
            yield from uncoded(inner) if isinstance(inner, BaseModel) else ()


def failures(events):
    """The cores catch a rule's error, so a test has to look for one."""
    stopped = (event for event in events if isinstance(event, CommandRefused | FamilyFailed))
    return [
        event.reason for event in stopped if event.reason_code["code"] in ("command_failed", "family_failed")
    ]


class Simulation:
    may_fail = False

    def __init__(self):
        self.states = {core.name: core.state() for core in CORES}
        self.turns = []
        self.record(*shipped_facts())

    @property
    def refdata(self):
        return self.states["reference"].refdata

    def send(self, command, actor="operator"):
        """Returns the events of the command's turn."""
        origin = Origin(len(self.turns) + 1, actor)
        woven = [command]
        for core in CORES:
            woven = core.turn(self.states[core.name], woven, origin)
        self.turns.append((origin, woven))
        assert not [name for event in woven[1:] for name in uncoded(event)]
        assert self.may_fail or not failures(woven)
        return woven[1:]

    def do(self, command, actor="operator"):
        events = self.send(command, actor)
        assert not [event.reason for event in events if isinstance(event, CommandRefused)]
        return events

    def refusal(self, command, actor="operator"):
        (event,) = self.send(command, actor)
        return event.reason

    def record(self, *facts):
        return self.do(RecordFacts(facts=facts, reason="a test"))

    def advance(self, to, unattended=True):
        """To a time, or to the end of a day."""
        time = to if isinstance(to, dt.datetime) else self.refdata.calendar.closes_at(to, "evening")
        return self.do(AdvanceClock(to=time, unattended=unattended))

    def run(self, folder):
        """Loads an input folder as `kupon run` does."""
        with read([folder], Options(), known=self.refdata) as delivery:
            delivery.raise_for_problems()
            self.record(*delivery.facts)
            for day in delivery.days():
                kind = self.refdata.calendar.kind(day)
                labels = (
                    (batch, "main" if isinstance(batch, Quotes) else batch.session)
                    for batch in delivery.batches(day)
                )
                timed = [
                    (self.refdata.calendar.closes_at(day, session_for(kind, label) or label), batch)
                    for batch, label in labels
                ]
                for time, batches in groupby(sorted(timed, key=itemgetter(0)), key=itemgetter(0)):
                    for _, batch in batches:
                        self.do(command_for(batch))
                    self.advance(time)
        return self

    def events(self, kind):
        return [message for _, woven in self.turns for message in woven if isinstance(message, kind)]

    def closes(self, base=None):
        return [event.close for event in self.events(ClosePublished) if base in (None, event.close.base)]

    def values(self, index, session="main"):
        """By date."""
        return {
            close.date: value.value
            for close in self.closes()
            for value in close.values
            if value.index == index and close.session == session
        }

    def bases(self, base=None):
        return [event.base for event in self.events(BaseTookEffect) if base in (None, event.base.base)]
