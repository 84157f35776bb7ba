"""The parameters of a made-up market, and the summary of a generated one."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Literal, NamedTuple

# Fewer would leave some family short of the issuers that its caps need.
FEWEST_BONDS = 90


@dataclass(frozen=True)
class MarketSpec:
    first_day: dt.date
    """The first day with values. The earlier months that the first reviews need get daily prices."""
    days: int
    """Working days with values."""
    bonds: int
    """Alive at any time: each that matures is followed by a new issue."""
    deals_per_day: int
    """On a working day; a weekend session adds a twentieth. Zero writes daily prices instead of a tape."""
    quotes_per_day: int = 0
    """Each eurobond gets at least one."""
    seed: int = 1
    story: bool = True
    """Plants a default, a bad deal and the like, if there are 20 days or more."""

    def __post_init__(self) -> None:
        if self.bonds < FEWEST_BONDS:
            raise ValueError(f"all five families need at least {FEWEST_BONDS} bonds, not {self.bonds}")
        if self.days < 1:
            raise ValueError(f"a market needs at least one day, not {self.days}")
        if min(self.deals_per_day, self.quotes_per_day, self.seed) < 0:
            raise ValueError("the deals a day, the quotes a day and the seed cannot be negative")


DEMO = MarketSpec(dt.date(2025, 9, 1), days=295, bonds=250, deals_per_day=500, quotes_per_day=120)
SMALL = MarketSpec(dt.date(2026, 2, 2), days=30, bonds=FEWEST_BONDS, deals_per_day=120, quotes_per_day=40)


class StoryEvent(NamedTuple):
    kind: Literal["default", "delisting", "downgrade", "amortisation", "redemption", "refused_base"]
    day: dt.date
    subject: str
    """A bond; for a refused base, the base."""


class BadDeal(NamedTuple):
    """A price typed ten points too low, in a heavy high-yield constituent."""

    bond: str
    day: dt.date
    deal: int
    price: Decimal
    right_price: Decimal
    correction: Path


class Market(NamedTuple):
    first_day: dt.date
    last_day: dt.date
    bonds: int
    deals: int
    quotes: int
    prices: int
    events: tuple[StoryEvent, ...]
    bad_deal: BadDeal | None
