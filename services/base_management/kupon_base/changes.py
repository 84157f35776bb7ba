"""Works out the next day's base from approved reviews, exclusions and repaid principal."""

import datetime as dt
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from kupon_base.capping import UnmeetableError, capped_draft
from kupon_base.judgements import sum_up
from kupon_base.redistribution import freed_by_exclusion, freed_by_principal, redistribute
from kupon_base.state import BaseState, Formed, Removal
from kupon_base.valuing import Valuation, holdings_of
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Base, Draft, Review
from kupon_contracts.sentences import (
    say,
    worded,
)


class Outcome(NamedTuple):
    draft: Draft
    priced: dt.date
    freed_pct: Decimal
    over_limit: bool = False
    """The freed weight calls for a full review."""


class Plan(NamedTuple):
    base: Base
    outcome: Outcome | None = None
    """None if an approved base takes effect unchanged."""


def plan(state: BaseState, definition: Definition, code: str, day: dt.date, close: Valuation) -> Plan | None:
    """The change to the base on `day`, if there is one. `close` is the last main close before it."""
    due = [formed for formed in state.coming.get(code, ()) if formed.base.effective <= day]
    formed = max(reversed(due), key=lambda one: one.base.effective) if due else state.in_force.get(code)
    if formed is None:
        return None
    base = formed.base
    removals = _removals_due(state, formed, day)
    leavers = {c.bond for c in base.constituents if any(c.bond in removal.bonds for removal in removals)}
    decided = max((removal.decided for removal in removals), default=day)
    outcome = change(definition, base, leavers, decided, close, with_principal=not due)
    if outcome is None:
        living = tuple(c for c in base.constituents if not close.is_redeemed(c.bond)) if due else ()
        return Plan(base.model_copy(update={"constituents": living})) if due else None
    changed = base.model_copy(
        update={
            "effective": base.effective if due else day,
            "kind": base.kind if due else "exclusion" if leavers else "redistribution",
            "reviews": (*base.reviews, *(removal.review for removal in removals)),
            "priced": outcome.priced,
            "freed_pct": outcome.freed_pct,
            **outcome.draft.model_dump(include={"cap_pct", "cap_unit", "note", "note_code"}),
            "constituents": outcome.draft.constituents,
        }
    )
    return Plan(changed, outcome)


def _removals_due(state: BaseState, formed: Formed, day: dt.date) -> list[Removal]:
    base = formed.base
    return [
        removal
        for removal in state.removals.get(base.family, ())
        if formed.formation < removal.effective <= day
        and base.base not in removal.spares
        and any(c.bond in removal.bonds for c in base.constituents)
    ]


def change(
    definition: Definition,
    base: Base,
    leavers: Collection[str],
    decided: dt.date,
    close: Valuation,
    *,
    with_principal: bool = False,
) -> Outcome | None:
    """Removes the leavers and reweighs the other bonds by the family's rule. None if nothing changes."""
    rule = definition.extraordinary
    if rule.redistribute_up_to_pct is None:
        return _reweigh(definition, base, leavers, decided, close) if leavers else None
    holdings = holdings_of(base.constituents)
    principal = freed_by_principal(holdings, close) if with_principal else None
    freed = [
        *([principal] if principal else []),
        *([freed_by_exclusion(holdings, leavers, close)] if leavers else []),
    ]
    if not freed:
        return None
    found = redistribute(definition, holdings, leavers, freed, base.freed_pct, close)
    draft = close.draft(base.base, found.holdings).model_copy(update=worded(note=found.note))
    return Outcome(draft, close.day, found.freed_pct, found.over_limit)


def _reweigh(
    definition: Definition, base: Base, leavers: Collection[str], decided: dt.date, close: Valuation
) -> Outcome:
    rule, refdata = definition.extraordinary, close.state.refdata
    rest = {
        bond: holding._replace(quantity=refdata.quantity(bond, close.day))
        if rule.quantities == "anew"
        else holding
        for bond, holding in holdings_of(base.constituents).items()
        if bond not in leavers and not close.is_redeemed(bond)
    }
    rest = {bond: holding for bond, holding in rest.items() if holding.quantity}
    if rule.factors == "close_before_decision":
        close = Valuation(
            close.state, close.family, min(close.day, refdata.calendar.previous_working(decided))
        )
    kept = close.draft(base.base, rest).model_copy(
        update={"cap_pct": base.cap_pct, "cap_unit": base.cap_unit}
    )
    if rule.factors == "keep":
        return Outcome(kept, close.day, base.freed_pct)
    try:
        draft = capped_draft(
            definition.cap, base.base, {b: holding.quantity for b, holding in rest.items()}, close
        )
    except UnmeetableError as error:
        note = say("factors_stay", "The factors stay, as {obstacle}.", obstacle=error.reason)
        draft = kept.model_copy(update=worded(obstacles=[error.reason], note=note))
    return Outcome(draft, close.day, base.freed_pct)


def leavers_of(review: Review) -> tuple[str, ...]:
    return tuple(sorted({*review.excludes, *sum_up(review.judgements).excluded}))


def preview_exclusion(state: BaseState, review: Review) -> Review:
    """Fills in indicative drafts. The final ones are worked out at the close before the effective date."""
    definition = state.refdata.edition(review.family, review.effective).definition
    close = Valuation(state, review.family, state.last_close or review.priced)
    decided, accepted = state.now.date() if state.now else close.day, sum_up(review.judgements).accepted
    drafts = []
    for code in definition.bases:
        for formed in state.held_by(code):
            leavers = {c.bond for c in formed.base.constituents}.intersection(leavers_of(review))
            if outcome := change(definition, formed.base, leavers, decided, close):
                drafts.append(
                    outcome.draft.model_copy(update=worded(obstacles=())) if accepted else outcome.draft
                )
                break
    bases = tuple(draft.base for draft in drafts)
    return review.model_copy(update={"bases": bases, "drafts": tuple(drafts), "priced": close.day})
