"""What the services decide, in the order of their streams."""

import datetime as dt
from decimal import Decimal
from typing import ClassVar, Literal

from kupon_contracts.facts import Fact
from kupon_contracts.message import Event
from kupon_contracts.model import Ints, Model
from kupon_contracts.prices import SessionPrices
from kupon_contracts.restatements import Afresh, Change
from kupon_contracts.reviews import Base, Review, ReviewKind
from kupon_contracts.sentences import Coded
from kupon_contracts.sessions import Session
from kupon_contracts.values import Close, Intraday

Filing = tuple[str | None, dt.date | None]
TapeKind = Literal["deals", "quotes", "prices"]


class _OfDay(Event):
    date: dt.date

    def filed_under(self) -> Filing:
        return None, self.date


class _OfBaseAndDay(Event):
    family: str
    base: str
    date: dt.date

    def filed_under(self) -> Filing:
        return self.base, self.date


# Any stream


class CommandRefused(Event):
    """The command of this moment had no effect."""

    reason: str
    reason_code: Coded | None = None
    family: str | None = None


class AlertRaised(Event):
    kind: Literal[
        "refused_message",
        "no_session",
        "unused_source",
        "silent_feed",
        "price_jump",
        "ground",
        "review_overdue",
        "edition",
        "family_failed",
        "no_history",
        "payment_missed",
        "payment_in_doubt",
        "late_news",
    ]
    text: str
    text_code: Coded | None = None
    at: dt.datetime | None = None
    about: str | None = None
    """The key by which a service raises it only once."""
    family: str | None = None

    def filed_under(self) -> Filing:
        return self.family, self.at.date() if self.at else None


class FamilyFailed(_OfDay):
    """A family's rules raised an error. Its closes are held until a person releases them."""

    family: str
    service: str
    reason: str
    reason_code: Coded

    def filed_under(self) -> Filing:
        return self.family, self.date


# Reference data


class FactsRecorded(Event):
    """The facts of a command that were new or changed."""

    bulky: ClassVar[bool] = True
    facts: tuple[Fact, ...]


class FactCorrection(Model):
    fact: Fact
    supersedes: Fact | None = None
    """None for a fact that came late."""
    since: dt.date | None = None
    """The first day that it can affect; None for every day."""


class FactsCorrected(Event):
    """Those of the facts just recorded that change what was known of days already begun."""

    reason: str
    corrections: tuple[FactCorrection, ...]


class EditionAdopted(Event):
    """Announces a family's later edition, which `FactsRecorded` holds."""

    family: str
    effective: dt.date
    decided: dt.datetime | None = None
    reason: str
    warnings: tuple[str, ...] = ()
    warnings_code: tuple[Coded, ...] | None = None

    def filed_under(self) -> Filing:
        return self.family, self.effective


# Market data


class TapeRecorded(Event):
    """The batch in this moment's command is on the day's tape. Only the command stores the rows."""

    kind: TapeKind
    date: dt.date
    rows: int

    def filed_under(self) -> Filing:
        return self.kind, self.date


class TapeCorrected(_OfDay):
    """Rows of that batch change what was already priced."""

    kind: TapeKind
    session: Session
    bonds: tuple[str, ...]
    rows: int
    reason: str
    reason_code: Coded | None = None
    session_closed: bool
    """If not, the close will have the correction, and only intraday values lack it."""


class SessionOpened(_OfDay):
    session: Session


class PricesMoved(_OfDay):
    """Marks the instants from `first` to `last`, with each price that changed by each of them."""

    bulky: ClassVar[bool] = True
    family: str
    first: int
    last: int
    step: int
    bonds: tuple[str, ...]
    second: Ints
    """Ascending."""
    bond: Ints
    price_e8: Ints
    """0 takes the bond back to its price at the last close."""


class SessionClosed(Event):
    bulky: ClassVar[bool] = True
    prices: SessionPrices

    def filed_under(self) -> Filing:
        return self.prices.session, self.prices.date


