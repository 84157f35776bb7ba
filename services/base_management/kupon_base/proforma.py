"""The base that a review on any date would form. Nothing is recorded."""

import datetime as dt
from collections.abc import Sequence
from decimal import localcontext

from kupon_base.forming import form
from kupon_base.state import BaseState
from kupon_base.succession import as_reached
from kupon_base.supplies import check_supply
from kupon_base.timetable import slots_around
from kupon_contracts.core import EXACT
from kupon_contracts.reviews import Judgement, Review
from kupon_contracts.sentences import (
    say,
    worded,
)


def pro_forma(state: BaseState, family: str, day: dt.date, judgements: Sequence[Judgement] = ()) -> Review:
    """Every bond gets a verdict on every screen. `state` should stand at or soon after `day`.

    On a scheduled formation date or review day this is that review. On any other day, the day is
    both, and the base would be in force from the next working day. A family whose bases are
    supplied has its latest supply checked; with none, the review has no drafts.
    """
    refdata = state.refdata
    formation, priced, effective = day, day, refdata.calendar.next_working(day)
    definition = refdata.edition(family, effective).definition
    for slot in slots_around(definition.timetable, day, refdata.calendar) if definition.timetable else ():
        if day in (slot.formation, slot.review_day):
            formation, effective = slot.formation, slot.effective
            priced = slot.review_day if slot.review_day <= (state.last_close or day) else day
    review = Review(
        id="pro-forma",
        family=family,
        kind="full",
        **worded(cause=say("pro_forma", "a pro-forma base for {date}", date=day)),
        formation=formation,
        priced=priced,
        effective=effective,
        bases=definition.bases,
        judgements=tuple(judgements),
    )
    with localcontext(EXACT):
        if definition.timetable:
            return as_reached(state, form(state, review, thorough=True))
        checked = [
            as_reached(
                state,
                check_supply(state, review.model_copy(update={"bases": (base,), "supplied_for": max(given)})),
            )
            for base in definition.bases
            if (given := [when for when in refdata.supplied.get(base, ()) if when <= effective])
        ]
    drafts = tuple(draft for one in checked for draft in one.drafts)
    candidates = tuple({c.bond: c for one in checked for c in one.candidates}.values())
    return review.model_copy(update={"kind": "supplied", "drafts": drafts, "candidates": candidates})
