"""Turns an approval into events: which bases it covers, from what date, and at what exit prices."""

import datetime as dt
from collections.abc import Iterator

from kupon_base.judgements import sum_up
from kupon_base.state import BaseState, Case
from kupon_contracts.events import ExitPriceStated, ReviewApproved
from kupon_contracts.message import Event


def approvable(case: Case) -> tuple[str, ...]:
    """The review's bases that can be approved now. An obstacle in one base does not block the others."""
    return tuple(d.base for d in case.review.drafts if not d.obstacles and d.base not in case.approved)


def approve(state: BaseState, case: Case, approver: str | None, earliest: dt.date) -> Iterator[Event]:
    review, calendar, bases = case.review, state.refdata.calendar, approvable(case)
    effective = review.effective
    # A base in force is never replaced for a day that has begun. An index's first base keeps its date.
    if calendar.roll(effective) < earliest and any(base in state.in_force for base in bases):
        effective = earliest
    exits = {
        (base, bond): price
        for bond, price in sorted(sum_up(review.judgements).exit_prices.items())
        for base in bases
        if base in state.in_force and any(c.bond == bond for c in state.in_force[base].base.constituents)
    }
    if exits and state.last_close:
        # An exit price applies at the leaver's last close, so that close must be in the future.
        effective = max(effective, calendar.shift(state.last_close, 2))
    yield ReviewApproved(
        id=review.id,
        family=review.family,
        kind=review.kind,
        bases=bases,
        approver=approver,
        decided=state.now or dt.datetime.combine(review.priced, dt.time()),
        effective=effective,
    )
    for (base, bond), price in exits.items():
        last_close = calendar.previous_working(effective)
        yield ExitPriceStated(family=review.family, base=base, date=last_close, bond=bond, price_pct=price)
