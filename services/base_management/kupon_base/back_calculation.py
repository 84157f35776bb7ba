"""The bases of days on which nobody knew that the index would exist."""

import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial

from kupon_base import days
from kupon_base.evolve import evolve
from kupon_base.state import BaseState
from kupon_contracts.core import Origin
from kupon_contracts.events import BaseTookEffect, SessionClosed, SessionOpened
from kupon_contracts.message import Event
from kupon_contracts.reviews import Base

_NOBODY = Origin(0, "audit")


class BackCalculation:
    """Forms one base as an unattended run would have, from the prices that `state` is kept up with.

    The first edition that starts the base stands for the days before it. `left_to_people` are the keys of
    causes on which people have ruled, or have yet to.
    """

    def __init__(self, state: BaseState, code: str, left_to_people: Collection[str]) -> None:
        family = state.refdata.bases()[code]
        starts = partial(state.refdata.start_dates, first_day=state.first_day or dt.date.max)
        first, *later = (e for e in state.refdata.editions[family] if code in starts(e.definition))
        editions = {family: [first.model_copy(update={"effective": None}), *later]}
        self._code, self._prices = code, state
        self._state = BaseState(
            refdata=replace(state.refdata, editions=editions),
            history=state.history,
            unattended=True,
            raised=dict.fromkeys(left_to_people, True),
        )

    def follow(self, event: SessionOpened | SessionClosed) -> Base | None:
        """Call once `state` has the event. Returns the base that takes effect with it, if one does."""
        state, prices = self._state, self._prices
        state.first_day, state.now, state.last_close = prices.first_day, prices.now, prices.last_close
        if isinstance(event, SessionClosed):
            is_main = event.prices.session == "main"
            return self._apply(days.after_close(state, event.prices.date)) if is_main else None
        evolve(state, event, _NOBODY)
        return self._apply(days.at_opening(state, event.date)) if event.session == "morning" else None

    def go_on_from(self, base: Base) -> None:
        """Takes in a change that people decided."""
        self._state.in_force[self._code].base = base

    def _apply(self, events: Iterable[Event]) -> Base | None:
        found = None
        for event in events:
            evolve(self._state, event, _NOBODY)
            if isinstance(event, BaseTookEffect) and event.base.base == self._code:
                found = event.base
        return found
