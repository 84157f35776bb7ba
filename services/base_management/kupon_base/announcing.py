"""Keeps what others have been told in step with the decisions that stand: exit prices, and coming bases."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal

from kupon_base.judgements import sum_up
from kupon_base.state import Announced, BaseState
from kupon_base.succession import outlook
from kupon_base.valuing import holdings_of
from kupon_contracts.decisions import BaseRevised, ExitPriceWithdrawn
from kupon_contracts.definition import Definition
from kupon_contracts.events import ExitPriceStated
from kupon_contracts.message import Event
from kupon_contracts.reviews import Base

_Exit = tuple[dt.date, str, str]
"""The close, the bond and the base."""


def exit_prices(state: BaseState, family: str) -> Iterator[Event]:
    """States or withdraws the exit prices of the changes that have yet to take effect."""
    calendar, wanted = state.refdata.calendar, dict[_Exit, Decimal]()
    since = calendar.previous_working(state.next_day())
    for case in state.cases_of(family):
        for bond, price in sum_up(case.review.judgements).exit_prices.items():
            for base, approval in case.awaited.items():
                formed, close = state.in_force.get(base), calendar.previous_working(approval.effective)
                if formed and close >= since and bond in holdings_of(formed.base.constituents):
                    wanted[close, bond, base] = price
    stated = {
        (close, bond, base): price
        for close, bonds in state.exit_prices.get(family, {}).items()
        if close >= since
        for bond, bases in bonds.items()
        for base, price in bases.items()
    }
    for close, bond, base in sorted(stated.keys() - wanted.keys()):
        yield ExitPriceWithdrawn(family=family, base=base, date=close, bond=bond)
    for (close, bond, base), price in sorted(wanted.items() - stated.items()):
        yield ExitPriceStated(family=family, base=base, date=close, bond=bond, price_pct=price)


def revisions(state: BaseState, definition: Definition, day: dt.date) -> Iterator[Event]:
    """A new notice when a coming base's bonds differ from the last, or its final weights do.

    `day` is the next morning. Weights that are taken anew are final at the close before their day.
    """
    calendar, now = state.refdata.calendar, state.now
    if state.last_close is None or now is None:
        return
    eve_of = calendar.next_working(state.last_close)
    for code in definition.bases:
        notices = {calendar.roll(notice.effective): notice for notice in state.announced.get(code, ())}
        plans = list(outlook(state, code, day))
        for plan in plans:
            told = notices.pop(calendar.roll(plan.base.effective), None)
            is_final = plan.day == eve_of or plan.outcome is None
            if _is_outdated(told, plan.base, is_final) if told else is_final:
                draft = plan.draft
                yield BaseRevised(base=plan.base, joiners=draft.joiners, leavers=draft.leavers, decided=now)
        # An exclusion changes nothing if its bond leaves earlier, with another decision.
        for date, told in sorted(item for item in notices.items() if item[0] >= day):
            formed = next((p.formed for p in reversed(plans) if p.day <= date), state.in_force.get(code))
            if formed and _is_outdated(told, formed.base, date == eve_of):
                reviews = tuple(dict.fromkeys((*formed.base.reviews, *told.reviews)))
                unchanged = {"effective": date, "kind": "exclusion", "reviews": reviews, "continues": True}
                yield BaseRevised(
                    base=formed.base.model_copy(update=unchanged), joiners=(), leavers=(), decided=now
                )


def _is_outdated(told: Announced, base: Base, is_final: bool) -> bool:
    was, now = holdings_of(told.constituents), holdings_of(base.constituents)
    return was != now if is_final else was.keys() != now.keys()
