"""Replays some services over a run of moments, and compares every event with the recorded one."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from kupon_audit.cores import core_for
from kupon_audit.log_view import StoreReader
from kupon_audit.replay.cached import RowCheck, check_snapshot, snapshots_of
from kupon_audit.replay.differences import Difference, Mismatch, first_mismatch
from kupon_contracts.core import COMMANDS, SERVICES, Core
from kupon_contracts.events import BaseTookEffect, ClosePublished, IntradayPublished
from kupon_contracts.message import Event, Message, decode
from kupon_log.entry import Entry
from kupon_log.errors import DamagedLogError
from kupon_log.presence import reason_of
from kupon_log.store import Store
from kupon_log.turns import Turn, turns
from kupon_log.writers import STAGES, Writer, stage_of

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


EndStates = dict[tuple[Writer, int], object]
"""The states in which a worker's last range ended, by writer and moment."""


def replay_range(
    store: Store, turn_range: TurnRange, end_states: EndStates, progress: Callable[[int], None]
) -> JobResult:
    replay = _Replay(store, turn_range)
    try:
        return JobResult(replay.tally, replay.run(end_states, progress))
    except DamagedLogError as error:
        return JobResult(replay.tally, Difference("failure", replay.moment, replay.position, str(error)))
    except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
        # The live service handled this input without failing, so the state or the input has been altered.
        return JobResult(
            replay.tally, Difference("failure", replay.moment, replay.position, reason_of(error))
        )


class _Replay:
    def __init__(self, store: Store, turn_range: TurnRange) -> None:
        self.tally = Tally()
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
        for turn in turns(store.log, after, through, needed):
            self.moment, replayed = turn.origin.moment, dict[Entry, Message]()
            if COMMANDS in self._stages:
                self.tally.commands += 1
                self._rows.expect(turn.command, None)
            for writer, core in cores.items():
                if difference := self._take_turn(turn, writer, core, states[writer], replayed):
                    return difference
            for writer in (writer for writer in writers if self.moment in snapshots[writer]):
                self.tally.snapshots += 1
                if difference := check_snapshot(store, writer, self.moment, states[writer]):
                    return difference
            if len(self._rows) >= _ROWS_CHECKED_AT_ONCE and (difference := self._rows.check(self.moment)):
                return difference
            progress(self.moment)
        end_states.update(((writer, through), state) for writer, state in states.items())
        return self._rows.check(through)

    def _take_turn(
        self, turn: Turn, writer: Writer, core: Core[Any], state: object, replayed: dict[Entry, Message]
    ) -> Difference | None:
        """`replayed` collects the events that matched, so that the next service need not decode them."""
        recorded: dict[str, deque[Entry]] = {}
        for entry in sorted((e for e in turn.events if writer.writes(e.stream)), key=lambda e: e.seq):
            recorded.setdefault(entry.stream, deque()).append(entry)
        upstream = writer.upstream
        for cause in turn.woven:
            if stage_of(cause.stream) not in upstream or cause.kind not in core.reads:
                continue
            self.position = cause.position
            for event in core.step(state, replayed.get(cause) or cause.message, turn.origin):
                stream = core.stream_of(event)
                if not recorded.get(stream):
                    return self._unrecorded(stream, event)
                entry = recorded[stream].popleft()
                if mismatch := _compare(entry, event, cause):
                    return Difference("event", self.moment, entry.position, entry.type, **vars(mismatch))
                replayed[entry] = event
                if writer.service in self._stages:
                    self.tally.count(event)
                    self._rows.expect(entry, event)
        for entry in (rest[0] for rest in recorded.values() if rest):
            mismatch = _instead(entry.message, entry.type, "no event")
            return Difference("event", self.moment, entry.position, entry.type, **vars(mismatch))
        return None

    def _unrecorded(self, stream: str, event: Event) -> Difference:
        name, seq = type(event).__name__, self._store.log.heads_at(self.moment, [stream])[stream].seq + 1
        mismatch = _instead(event, "no event of this moment", name)
        return Difference("event", self.moment, f"{stream}:{seq}", name, **vars(mismatch))


def _compare(entry: Entry, event: Event, cause: Entry) -> Mismatch | None:
    kind, payload = type(event), event.encode()
    if entry.type != kind.__name__:
        return _instead(event, entry.type, kind.__name__)
    # An event of an earlier schema has other bytes, and is upgraded on reading.
    if payload != entry.payload and (
        mismatch := first_mismatch(entry.message, decode(kind, kind.schema_version, payload))
    ):
        return mismatch
    return first_mismatch(
        {"its cause": entry.cause, "its actor": entry.actor},
        {"its cause": cause.position, "its actor": cause.actor},
    )


def _instead(event: Message, recorded: str, replayed: str) -> Mismatch:
    subject, day = event.filed_under() if isinstance(event, Event) else (None, None)
    return Mismatch("its type", recorded, replayed, subject, day)
