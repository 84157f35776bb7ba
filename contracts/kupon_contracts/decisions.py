"""Events that take a decision back, put one right, or ask a second person for one."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from kupon_contracts.commands import RecordFacts, ReleaseClose
from kupon_contracts.events import Filing
from kupon_contracts.facts import LifeStep
from kupon_contracts.message import Event
from kupon_contracts.reviews import Base

ChangeKind = Literal["life", "policy", "edition", "correction", "release"]


class _OfChange(Event):
    change: str

    def filed_under(self) -> Filing:
        return self.change, None


class ChangeProposed(_OfChange):
    """This moment's command needs a second person. It has no effect until `ChangeApproved`."""

    kind: ChangeKind
    subjects: tuple[str, ...]
    """The indices, families, tables or base that it is about."""
    proposer: str
    reason: str
    record: RecordFacts | None = None
    release: ReleaseClose | None = None
    proposed: dt.datetime | None = None


class ChangeApproved(_OfChange):
    """What was proposed takes effect in this turn."""

    kind: ChangeKind
    subjects: tuple[str, ...]
    proposer: str
    approver: str
    reason: str
    steps: tuple[LifeStep, ...] = ()
    release: ReleaseClose | None = None
    decided: dt.datetime | None = None


class ChangeDeclined(_OfChange):
    by: str
    reason: str


class EditionCorrected(Event):
    """Announces that an edition is withdrawn, or that the rules of past days are put right."""

    family: str
    effective: dt.date | None = None
    """None for the first edition."""
    withdrawn: bool
    reason: str
    decided: dt.datetime | None = None

    def filed_under(self) -> Filing:
        return self.family, self.effective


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
