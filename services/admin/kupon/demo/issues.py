"""The bonds of a programme, with their payments."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple

from kupon.demo.issuers import Programme
from kupon.demo.rates import trend_pct
from kupon.demo.story import Story
from kupon.demo.timeline import Timeline
from kupon_bonds.dates import add_months

FACE = 1000
_RESET_NOTICE = dt.timedelta(days=10)


class Coupon(NamedTuple):
    start: dt.date
    end: dt.date
    face: float
    rate_pct: float
    amount: float
    principal: float
    known: dt.date | None
    """None if it was fixed at issue."""


@dataclass(frozen=True)
class Issue:
    code: str
    programme: Programme
    column: int
    """The programme's place in the table of prices."""
    coupons: list[Coupon]
    offer: dt.date | None
    """The date of its put or call."""
    event: dt.date | None
    """The day of the planted event, if it happens to this bond."""

    @property
    def listed(self) -> dt.date:
        return self.coupons[0].start

    @property
    def maturity(self) -> dt.date:
        return self.coupons[-1].end


def plan_issues(programmes: list[Programme], timeline: Timeline, story: Story) -> list[Issue]:
    issues = []
    for column, programme in enumerate(programmes):
        event = story.get(programme.role) if programme.role else None
        lives = list(_lives(programme, timeline, event))[::-1]
        for number, dates in enumerate(lives):
            bond_event = event if number == len(lives) - 1 else None
            offer = dates[len(dates) // 2] if programme.feature in ("put", "call") else None
            coupons = list(_coupons(programme, dates, offer, bond_event))
            issues.append(
                Issue(f"{programme.code}-{number + 1}", programme, column, coupons, offer, bond_event)
            )
    return issues


def _lives(programme: Programme, timeline: Timeline, event: dt.date | None) -> Iterator[list[dt.date]]:
    """Each bond's listing and coupon dates, the latest bond first. An event falls on a coupon date."""
    in_months = programme.issuer.segment == "EU"
    life = programme.periods * programme.period * (30.4 if in_months else 1)
    left = 0.4 if programme.role else programme.left
    maturity = timeline.days[-1] + dt.timedelta(days=round(left * life) + 1)
    anchor = event or maturity
    last = round((maturity - anchor).days / life * programme.periods)
    for end in count(last, -programme.periods):
        steps = [n * programme.period for n in range(end - programme.periods, end + 1)]
        dates = [add_months(anchor, n) if in_months else anchor + dt.timedelta(days=n) for n in steps]
        if dates[-1] <= timeline.days[0]:
            return
        if dates[0] <= timeline.days[-1]:
            yield dates


def _coupons(
    programme: Programme, dates: list[dt.date], offer: dt.date | None, event: dt.date | None
) -> Iterator[Coupon]:
    dollars = programme.issuer.segment == "EU"
    face = float(FACE)
    for number, (start, end) in enumerate(pairwise(dates)):
        reset = start if programme.feature == "floating" else None
        if programme.feature == "put" and offer is not None and start >= offer:
            reset = offer
        share = 0.5 if dollars else (end - start).days / 365
        effective = (trend_pct(reset or dates[0], dollars=dollars) + programme.issuer.spread) / 100
        rate_pct = round(((1 + effective) ** share - 1) / share * 2000) / 20
        principal = face if end == dates[-1] else _instalment(programme, number, end == event)
        known = reset - _RESET_NOTICE if reset else None
        yield Coupon(start, end, face, rate_pct, round(face * rate_pct * share) / 100, principal, known)
        face -= principal


def _instalment(programme: Programme, number: int, is_event: bool) -> float:
    if programme.role == "amortisation" and is_event:
        return FACE / 4
    if programme.feature != "amortising":
        return 0.0
    instalments = programme.periods if programme.issuer.segment == "MB" else 8
    return FACE / instalments if number >= programme.periods - instalments else 0.0
