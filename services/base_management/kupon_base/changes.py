"""What an exclusion or repaid principal does to the rest of a base, by the family's rule."""

import datetime as dt
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from kupon_base.capping import UnmeetableError, capped_draft
from kupon_base.judgements import leavers_of, sum_up
from kupon_base.redistribution import freed_by_exclusion, freed_by_principal, redistribute
from kupon_base.state import BaseState
from kupon_base.valuing import Valuation, holdings_of
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Base, Draft, Repaid, Review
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
    repaid: Repaid | None = None
    with_principal: bool = False

    def applied_to(self, base: Base) -> Base:
        fields = self.draft.model_dump(include={"cap_pct", "cap_unit", "note", "note_code"})
        counts = {"priced": self.priced, "freed_pct": self.freed_pct, "repaid": self.repaid or base.repaid}
        return base.model_copy(update=fields | counts | {"constituents": self.draft.constituents})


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
    repaid = base.repaid or Repaid(since=close.state.refdata.calendar.previous_working(close.day))
    principal, repaid = freed_by_principal(holdings, repaid, close) if with_principal else ([], repaid)
    freed = [*principal, *([freed_by_exclusion(holdings, leavers, close)] if leavers else [])]
    if not freed:
        return None
    found = redistribute(definition, holdings, leavers, freed, base.freed_pct, close)
    draft = close.draft(base.base, found.holdings).model_copy(update=worded(note=found.note))
    return Outcome(draft, close.day, found.freed_pct, found.over_limit, repaid, bool(principal))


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


def reweighing_of(state: BaseState, review: Review) -> str:
    """The settings that decide what an exclusion does to the other bonds, in a form to compare."""
    if review.kind != "exclusion":
        return ""
    rules = state.rules_of(review)
    cap = rules.cap if rules.extraordinary.factors != "keep" else None
    return rules.extraordinary.model_dump_json() + (cap.model_dump_json(exclude={"clause"}) if cap else "")


def preview_exclusion(state: BaseState, review: Review) -> Review:
    """Fills in indicative drafts. The final ones are worked out at the close before the effective date."""
    definition = state.rules_of(review)
    close = Valuation(state, review.family, state.last_close or review.priced)
    decided, accepted = state.now.date() if state.now else close.day, sum_up(review.judgements).accepted
    drafts = []
    for code in state.calculated(definition, review.effective):
        for formed in state.held_by(code):
            leavers = {c.bond for c in formed.base.constituents}.intersection(leavers_of(review))
            if outcome := change(definition, formed.base, leavers, decided, close):
                drafts.append(
                    outcome.draft.model_copy(update=worded(obstacles=())) if accepted else outcome.draft
                )
                break
    bases = tuple(draft.base for draft in drafts)
    return review.model_copy(update={"bases": bases, "drafts": tuple(drafts), "priced": close.day})
