"""What an edition would change, before it is recorded."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError
from kupon_app.ingest import deliveries
from kupon_app.operation import STAFF, Reply, operation
from kupon_app.state_cache import Reference
from kupon_audit.restate.row_changes import settings_changed
from kupon_base.facade import CORE as BASE
from kupon_base.facade import BaseState, holdings_of, proforma
from kupon_contracts.commands import RecordFacts
from kupon_contracts.core import Origin
from kupon_contracts.events import (
    CommandRefused,
    EditionAdopted,
    FactsCorrected,
    FactsRecorded,
    ReviewDeclined,
    ReviewProposed,
)
from kupon_contracts.facts import Edition, Fact
from kupon_contracts.message import Event
from kupon_contracts.reviews import Draft
from kupon_contracts.sentences import Coded
from kupon_refdata.refdata import RefData
from kupon_reference.facade import changed_editions, record, why_guarded


class PreviewRequest(deliveries.Files):
    effective: Day | None = None
    """The edition's first day; the next working day, if absent."""
    correct: bool = False
    """It puts right the rules of days that have begun. With no date, those of the edition in force."""


class SettingChange(Reply):
    setting: str
    before: str
    after: str


class BaseEffect(Reply):
    """A review formed at the last close under the new rules, beside one under the old."""

    base: str
    is_new: bool = False
    is_dropped: bool = False
    joiners: tuple[str, ...] = ()
    leavers: tuple[str, ...] = ()
    reweighed: tuple[str, ...] = ()
    obstacles: tuple[str, ...] = ()


class ReviewEffect(Reply):
    review: str
    was_approved: bool
    lapses: bool
    why: str
    why_code: Coded | None = None


class EditionPreview(Reply):
    family: str
    effective: dt.date | None
    """Absent for a family's first edition."""
    is_new_family: bool
    settings: tuple[SettingChange, ...]
    bases: tuple[BaseEffect, ...]
    """Only those that differ. A base in force stays until its next review."""
    reviews: tuple[ReviewEffect, ...]
    """Those that would be reopened, or lapse."""
    is_correction: bool
    """It bears on published values, which a restatement would then recalculate."""
    needs_second_person: bool
    warnings: tuple[str, ...]


class Previews(Reply):
    editions: tuple[EditionPreview, ...]
    """None for a definition that is the one in force on its day already."""


@operation("POST", "/editions/preview", STAFF, need="read")
def preview_edition(app: App, request: PreviewRequest) -> Previews:
    """The settings, bases and approvals that a definition would change. Nothing is recorded."""
    reference = app.reference()
    with deliveries.read_files(request, reference.refdata, app.progress) as delivery:
        deliveries.require_no_problems(delivery)
        if not any(isinstance(fact, Edition) for fact in delivery.facts):
            raise BadInputError("None of these files is a definition. `kupon check` tries other files.")
        editions = dated_editions(delivery.facts, reference, request.effective, correct=request.correct)
    return Previews(editions=tuple(preview_of(app, edition, correct=request.correct) for edition in editions))


def dated_editions(
    facts: Sequence[Fact], reference: Reference, effective: dt.date | None, *, correct: bool
) -> list[Edition]:
    """The definitions among the facts that change something. Those from the next working day stay undated."""
    _, refdata, clock = reference
    editions = [fact for fact in facts if isinstance(fact, Edition)]
    if not editions and (effective or correct):
        option = "--effective dates" if effective else "--correct puts right"
        raise BadInputError(f"{option} a definition, and none of these files is one.")
    changed = []
    for edition in editions:
        family, date = edition.definition.family, effective or edition.effective
        if edition.effective not in (None, date):
            raise BadInputError(
                f"The {family} definition says {edition.effective}, and --effective {effective}."
            )
        if correct and date is None and family in refdata.editions:
            date = refdata.edition(family, clock.date() if clock else dt.date.min).effective
        dated = edition.model_copy(update={"effective": date})
        changed += [dated for _ in changed_editions([dated], refdata, clock, corrects=correct)]
    return changed


def preview_of(app: App, edition: Edition, *, correct: bool = False) -> EditionPreview:
    moment, refdata, clock = app.reference()
    events = record(
        RecordFacts(facts=(edition,), reason="A preview", corrects_editions=correct), refdata, clock
    )
    if isinstance(recorded := events[0], CommandRefused):
        raise BadInputError(recorded.reason)
    assert isinstance(recorded, FactsRecorded)
    (dated,) = (fact for fact in recorded.facts if isinstance(fact, Edition))
    family, day = dated.definition.family, dated.effective or dt.date.min
    old = refdata.edition(family, day).definition if family in refdata.editions else None
    state = app.view(moment).state(BASE)
    approved = {name for name, case in state.cases.items() if case.awaited}
    bases = tuple(_base_effects(state, refdata, dated))
    caused = BASE.step(state, recorded, Origin(moment + 1, app.actor))
    changes = settings_changed(old, dated.definition) if old else ()
    return EditionPreview(
        family=family,
        effective=dated.effective,
        is_new_family=old is None,
        settings=tuple(SettingChange(setting=name, before=was, after=now) for name, was, now in changes),
        bases=bases,
        reviews=tuple(_review_effects(caused, approved)),
        is_correction=any(isinstance(event, FactsCorrected) for event in events),
        needs_second_person=why_guarded(events, refdata) is not None,
        warnings=tuple(
            text for event in events if isinstance(event, EditionAdopted) for text in event.warnings
        ),
    )


def _review_effects(events: Sequence[Event], approved: set[str]) -> Iterator[ReviewEffect]:
    for event in events:
        if isinstance(event, ReviewProposed) and (review := event.review).reopened:
            name, why = review.id, {"why": review.reopened, "why_code": review.reopened_code}
        elif isinstance(event, ReviewDeclined):
            name, why = event.id, {"why": event.reason, "why_code": event.reason_code}
        else:
            continue
        lapses = isinstance(event, ReviewDeclined)
        yield ReviewEffect.model_validate(
            {"review": name, "was_approved": name in approved, "lapses": lapses, **why}
        )


def _base_effects(state: BaseState, refdata: RefData, edition: Edition) -> Iterator[BaseEffect]:
    new, family = edition.definition, edition.definition.family
    old = refdata.edition(family, edition.effective or dt.date.min) if family in refdata.editions else None
    was, now = (_drafts(state, refdata, rules) for rules in (old, edition))
    known = old.definition.bases if old else ()
    yield from (BaseEffect(base=base, is_dropped=True) for base in known if base not in new.bases)
    for base in new.bases:
        before, after = (holdings_of(side[base].constituents if base in side else ()) for side in (was, now))
        obstacles = now[base].obstacles if base in now else ()
        if base not in known or before != after or obstacles != (was[base].obstacles if base in was else ()):
            yield BaseEffect(
                base=base,
                is_new=base not in known,
                joiners=tuple(sorted(after.keys() - before.keys())),
                leavers=tuple(sorted(before.keys() - after.keys())),
                reweighed=tuple(sorted(b for b in before.keys() & after.keys() if before[b] != after[b])),
                obstacles=obstacles,
            )


def _drafts(state: BaseState, refdata: RefData, edition: Edition | None) -> dict[str, Draft]:
    if edition is None or state.last_close is None:
        return {}
    family = edition.definition.family
    alone = replace(refdata, editions=refdata.editions | {family: [Edition(definition=edition.definition)]})
    return {
        d.base: d for d in proforma.pro_forma(replace(state, refdata=alone), family, state.last_close).drafts
    }