class _OfRestatement(Event):
    restatement: str

    def filed_under(self) -> Filing:
        return self.restatement, None


class RestatementProposed(_OfRestatement):
    """A summary. The whole recalculation is in this moment's command."""

    proposer: str
    reason: str
    basis: int
    since: dt.date
    corrections: tuple[int, ...]
    materiality_bp: Decimal
    changes: tuple[Change, ...]
    intraday_days: int
    afresh: Afresh | None = None
    base_notes: tuple[str, ...]
    base_notes_code: tuple[Coded, ...] | None = None


class RestatementOvertaken(_OfRestatement):
    by: str
    by_code: Coded | None = None


class RestatementApproved(_OfRestatement):
    proposer: str
    approver: str
    corrections: tuple[int, ...]
    decided: dt.datetime | None = None


class RestatementDeclined(_OfRestatement):
    by: str
    reason: str
    corrections: tuple[int, ...]


# Base management


class _OfReview(Event):
    id: str
    family: str

    def filed_under(self) -> Filing:
        return self.id, None


class ReviewProposed(Event):
    """A review, whole. Each amendment proposes it again as the next version."""

    bulky: ClassVar[bool] = True
    review: Review
    version: int

    def filed_under(self) -> Filing:
        return self.review.id, self.review.effective


class ReviewApproved(_OfReview):
    kind: ReviewKind
    bases: tuple[str, ...]
    """Those without obstacles. The review stays open for the others."""
    approver: str | None = None
    """None when it was automatic."""
    decided: dt.datetime
    effective: dt.date
    version: int | None = None
    """The version whose content is approved. Any later one needs approval anew."""


class ReviewDeclined(_OfReview):
    by: str | None = None
    """None when it lapsed: a later base took its place."""
    reason: str
    reason_code: Coded | None = None


class ExitPriceStated(_OfBaseAndDay):
    """The leaver closes that day at this price."""

    bond: str
    price_pct: Decimal


class BaseTookEffect(Event):
    base: Base
    restatement: str | None = None
    """Set when a corrected supplied base replaces the one with the same effective date."""

    def filed_under(self) -> Filing:
        return self.base.base, self.base.effective


# Index calculation


class ClosePublished(Event):
    bulky: ClassVar[bool] = True
    close: Close
    restatement: str | None = None
    revisions: dict[str, int] | None = None
    """The new revision of each index whose figures changed. If absent, all are at revision 1."""

    def filed_under(self) -> Filing:
        return self.close.base, self.close.date


class CloseWithdrawn(Event):
    """A restatement found that the value should not exist: the exchange was closed, for one."""

    change: Change
    restatement: str

    def filed_under(self) -> Filing:
        return self.change.index, self.change.date


class IntradayPublished(Event):
    bulky: ClassVar[bool] = True
    intraday: Intraday
    revision: int = 1
    restatement: str | None = None

    def filed_under(self) -> Filing:
        return self.intraday.base, self.intraday.date


class CloseHeld(_OfBaseAndDay):
    """This close, and all of the base's later ones, wait."""

    session: Session
    reason: str
    reason_code: Coded | None = None
    unpriced: tuple[str, ...] = ()
    releasable: bool = True
    """False where no decision helps, and the missing fact has to be recorded."""


class CloseReleased(_OfBaseAndDay):
    by: str
    reason: str
    prices: dict[str, Decimal]


class ValuesTouched(Event):
    """This moment's correction may change these published values. None moves until it is restated."""

    family: str
    base: str
    indices: tuple[str, ...]
    since: dt.date
    until: dt.date
    bonds: tuple[str, ...] = ()
    reason: str | None = None
    """What outdated them, where that is a decision and no corrected row."""
    reason_code: Coded | None = None

    def filed_under(self) -> Filing:
        return self.base, self.since
