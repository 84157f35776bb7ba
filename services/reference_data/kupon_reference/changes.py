"""Four eyes: an act that needs a second person is kept as a change, and has no effect until approved.

A step in an index's life and a laxer policy always need one. Editions, corrections and releases do if the
policy says so.
"""

from collections.abc import Sequence
from typing import Any

from kupon_contracts.commands import ApproveChange, DeclineChange, RecordFacts, ReleaseClose
from kupon_contracts.decisions import ChangeApproved, ChangeDeclined, ChangeKind, ChangeProposed
from kupon_contracts.events import CommandRefused, FactsCorrected, FactsRecorded
from kupon_contracts.facts import Edition, LifeStep, Policy
from kupon_contracts.message import Event
from kupon_contracts.sentences import recorded, say
from kupon_refdata.failures import refusal
from kupon_refdata.refdata import RefData
from kupon_reference.recording import record
from kupon_reference.state import ReferenceState


def record_or_propose(state: ReferenceState, command: RecordFacts, actor: str) -> list[Event]:
    """All of the facts wait if any must, since they may depend on each other."""
    events = record(command, state.refdata, state.clock)
    if (guarded := why_guarded(events, state.refdata)) is None:
        return events
    kind, subjects = guarded
    return [_propose(state, kind, subjects, actor, command.reason, record=command)]


def propose_release(state: ReferenceState, command: ReleaseClose, actor: str) -> Event:
    return _propose(state, "release", (command.base,), actor, command.reason, release=command)


def why_guarded(events: Sequence[Event], refdata: RefData) -> tuple[ChangeKind, tuple[str, ...]] | None:
    """The kind and subjects of the change, if recording these events needs a second person."""
    facts = [fact for event in events if isinstance(event, FactsRecorded) for fact in event.facts]
    corrected = [c.fact for event in events if isinstance(event, FactsCorrected) for c in event.corrections]
    required = {act for policy in refdata.policies for act in policy.second_person}
    policies = (fact for fact in facts if isinstance(fact, Policy))
    subjects: dict[ChangeKind, list[str]] = {
        "life": [fact.index for fact in facts if isinstance(fact, LifeStep)],
        "policy": [a for p in policies for a in sorted(required) if p.cancelled or a not in p.second_person],
        "edition": [f.definition.family for f in facts if isinstance(f, Edition) and "editions" in required],
        "correction": [fact.table for fact in corrected if "corrections" in required],
    }
    return next(((kind, tuple(dict.fromkeys(names))) for kind, names in subjects.items() if names), None)


def _propose(
    state: ReferenceState, kind: ChangeKind, subjects: tuple[str, ...], actor: str, reason: str, **what: Any
) -> Event:
    name = f"CH-{state.changes_proposed + 1}"
    new = ChangeProposed(
        change=name, kind=kind, subjects=subjects, proposer=actor, reason=reason, proposed=state.clock, **what
    )
    if rival := next((old for old in state.changes.values() if _are_rivals(old, new)), None):
        return refusal(
            say(
                "change_awaits",
                "{change} is about the same, and awaits a second person: `kupon change approve {change}`, "
                "or `kupon change decline {change}` and propose again.",
                change=rival.change,
            )
        )
    return new


def _are_rivals(old: ChangeProposed, new: ChangeProposed) -> bool:
    if old.kind == new.kind != "correction":
        return new.kind == "policy" or bool(set(old.subjects) & set(new.subjects))
    return bool(old.record and new.record and old.record.facts == new.record.facts)


def decide_on(state: ReferenceState, command: ApproveChange | DeclineChange, actor: str) -> list[Event]:
    name, change = command.change, state.changes.get(command.change)
    if change is None:
        reason = say(
            "change_not_open", "{change} is not open. `kupon change list` shows those that are.", change=name
        )
        return [refusal(reason)]
    if isinstance(command, DeclineChange):
        return [ChangeDeclined(change=name, by=actor, reason=command.reason)]
    if actor.casefold() == change.proposer.casefold():
        reason = say(
            "own_change",
            "{person} proposed {change}, so another person must approve it.",
            person=actor,
            change=name,
        )
        return [refusal(reason)]
    events = record(change.record, state.refdata, state.clock) if change.record else []
    if refused := next((event for event in events if isinstance(event, CommandRefused)), None):
        reason = say(
            "change_outdated",
            "{change} can no longer be recorded. {why} "
            "`kupon change decline {change}`, and propose it again.",
            change=name,
            why=recorded(refused.reason, refused.reason_code),
        )
        return [refusal(reason)]
    approved = ChangeApproved(
        **change.model_dump(include={"change", "kind", "subjects", "proposer", "reason"}),
        approver=actor,
        steps=tuple(f for f in (change.record.facts if change.record else ()) if isinstance(f, LifeStep)),
        release=change.release,
        decided=state.clock,
    )
    return [approved, *events]
