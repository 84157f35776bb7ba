"""Events that take a decision back, or put one right."""

import datetime as dt
from decimal import Decimal

from kupon_contracts.events import Filing
from kupon_contracts.message import Event
from kupon_contracts.reviews import Base


class ReviewRevoked(Event):
    """A person took an approval back. Unless it was in force, the review is open again."""

    id: str
    family: str
    by: str
    reason: str
    bases: tuple[str, ...]
    effective: dt.date
    decided: dt.datetime
    in_force: bool = False
    """It had taken effect. That makes this a correction: the base stays until it is restated."""

    def filed_under(self) -> Filing:
        return self.id, None


class BaseRevised(Event):
    """The coming base differs from its last notice: an exclusion has reached it, or its weights are final."""

    base: Base
    joiners: tuple[str, ...]
    leavers: tuple[str, ...]
    decided: dt.datetime

    def filed_under(self) -> Filing:
        return self.base.base, self.base.effective


class ExitPriceCorrected(Event):
    """A person changed the exit price of a review that is in force. Values move only once it is restated."""

    id: str
    family: str
    bond: str
    price_pct: Decimal | None = None
    """None leaves the bond its market price."""
    by: str
    reason: str

    def filed_under(self) -> Filing:
        return self.id, None


class ExitPriceWithdrawn(Event):
    """Cancels an `ExitPriceStated`: the bond closes that day at its market price."""

    family: str
    base: str
    date: dt.date
    bond: str

    def filed_under(self) -> Filing:
        return self.base, self.date
