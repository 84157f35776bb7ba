"""Everything that enters the platform. The rest of the log is a pure function of these."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field, NaiveDatetime

from kupon_contracts.facts import Fact
from kupon_contracts.message import Command
from kupon_contracts.model import Code, Reason, Text
from kupon_contracts.prices import LastDeals
from kupon_contracts.restatements import Recalculation
from kupon_contracts.reviews import Act, StatedPrice
from kupon_contracts.rules import LastDealsPrice
from kupon_contracts.sessions import Session
from kupon_contracts.tape import DailyPrices, Deals, Quotes


class AdoptEngine(Command):
    """The first command that a release writes to an earlier engine's log. Its engine decides from here on."""

    engine: Annotated[int, Field(ge=2)]
    settled: Annotated[int, Field(ge=0)]
    """The last moment that the earlier engine finished. This one finishes any turns between."""


class RecordFacts(Command):
    """All of them or none. A repeated fact changes nothing; a changed one is a correction."""

    facts: tuple[Fact, ...]
    reason: Reason
    corrects_editions: bool | None = None
    """Its editions may be dated in the past, and one with no date replaces the family's first."""


class SupplyLastDeals(Command):
    """The history that a new price rule needs. Market data keeps only what the rules so far have needed."""

    family: Code
    rule: LastDealsPrice
    through: dt.date
    """The last main close."""
    deals: LastDeals


class ApproveChange(Command):
    change: Code


class DeclineChange(Command):
    change: Code
    reason: Reason


class RecordDeals(Command):
    """Rows for a session that has closed are corrections.

    Without a reason, a row that repeats a superseded version changes nothing: a feed's retry cannot
    undo a correction. The same holds for quotes and prices.
    """

    batch: Deals
    reason: Reason | None = None
    supersedes: tuple[tuple[Code, Session], ...] = ()
    """The bonds and sessions of the deals that it amends. Market data keeps no tape of past days."""


class RecordQuotes(Command):
    batch: Quotes
    reason: Reason | None = None


class RecordPrices(Command):
    batch: DailyPrices
    reason: Reason | None = None


class AdvanceClock(Command):
    """Opens and closes the sessions, and marks the intraday instants, up to and including this time."""

    to: NaiveDatetime
    unattended: bool = False
    """Nobody is there to approve: what follows from the rules alone is approved as automatic."""
    live: bool = False
    """The time comes from the wall clock, so a silent feed raises an alert."""


class ReportRefusal(Command):
    """Ingress refused a feed's message."""

    source: Text
    reason: Reason
    excerpt: Text


class OpenReview(Command):
    """A person proposes an extraordinary change: an exclusion, or a full review."""

    family: Code
    kind: Literal["exclusion", "full"]
    acts: tuple[Act, ...] = ()
    reason: Reason


class AmendReview(Command):
    review: Code
    act: Act
    reason: Reason


class ApproveReview(Command):
    review: Code
    version: int | None = None
    """The version that the approver saw. If given, a review amended since is not approved."""


class DeclineReview(Command):
    review: Code
    reason: Reason


class RevokeReview(Command):
    """Takes an approval back. For a review that is in force, this is a correction."""

    review: Code
    reason: Reason


class ReleaseClose(Command):
    """Publishes a base's first held close, with a stated price for each bond that has none."""

    base: Code
    date: dt.date
    prices: dict[Code, StatedPrice] = Field(default_factory=dict)
    reason: Reason


class ProposeRestatement(Command):
    """Replaces any open proposal."""

    reason: Reason
    recalculation: Recalculation
    refreshes: str | None = None
    """The overtaken proposal whose name and proposer this one keeps."""


class ApproveRestatement(Command):
    restatement: Code
    basis: int | None = None
    """The basis of the figures that the approver saw. If given, other figures are not approved."""


class DeclineRestatement(Command):
    restatement: Code
    reason: Reason
