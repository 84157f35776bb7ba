"""The base of any coming day: one pure function of the facts and the decisions that stand.

The service puts in force what this gives, and the notices, the pro-forma and the constituent files show it.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kupon_base.changes import Outcome, change
from kupon_base.state import WHOLE_BASES, BaseState, Formed
from kupon_base.valuing import Valuation, holdings_of
from kupon_contracts.reviews import Base, Draft, Repaid, Review
from kupon_contracts.sentences import joined, recorded, say, worded


class Plan(NamedTuple):
    """One change of base."""

    day: dt.date
    """The morning on which it is made. Only an index's first base can be dated earlier."""
    formed: Formed
    before: Formed | None
    outcome: Outcome | None = None
    """None if an approved base takes effect unchanged."""

    @property
    def base(self) -> Base:
        return self.formed.base

    @property
    def draft(self) -> Draft:
        """The base, with joiners and leavers against the one that it replaces."""
        now = holdings_of(self.base.constituents).keys()
        was = holdings_of(self.before.base.constituents if self.before else ()).keys()
        fields = self.base.model_dump(include={"base", "cap_pct", "cap_unit", "note", "note_code"})
        changes = {"joiners": tuple(sorted(now - was)), "leavers": tuple(sorted(was - now))}
        return Draft(constituents=self.base.constituents, **changes, **fields)


def base_on(state: BaseState, code: str, day: dt.date) -> Base | None:
    """The base of today or a later day, as things stand. Weights still to be taken are at the last close."""
    planned = [p.formed for p in outlook(state, code) if p.day <= day] if day >= state.next_day() else []
    formed = planned[-1] if planned else state.in_force.get(code)
    return formed.base if formed else None


def outlook(
    state: BaseState, code: str, first: dt.date | None = None, last: dt.date = dt.date.max
) -> Iterator[Plan]:
    """Every change that is decided, in order of date. `first` is the next morning, unless that is opening."""
    first, family = first or state.next_day(), state.refdata.bases()[code]
    coming, current = state.coming(code), state.in_force.get(code)
    dates = [*(f.base.effective for f in coming), *(r.effective for r in state.removals(family, code))]
    for day in sorted(
        {first, *(state.refdata.calendar.roll(date) for date in dates if first < date <= last)}
    ):
        if code not in state.calculated(state.refdata.edition(family, day).definition, day):
            continue
        due = [formed for formed in coming if formed.base.effective <= day]
        coming = [formed for formed in coming if formed.base.effective > day]
        own_day = max((state.refdata.calendar.roll(formed.base.effective) for formed in due), default=day)
        # A first base that keeps an earlier date is not backdated together with the exclusions since then.
        if own_day < day and (plan := step(state, current, due, day, with_principal=False, until=own_day)):
            current, due = plan.formed, []
            yield plan
        if plan := step(state, current, due, day, with_principal=day == first):
            current = plan.formed
            yield plan


def plans_for(state: BaseState, code: str, day: dt.date) -> list[Plan]:
    """The changes on the next morning, which is that of `day`. Only a first base is followed by another."""
    return list(outlook(state, code, day, day))


def plan_for(state: BaseState, code: str, day: dt.date) -> Plan | None:
    return next(reversed(plans_for(state, code, day)), None)


def step(
    state: BaseState,
    current: Formed | None,
    due: Sequence[Formed],
    day: dt.date,
    *,
    with_principal: bool,
    until: dt.date | None = None,
) -> Plan | None:
    """The latest of the bases that are due, or else the current one, after the exclusions that reach it."""
    formed = max(reversed(due), key=lambda one: one.base.effective) if due else current
    if formed is None or state.last_close is None:
        return None
    base, close = formed.base, Valuation(state, formed.base.family, state.last_close)
    definition = state.refdata.edition(base.family, day).definition
    # A base in force has met the exclusions up to its own date. One that a restatement undid stays undone.
    since = formed.formation if due else max(formed.formation, base.effective)
    held = {constituent.bond for constituent in base.constituents}
    removals = [
        removal
        for removal in state.removals(base.family, base.base)
        if since < removal.effective <= (until or day) and held.intersection(removal.bonds)
    ]
    leavers = held.intersection(bond for removal in removals for bond in removal.bonds)
    decided = max((removal.decided for removal in removals), default=day)
    if due and definition.extraordinary.redistribute_up_to_pct:
        base = base.model_copy(update={"repaid": Repaid(since=close.day)})
    outcome = change(definition, base, leavers, decided, close, with_principal=with_principal and not due)
    if outcome is None and not due:
        return None
    if outcome is None:
        living = tuple(c for c in base.constituents if not close.is_redeemed(c.bond))
        return Plan(day, Formed(base.model_copy(update={"constituents": living}), formed.formation), current)
    key = f"redistribution/{base.base}/{day}"
    spreading = (
        name for name, case in state.cases.items() if case.approved and key in case.review.raised_for
    )
    changed = outcome.applied_to(base).model_copy(
        update={
            "effective": base.effective if due else day,
            "continues": None,
            "kind": base.kind if due else "exclusion" if leavers else "redistribution",
            "reviews": (*base.reviews, *(removal.review for removal in removals), *spreading),
        }
    )
    return Plan(day, Formed(changed, formed.formation), current, outcome)


def as_reached(state: BaseState, review: Review) -> Review:
    """The review, with each draft as the approved exclusions would leave it on its first day."""
    if review.kind not in WHOLE_BASES:
        return review
    return review.model_copy(update={"drafts": tuple(_reached(state, review, d) for d in review.drafts)})


def _reached(state: BaseState, review: Review, draft: Draft) -> Draft:
    base = Base(
        family=review.family,
        effective=review.effective,
        kind=review.kind,
        reviews=(review.id,),
        priced=review.priced,
        **draft.model_dump(include={"base", "constituents", "cap_pct", "cap_unit"}),
    )
    day = max(review.effective, state.next_day()) if review.id in state.cases else review.effective
    plan = step(state, None, [Formed(base, review.formation)], day, with_principal=False)
    if plan is None or plan.outcome is None:
        return draft
    gone = say(
        "reached_by_exclusion",
        "Without {bonds}, excluded by {reviews}. The weights are those of the close of {date}.",
        bonds=sorted(holdings_of(draft.constituents).keys() - holdings_of(plan.base.constituents).keys()),
        reviews=plan.base.reviews[1:],
        date=plan.base.priced,
    )
    notes = [*([recorded(draft.note, draft.note_code)] if draft.note else []), gone]
    kept = draft.model_dump(include={"obstacles", "obstacles_code"})
    return plan.outcome.draft.model_copy(update=kept | worded(note=joined(notes)))
