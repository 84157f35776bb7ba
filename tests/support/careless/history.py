"""One history: a few days of acts in any order, each followed by the checks, and then the tidying up."""

import copy
import datetime as dt
import random
from collections import Counter
from functools import cache

from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_app.ingest.recording import supply_history
from kupon_audit.restate.corrections import corrections
from kupon_contracts.commands import ApproveChange, RecordFacts
from kupon_contracts.decisions import ChangeProposed
from kupon_contracts.events import FactsRecorded
from kupon_contracts.facts import Edition
from kupon_log.snapshots import copy_of
from support.careless import acts, checks, market
from support.careless.decided import Decided
from support.memory_log import MemoryApp, MemoryLog
from support.mistakes import Tables

_FORGOTTEN = (None, None, None, None, "opening", "base", "price")
_FAMILIES = (1,) * 12 + (2,) * 7 + (5,)
"""How many a history has. With few, its acts meet each other more often, and it is quicker."""
_DAYS, _ACTS = 4, 14


@cache
def _beginning(families, forgotten):
    log = MemoryLog(market.Opened(families, forgotten, random.Random(0)))
    log.snapshot()
    log.refdata(log.settled())
    return log


class History:
    def __init__(self, seed, tell=lambda *_: None):
        self.chance, self._tell = random.Random(seed), tell
        families = sorted(self.chance.sample(list(market.UNIVERSE), self.chance.choice(_FAMILIES)))
        first = _beginning(tuple(families), self.chance.choice(_FORGOTTEN))
        self.market = copy.copy(first.simulation)
        self.market.turns = list(self.market.turns)
        self.market.states = {name: copy_of(state) for name, state in self.market.states.items()}
        self.log, self.began = first.fork(self.market), len(self.market.turns)
        self.clerk, self.boss = MemoryApp(self.log, "clerk"), MemoryApp(self.log, "boss")
        self.tables, self.decided, self.recorded = Tables(), Decided(), []
        self.superseded_at_first = len(self.refdata.superseded)
        self.done = Counter()
        """By name, the acts that were not refused."""
        self._followed = self.worded_through = 0
        self._follow()

    @property
    def refdata(self):
        return self.market.refdata

    @property
    def clock(self):
        return self.market.states["reference"].clock

    def some_day(self, ahead=False):
        today, calendar = self.clock.date(), self.refdata.calendar
        day = calendar.shift(today, self.chance.choice([1, 2, 3] if ahead else [-2, -1, 0, 1, 1, 2]))
        return max(calendar.roll(day), market.FIRST_DAY + dt.timedelta(1))

    def some_index(self):
        return self.chance.choice(
            [index for base in self.market.taken_over.values() for index in base.indices]
        )

    def record(self, *facts, corrects=False):
        self.send(RecordFacts(facts=facts, reason=acts.WHY, corrects_editions=corrects or None))

    def send(self, command, app=None):
        """What needs a second person mostly gets one at once."""
        events = (app or self.clerk).ask(command).messages(None)
        if any(isinstance(f, Edition) for e in events if isinstance(e, FactsRecorded) for f in e.facts):
            supply_history(self.clerk)
        for proposed in (event for event in events if isinstance(event, ChangeProposed)):
            if self.chance.random() < 0.7:
                self.send(ApproveChange(change=proposed.change), self.boss)

    def play(self):
        steps = self.chance.choices(list(acts.ACTS), list(acts.ACTS.values()), k=_ACTS)
        steps += [acts.load_and_close] * _DAYS
        self.chance.shuffle(steps)
        for act in steps:
            self.step(act)
        self._restate_all()
        self.step(acts.load_and_close)
        self._restate_all()
        checks.as_a_fresh_run(self)
        checks.replays(self)
        return self

    def step(self, act):
        before, refusal = len(self.market.turns), None
        try:
            act(self)
            self.done[act.__name__] += len(self.market.turns) > before
        except (RefusedError, BadInputError, NotFoundError) as error:
            refusal = error
        finally:
            self._tell(act.__name__, self.market.turns[before:], refusal)
        if len(self.market.turns) > before:
            self._follow()
            checks.after_a_step(self, before)

    def _restate_all(self):
        if self.clock < self.refdata.calendar.closes_at(self.clock.date(), "evening"):
            self.step(acts.load_and_close)
        for _ in range(3):
            if not any(correction.is_open for correction in corrections(self.clerk.view())):
                return
            self.step(acts.propose)
            self.step(acts.approve_the_restatement)
        raise AssertionError("restating never ends")

    def _follow(self):
        for origin, (command, *events) in self.market.turns[self._followed :]:
            if not isinstance(command, RecordFacts):
                self.tables.take(command)
            for facts in (event.facts for event in events if isinstance(event, FactsRecorded)):
                self.tables.facts |= {fact.key: fact for fact in facts}
                self.recorded += (f for f in facts if origin.moment > self.began and not f.cancelled)
            self.decided.follow(command, events, self.log.refdata(origin.moment))
        self._followed = len(self.market.turns)
