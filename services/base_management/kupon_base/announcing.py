"""Keeps what others have been told in step with the decisions that stand: exit prices, and coming bases."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal

from kupon_base.judgements import sum_up
from kupon_base.state import BaseState
from kupon_base.succession import outlook
from kupon_base.valuing import holdings_of
from kupon_contracts.decisions import BaseRevised, ExitPriceWithdrawn
from kupon_contracts.definition import Definition
from kupon_contracts.events import ExitPriceStated
from kupon_contracts.message import Event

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
    calendar = state.refdata.calendar
    if state.last_close is None or state.now is None:
        return
    for code in definition.bases:
        for plan in list(outlook(state, code, day)):
            told = state.announced.get(code, {}).get(calendar.roll(plan.base.effective))
            was, now = holdings_of(told or ()), holdings_of(plan.base.constituents)
            if plan.day == calendar.next_working(state.last_close) or plan.outcome is None:
                is_news = told is None or was != now
            else:
                is_news = told is not None and was.keys() != now.keys()
            if is_news:
                draft = plan.draft
                yield BaseRevised(
                    base=plan.base, joiners=draft.joiners, leavers=draft.leavers, decided=state.now
                )
