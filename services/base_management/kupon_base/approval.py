"""Turns an approval into an event: which bases it covers, and from what date."""

import datetime as dt
from collections.abc import Iterable

from kupon_base.judgements import sum_up
from kupon_base.state import BaseState, Case
from kupon_contracts.events import ReviewApproved
from kupon_contracts.reviews import Review


def approvable(case: Case) -> tuple[str, ...]:
    """The review's bases that can be approved now. An obstacle in one base does not block the others."""
    return tuple(d.base for d in case.review.drafts if not d.obstacles and d.base not in case.approved)


def approve(state: BaseState, case: Case, approver: str | None, earliest: dt.date) -> ReviewApproved:
    review, calendar, bases = case.review, state.refdata.calendar, approvable(case)
    effective, present = review.effective, [state.in_force[b].base for b in bases if b in state.in_force]
    # A base in force is never replaced for a day that has begun. An index's first base keeps its date.
    has_begun = calendar.roll(effective) < earliest or effective <= (state.today or dt.date.min) < earliest
    if has_begun and present:
        effective = earliest
    effective = after_exit_close(state, review, bases, effective)
    return ReviewApproved(
        id=review.id,
        family=review.family,
        kind=review.kind,
        bases=bases,
        approver=approver,
        decided=state.now or dt.datetime.combine(review.priced, dt.time()),
        effective=effective,
        version=case.version,
    )


def after_exit_close(state: BaseState, review: Review, bases: Iterable[str], effective: dt.date) -> dt.date:
    """An exit price applies at the leaver's last close, so that close must be in the future.

    But an exit price that is being mended keeps its close, which is then restated.
    """
    calendar, case = state.refdata.calendar, state.cases.get(review.id)
    held = (
        c.bond for base in bases if base in state.in_force for c in state.in_force[base].base.constituents
    )
    if state.last_close is None or sum_up(review.judgements).exit_prices.keys().isdisjoint(held):
        return effective
    is_mended = case is not None and case.exit_close == calendar.previous_working(effective)
    return effective if is_mended else max(effective, calendar.shift(state.last_close, 2))
