"""Where each index stands in its life: stopped, about to be, or launched with a back-calculated history."""

import datetime as dt
from typing import NamedTuple

from kupon_contracts.decisions import ChangeApproved
from kupon_contracts.facts import LifeStep
from kupon_publisher.content.source import Source


class Step(NamedTuple):
    step: str
    date: dt.date
    notice: str
    decided: dt.date | None


class Life(NamedTuple):
    stop: Step | None = None
    """The suspension or termination in force."""
    coming: tuple[Step, ...] = ()
    late_launch: Step | None = None
    """A launch that was decided after the index's start, so the values until then are back-calculated."""


def life_of(source: Source, index: str) -> Life:
    if not (standing := source.refdata.lives.get(index)):
        return Life()
    decisions: dict[LifeStep, Step] = {}
    for _, approved in source.app.store.cache.events(ChangeApproved, as_of=source.moment):
        decided = approved.decided.date() if approved.decided else None
        decisions |= {one: Step(one.step, one.date, approved.change, decided) for one in approved.steps}
    steps, stop = [decisions[one] for one in standing], source.refdata.stop_of(index, source.today)
    launches = (one for one in steps if one.step == "launch" and one.decided and one.date < one.decided)
    return Life(
        decisions[stop] if stop else None,
        tuple(one for one in steps if one.date > source.today and one.step != "launch"),
        next(launches, None),
    )
