"""The reviews that the platform proposes, and those that it approves without a person."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import assert_never

from kupon_base.approval import approvable, approve
from kupon_base.changes import preview_exclusion
from kupon_base.forming import form
from kupon_base.grounds import Cause, Watch, causes_in_facts
from kupon_base.history import KEPT
from kupon_base.judgements import leavers_of
from kupon_base.state import WHOLE_BASES, BaseState
from kupon_base.succession import Plan, plan_for
from kupon_base.supplies import check_supply, supply_key
from kupon_base.timetable import Slot, slots_around
from kupon_contracts.definition import Definition
from kupon_contracts.events import AlertRaised, ReviewProposed
from kupon_contracts.message import Event
from kupon_contracts.reviews import Review
from kupon_contracts.sentences import (
    say,
    worded,
)


def work_out(state: BaseState, review: Review) -> Review:
    """Fills in a review's drafts from its dates and judgements."""
    match review.kind:
        case "exclusion":
            return preview_exclusion(state, review)
        case "supplied":
            return check_supply(state, review)
        case "scheduled" | "full" | "redistribution":
            return form(state, review)
    assert_never(review.kind)


def under_current_rules(state: BaseState, review: Review, day: dt.date | None = None) -> Review:
    """A review that is late is formed under the edition of `day`, the first on which it can take effect.

    An index's first base keeps its date, and so takes the first edition from then on that starts the base.
    """
    refdata, family = state.refdata, review.family
    if any(base in state.in_force for base in review.bases):
        days = [max(review.effective, day or state.next_day())]
    else:
        later = (e.effective for e in refdata.editions[family] if e.effective)
        days = [review.effective, *(date for date in later if date > review.effective)]
    editions = [refdata.edition(family, date) for date in days]
    first_day, wanted = state.first_day or dt.date.max, set(review.bases)
    edition = next(
        (e for e in editions if wanted <= refdata.start_dates(e.definition, first_day).keys()), editions[0]
    )
    is_later = edition.effective and edition.effective > review.effective
    return review.model_copy(update={"edition_day": edition.effective if is_later else None})


def active_bases(state: BaseState, definition: Definition, day: dt.date) -> dict[str, dt.date]:
    """The bases that are calculated on `day`, each with the first day on which it is needed."""
    start_dates = state.refdata.start_dates(definition, state.first_day or dt.date.max)
    return {b: state.refdata.calendar.next_working(start_dates[b]) for b in state.calculated(definition, day)}


def approve_automatic(state: BaseState, family: str, earliest: dt.date) -> Iterator[Event]:
    """Approves supplied bases without breaches, and redistributions.

    Other automatic reviews are approved only in an unattended run. An amended review needs a person.
    """
    for case in list(state.cases.values()):
        review = case.review
        if review.family != family or not review.automatic or review.judgements or not approvable(case):
            continue
        if state.unattended or review.kind in ("supplied", "redistribution"):
            yield approve(state, case, None, earliest)


def scheduled_reviews(state: BaseState, definition: Definition, closed: dt.date) -> Iterator[Event]:
    """Proposes the latest review that is due, and the one before if an index just taken over needs it."""
    if definition.timetable is None or not (
        active := active_bases(state, definition, closed + dt.timedelta(1))
    ):
        return
    slots = slots_around(definition.timetable, closed, state.refdata.calendar)
    due = [at for at, slot in enumerate(slots) if closed - KEPT < slot.review_day <= closed]
    for at in due[-2:]:
        slot, ends = slots[at], slots[at + 1].effective
        keys = {
            base: key
            for base, needed in active.items()
            if (key := f"scheduled/{base}/{slot.month}") not in state.raised
            and max(needed, closed + dt.timedelta(1)) < ends
            and not state.refdata.has_ended(definition, base, slot.effective)
            and not _is_settled(state, base, slot, needed)
        }
        if keys:
            review = Review(
                id=state.next_id,
                family=definition.family,
                kind="scheduled",
                **worded(
                    cause=say("scheduled_review", "the scheduled review of {date}", date=slot.review_day)
                ),
                formation=slot.formation,
                priced=slot.review_day,
                effective=slot.effective,
                automatic=True,
                raised_for=tuple(keys.values()),
                bases=tuple(keys),
            )
            review = under_current_rules(state, review, state.refdata.calendar.next_working(closed))
            yield ReviewProposed(review=form(state, review), version=1)


def _is_settled(state: BaseState, base: str, slot: Slot, needed: dt.date) -> bool:
    """Whether the review is needless: a base is supplied for the same days, or a later one is in force."""
    roll, formed = state.refdata.calendar.roll, state.in_force.get(base)
    if formed and formed.formation >= slot.formation and formed.base.effective >= slot.effective:
        return True
    supplied = [roll(day) for day in state.refdata.supplied.get(base, ())]
    if slot.review_day < (state.first_day or slot.review_day) and any(day <= needed for day in supplied):
        return True
    return any(slot.effective <= day <= max(slot.effective, needed) for day in supplied)


