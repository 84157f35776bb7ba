"""Replays some services over a run of moments, and compares every event with the recorded one."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from kupon_audit.cores import core_for
from kupon_audit.log_view import StoreReader
from kupon_audit.replay.cached import RowCheck, check_snapshot, snapshots_of
from kupon_audit.replay.differences import Difference, Mismatch, first_mismatch
from kupon_audit.replay.earlier_turns import EarlierTurns, step
from kupon_audit.replay.meaning import EngineDifference
from kupon_contracts.core import COMMANDS, SERVICES, Core
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import BaseTookEffect, ClosePublished, IntradayPublished
from kupon_contracts.message import Event, Message, decode
from kupon_contracts.sentences import without_sentences
from kupon_log.entry import Entry
from kupon_log.errors import DamagedLogError
from kupon_log.presence import reason_of
from kupon_log.store import Store
from kupon_log.turns import Turn, turns
from kupon_log.writers import STAGES, Writer, stage_of
from kupon_refdata.failures import RULE_ERRORS

_ROWS_CHECKED_AT_ONCE = 20_000


class TurnRange(NamedTuple):
    """Services that are left out are taken as recorded: another job checks them."""

    after: int
    through: int
    writers: tuple[Writer, ...]


@dataclass
class Tally:
    commands: int = 0
    events: int = 0
    values: int = 0
    intraday_values: int = 0
    bases: int = 0
    snapshots: int = 0
    recalculations: int = 0
    earlier_commands: int = 0
    """Those of an earlier engine, whose turns are compared by their meaning."""

    def add(self, other: "Tally") -> None:
        for name, count in vars(other).items():
            setattr(self, name, getattr(self, name) + count)

    def count(self, event: Event) -> None:
        self.events += 1
        match event:
            case ClosePublished():
                self.values += len(event.close.values if event.revisions is None else event.revisions)
            case IntradayPublished(intraday=day):
                self.intraday_values += len(day.series) * ((day.last - day.first) // day.step + 1)
            case BaseTookEffect():
                self.bases += 1


class JobResult(NamedTuple):
    tally: Tally
    difference: Difference | None
    engine_differences: tuple[EngineDifference, ...] = ()


class _DifferenceError(Exception):
    def __init__(self, difference: Difference) -> None:
        self.difference = difference


EndStates = dict[tuple[Writer, int], object]
"""The states in which a worker's last range ended, by writer and moment."""


def replay_range(
    store: Store, turn_range: TurnRange, end_states: EndStates, progress: Callable[[int], None]
) -> JobResult:
    replay = _Replay(store, turn_range)
    try:
        difference = replay.run(end_states, progress)
    except _DifferenceError as error:
        difference = error.difference
    except DamagedLogError as error:
        difference = Difference("failure", replay.moment, replay.position, str(error))
    except RULE_ERRORS as error:
        # The live service handled this input without failing, so the state or the input has been altered.
        difference = Difference("failure", replay.moment, replay.position, reason_of(error))
    return JobResult(replay.tally, difference, tuple(replay.engine_differences))


