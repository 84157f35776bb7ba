"""Replays the turns of an earlier engine: decides each input afresh, then goes on from what was recorded."""

from collections.abc import Callable, Iterator
from decimal import localcontext
from typing import Any

from kupon_audit.replay.meaning import EngineDifference, differences
from kupon_contracts.core import EXACT, SERVICES, Core, Origin
from kupon_contracts.decisions import BaseRevised
from kupon_contracts.events import (
    AlertRaised,
    CloseHeld,
    ClosePublished,
    CommandRefused,
    ReviewProposed,
    TapeCorrected,
    ValuesTouched,
)
from kupon_contracts.message import Event, Message
from kupon_log.entry import Entry
from kupon_log.snapshots import FoldedState, copy_of
from kupon_log.store import Store
from kupon_log.turns import Turn
from kupon_log.writers import Writer, stage_of
from kupon_refdata.failures import RULE_ERRORS

_REPORTS = (AlertRaised, BaseRevised, CloseHeld, CommandRefused, TapeCorrected, ValuesTouched)
"""Events that `decide` can go on without. One that the log lacks is not applied, which spares a repair."""


def step(
    core: Core[Any],
    state: object,
    message: Message,
    origin: Origin,
    instead: Callable[[Event], Message | None],
) -> None:
    """`Core.step`, but each event that is decided goes to `instead`, and what that returns is applied."""
    with localcontext(EXACT):
        core.evolve(state, message, origin)
        for event in core.decide(state, message, origin):
            if (applied := instead(event)) is not None:
                core.evolve(state, applied, origin)


class EarlierTurns:
    """For one service. Copying its state before every input would take far longer than the replay itself.

    So each decided event is paired with the recorded one about the same matter, and that one is applied.
    Only after an event with no such twin is the state repaired, from a second one that follows the log.
    """

    def __init__(self, store: Store, core: Core[Any], writer: Writer) -> None:
        self._store, self._core, self._writer = store, core, writer
        self._recorded: FoldedState[Any] | None = None

    def take(self, turn: Turn, state: object) -> tuple[object, list[EngineDifference]]:
        """Returns the state after the recorded turn, and what this engine would have decided otherwise."""
        core, writer, found = self._core, self._writer, list[EngineDifference]()
        own = [entry for entry in turn.events if writer.writes(entry.stream)]
        inputs = [e for e in turn.woven if stage_of(e.stream) in writer.upstream and e.kind in core.reads]
        caused: dict[str | None, list[Entry]] = {}
        for entry in own:
            caused.setdefault(entry.cause, []).append(entry)
        applied: list[Message] = []
        for cause in (e for e in turn.woven if e in inputs or e.position in caused):
            recorded = caused.get(cause.position, [])
            messages = [*([cause.message] if cause in inputs else []), *(entry.message for entry in recorded)]
            applied += messages
            # Reference data makes no price, base or value, so there is nothing of its own to compare.
            if cause not in inputs or writer.service == SERVICES[0]:
                core.recall(state, messages, turn.origin)
                continue
            pairing = _Pairing(core, state, turn.origin, recorded)
            pairing.run(cause.message)
            found += pairing.differences()
            if pairing.has_strayed:
                state = self._state_before(turn)
                core.recall(state, applied, turn.origin)
        return state, found

    def _state_before(self, turn: Turn) -> object:
        log, moment = self._store.log, turn.origin.moment - 1
        if self._recorded is None:
            self._recorded = FoldedState.latest(
                log, self._store.cache.database, self._core, self._writer, moment
            )
        for _ in self._recorded.rehydrate(log, moment):
            pass
        return copy_of(self._recorded.state)


class _Pairing:
    """The events that one input causes, beside those that it caused."""

    def __init__(self, core: Core[Any], state: object, origin: Origin, recorded: list[Entry]) -> None:
        self.has_strayed = False
        """Whether the state has taken an event that the log does not hold."""
        self._core, self._state, self._origin = core, state, origin
        self._unapplied = list(recorded)
        self._unmatched = list(recorded)
        self._decided: list[Event] = []

    def run(self, message: Message) -> None:
        try:
            step(self._core, self._state, message, self._origin, self._twin_of)
            if not self.has_strayed:
                self._apply(self._unapplied)
        except RULE_ERRORS:  # What it failed to decide shows as missing.
            self.has_strayed = True

    def differences(self) -> Iterator[EngineDifference]:
        return differences(self._origin.moment, (entry.message for entry in self._unmatched), self._decided)

    def _twin_of(self, event: Event) -> Message | None:
        matter = _matter(event)
        twin = next(
            (e for e in self._unapplied if e.kind is type(event) and _matter(e.message) == matter), None
        )
        if twin and twin.payload == event.encode():
            self._unmatched.remove(twin)
        else:
            self._decided.append(event)
        if isinstance(event, _REPORTS) and (twin is None or self._before(twin)):
            return None
        if twin is None:
            self.has_strayed = True
            return event
        self._apply(self._before(twin))
        self._unapplied.remove(twin)
        return twin.message

    def _before(self, twin: Entry) -> list[Entry]:
        return [entry for entry in self._unapplied if entry.stream == twin.stream and entry.seq < twin.seq]

    def _apply(self, entries: list[Entry]) -> None:
        self._core.recall(self._state, [entry.message for entry in entries], self._origin)
        self._unapplied = [entry for entry in self._unapplied if entry not in entries]


def _matter(event: Message) -> object:
    """What an event is about, apart from its figures."""
    assert isinstance(event, Event)
    match event:
        case ClosePublished(close=close):
            return close.base, close.date, close.session, close.state == "opening"
        case ReviewProposed(review=review):
            return review.id, review.kind, review.raised_for
    return event.filed_under(), *(getattr(event, name, None) for name in ("session", "family", "about"))