def supplied_bases(
    state: BaseState, definition: Definition, closed: dt.date, day: dt.date
) -> Iterator[Event]:
    """Checks each base's latest supply for `day`, at the close before."""
    for base, needed in active_bases(state, definition, day).items():
        given = max((when for when in state.refdata.supplied.get(base, ()) if when <= day), default=None)
        formed = state.in_force.get(base)
        if given is None or day < needed or (formed and given <= formed.base.effective):
            continue
        key = supply_key(state.refdata.supplied[base][given])
        if key not in state.raised:
            review = Review(
                id=state.next_id,
                family=definition.family,
                kind="supplied",
                **worded(cause=say("supplied_base", "the base supplied for {date}", date=given)),
                formation=closed,
                priced=closed,
                effective=given if formed is None or state.refdata.calendar.roll(given) == day else day,
                automatic=True,
                raised_for=(key,),
                bases=(base,),
                supplied_for=given,
            )
            review = under_current_rules(state, review, day)
            yield ReviewProposed(review=check_supply(state, review), version=1)


def exclusions(state: BaseState, watch: Watch, causes: Iterable[Cause], earliest: dt.date) -> Iterator[Event]:
    """One proposal or alert for each cause, naming all the bonds that it is against."""
    family, refdata = watch.definition.family, state.refdata
    fresh = [cause for cause in causes if cause.key(family) not in state.raised]
    fresh.sort(
        key=lambda c: (("remove", "propose", "alert").index(c.ground.response), c.date, c.what, c.bond)
    )
    for (ground, _), same in groupby(fresh, key=lambda cause: (cause.ground, cause.what)):
        group = [
            cause
            for cause in same
            if not refdata.schedule(cause.bond, watch.day).is_redeemed(watch.day)
            and not _is_leaving(state, family, cause, watch.formed[cause.bond])
        ]
        if ground.response == "alert":
            for cause in group:
                text = say("ground", "{bond}: {cause}.", bond=cause.bond, cause=cause.text)
                yield AlertRaised(
                    kind="ground", at=state.now, about=cause.key(family), family=family, **worded(text=text)
                )
        elif group:
            review = Review(
                id=state.next_id,
                family=family,
                kind="exclusion",
                **worded(cause=group[0].text),
                formation=group[0].date,
                priced=state.last_close or watch.day,
                effective=max(earliest, refdata.calendar.next_working(group[0].date)),
                automatic=ground.response == "remove",
                raised_for=tuple(cause.key(family) for cause in group),
                bases=(),
                excludes=tuple(dict.fromkeys(cause.bond for cause in group)),
            )
            yield ReviewProposed(review=preview_exclusion(state, review), version=1)


def exclusions_in_facts(
    state: BaseState,
    definition: Definition,
    day: dt.date,
    subjects: Collection[str] | None,
    earliest: dt.date,
) -> Iterator[Event]:
    if definition.ground and (subjects is None or subjects):
        watch = Watch.of(state, definition, day)
        yield from exclusions(state, watch, causes_in_facts(watch, subjects), earliest)


def _is_leaving(state: BaseState, family: str, cause: Cause, formation: dt.date) -> bool:
    """Whether an exclusion covers the bond. One that awaits a person does not cover a `remove` ground."""
    if cause.bond in state.leaving_after(family, formation):
        return True
    return any(
        case.review.family == family
        and case.review.kind == "exclusion"
        and case.undecided
        and cause.bond in leavers_of(case.review)
        and (case.review.automatic or cause.ground.response != "remove")
        for case in state.cases.values()
    )


def freed_weight(state: BaseState, definition: Definition, closed: dt.date, day: dt.date) -> Iterator[Event]:
    """Announces the redistribution for `day`, or raises the full review that takes its place."""
    if definition.extraordinary.redistribute_up_to_pct is None:
        return
    for code in definition.bases:
        planned = plan_for(state, code, day)
        if planned is None or planned.outcome is None:
            continue
        over, draft = planned.outcome.over_limit, planned.outcome.draft
        key = f"{'full' if over else 'redistribution'}/{code}/{day}"
        if key in state.raised or not (over or planned.base.kind == "redistribution"):
            continue
        review = Review(
            id=state.next_id,
            family=definition.family,
            kind="full" if over else "redistribution",
            cause=draft.note or "",
            cause_code=draft.note_code,
            formation=closed,
            priced=closed,
            effective=day,
            automatic=True,
            raised_for=(key,),
            bases=(code,),
            excludes=_leavers(state, planned, closed) if over else (),
            drafts=(draft,),
        )
        yield ReviewProposed(review=form(state, review) if over else review, version=1)


def _leavers(state: BaseState, planned: Plan, closed: dt.date) -> tuple[str, ...]:
    """An exclusion that is in force already still reaches an approved base that was formed before it."""
    is_new = planned.base.kind in WHOLE_BASES
    return state.leaving_after(
        planned.base.family, min(closed, planned.formed.formation) if is_new else closed
    )