class _Replay:
    def __init__(self, store: Store, turn_range: TurnRange) -> None:
        self.tally = Tally()
        self.engine_differences: list[EngineDifference] = []
        self.moment, self.position = turn_range.after + 1, f"{COMMANDS}:{turn_range.after + 1}"
        self._store, self._range = store, turn_range
        # A worker's share of the families is replayed only to check its snapshots.
        self._stages = {writer.service for writer in turn_range.writers if writer == Writer(writer.service)}
        self._stages |= {COMMANDS} if SERVICES[0] in self._stages else set()
        self._rows = RowCheck(store, self._stages, turn_range.after)

    def run(self, end_states: EndStates, progress: Callable[[int], None]) -> Difference | None:
        store, (after, through, writers) = self._store, self._range
        cores, state_at = {writer: core_for(writer) for writer in writers}, StoreReader(store).state_at
        states = {w: end_states.get((w, after)) or state_at(core, after) for w, core in cores.items()}
        end_states.clear()
        snapshots = {writer: snapshots_of(store, core).get(writer, ()) for writer, core in cores.items()}
        needed = STAGES[: max(STAGES.index(writer.service) for writer in writers) + 1]
        earlier = {writer: EarlierTurns(store, core, writer) for writer, core in cores.items()}
        for turn in turns(store.log, after, through, needed):
            self.moment, replayed = turn.origin.moment, dict[Entry, Message]()
            if COMMANDS in self._stages:
                self.tally.commands += 1
                self.tally.earlier_commands += turn.command.engine < ENGINE
                self._rows.expect(turn.command, None)
            for writer, core in cores.items():
                if turn.command.engine < ENGINE:
                    states[writer] = self._take_earlier_turn(turn, earlier[writer], writer, states[writer])
                else:
                    self._take_turn(turn, writer, core, states[writer], replayed)
            for writer in (writer for writer in writers if self.moment in snapshots[writer]):
                self.tally.snapshots += 1
                if difference := check_snapshot(store, writer, self.moment, states[writer]):
                    return difference
            if len(self._rows) >= _ROWS_CHECKED_AT_ONCE and (difference := self._rows.check(self.moment)):
                return difference
            progress(self.moment)
        end_states.update(((writer, through), state) for writer, state in states.items())
        return self._rows.check(through)

    def _take_earlier_turn(self, turn: Turn, turns: EarlierTurns, writer: Writer, state: object) -> object:
        state, found = turns.take(turn, state)
        if writer.service in self._stages:
            self.engine_differences += found
            for entry in (entry for entry in turn.events if writer.writes(entry.stream)):
                self._count(entry, entry.message)
        return state

    def _take_turn(
        self, turn: Turn, writer: Writer, core: Core[Any], state: object, replayed: dict[Entry, Message]
    ) -> None:
        """`replayed` collects the events that matched, so that the next service need not decode them."""
        recorded: dict[str, deque[Entry]] = {}
        for entry in sorted((e for e in turn.events if writer.writes(e.stream)), key=lambda e: e.seq):
            recorded.setdefault(entry.stream, deque()).append(entry)

        def as_recorded(cause: Entry, event: Event) -> Message:
            stream = core.stream_of(event)
            if not recorded.get(stream):
                raise _DifferenceError(self._unrecorded(stream, event))
            entry, payload = recorded[stream].popleft(), event.encode()
            if mismatch := _compare(entry, event, payload, cause):
                raise self._at(entry, mismatch)
            # Where only its sentences differ, the state still takes the recorded ones, as a service's did.
            replayed[entry] = event if payload == entry.payload else entry.message
            if writer.service in self._stages:
                self._count(entry, replayed[entry])
            return replayed[entry]

        upstream = writer.upstream
        for cause in turn.woven:
            if stage_of(cause.stream) in upstream and cause.kind in core.reads:
                self.position = cause.position
                step(
                    core,
                    state,
                    replayed.get(cause) or cause.message,
                    turn.origin,
                    partial(as_recorded, cause),
                )
        for entry in (rest[0] for rest in recorded.values() if rest):
            raise self._at(entry, _instead(entry.message, entry.type, "no event"))

    def _count(self, entry: Entry, event: Message) -> None:
        assert isinstance(event, Event)
        self.tally.count(event)
        self._rows.expect(entry, event)

    def _at(self, entry: Entry, mismatch: Mismatch) -> _DifferenceError:
        return _DifferenceError(
            Difference("event", self.moment, entry.position, entry.type, **vars(mismatch))
        )

    def _unrecorded(self, stream: str, event: Event) -> Difference:
        name, seq = type(event).__name__, self._store.log.heads_at(self.moment, [stream])[stream].seq + 1
        mismatch = _instead(event, "no event of this moment", name)
        return Difference("event", self.moment, f"{stream}:{seq}", name, **vars(mismatch))


def _compare(entry: Entry, event: Event, payload: bytes, cause: Entry) -> Mismatch | None:
    kind = type(event)
    if entry.type != kind.__name__:
        return _instead(event, entry.type, kind.__name__)
    if payload != entry.payload:
        both = (entry.message, decode(kind, kind.schema_version, payload))
        if mismatch := first_mismatch(*map(without_sentences, both)):
            return mismatch
    return first_mismatch(
        {"its cause": entry.cause, "its actor": entry.actor},
        {"its cause": cause.position, "its actor": cause.actor},
    )


def _instead(event: Message, recorded: str, replayed: str) -> Mismatch:
    subject, day = event.filed_under() if isinstance(event, Event) else (None, None)
    return Mismatch("its type", recorded, replayed, subject, day)
