"""The days of the planted events. Each happens to the bond of one role."""

import datetime as dt
from typing import Literal

from kupon.demo.spec import MarketSpec
from kupon.demo.timeline import Timeline

Role = Literal[
    "bad_deal", "default", "delisting", "downgrade", "amortisation", "redemption", "second_redemption"
]
Story = dict[Role, dt.date]

_FEWEST_DAYS = 20
# In a long history the events fall in the last days, so that each role's bond is alive for all of them.
_MOST_DAYS = 300


def plan_story(spec: MarketSpec, timeline: Timeline) -> Story:
    if not spec.story or spec.days < _FEWEST_DAYS:
        return {}
    days = timeline.valued[-_MOST_DAYS:]

    def at(share: float) -> int:
        return int(share * len(days))

    # Freed weight adds up only between two scheduled bases, so both redemptions fall in one month.
    gap = 3
    first = next(n for n in range(at(0.48), len(days)) if days[n].month == days[n + gap].month)
    return {
        "amortisation": days[at(0.12)],
        "downgrade": days[at(0.18)],
        "default": days[at(0.39)],
        "redemption": days[first],
        "second_redemption": days[first + gap],
        "delisting": days[at(0.75)],
        "bad_deal": days[max(len(days) - 30, at(0.55))],
    }
