"""Reviews and bases: what base management proposes, and what people decide about it."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from kupon_contracts.facts import Day
from kupon_contracts.model import Amount, Code, Model, Quantity, Reason
from kupon_contracts.sentences import Coded

StatedPrice = Annotated[Decimal, Field(gt=0, le=100_000, decimal_places=7)]
ReviewKind = Literal["scheduled", "full", "exclusion", "supplied", "redistribution"]


class Waive(Model):
    act: Literal["waive"] = "waive"
    bond: Code
    screen: Code
    """A screen's rule or clause, or `limits`."""


class Exclude(Model):
    act: Literal["exclude"] = "exclude"
    bond: Code
    exit_price_pct: StatedPrice | None = None
    """The leaver's price at its last close in the base."""


class SetQuantity(Model):
    act: Literal["set_quantity"] = "set_quantity"
    bond: Code
    quantity: Annotated[Quantity, Field(gt=0)]


class SetDate(Model):
    act: Literal["set_date"] = "set_date"
    effective: Day


class SetSpread(Model):
    act: Literal["set_spread"] = "set_spread"
    points: Amount


class AcceptBreaches(Model):
    """Takes a supplied base although it fails its checks."""

    act: Literal["accept"] = "accept"


Act = Annotated[
    Waive | Exclude | SetQuantity | SetDate | SetSpread | AcceptBreaches, Field(discriminator="act")
]


class Judgement(Model):
    act: Act
    author: str
    reason: Reason


class Verdict(NamedTuple):
    screen: str
    outcome: Literal["pass", "fail", "waived", "unknown", "skipped"]
    """`unknown` fails too: the screen's data is absent. A costly screen is skipped once another fails."""
    seen: str
    needed: str


class Candidate(Model):
    bond: str
    verdicts: tuple[Verdict, ...]
    verdicts_code: tuple[tuple[Coded, Coded], ...] | None = None
    """For each verdict, what it saw and what it needed."""
    left_out: str | None = None
    """Why a bond that passed every screen is not in: its group's size, a limit, a judgement."""
    left_out_code: Coded | None = None


class Constituent(NamedTuple):
    bond: str
    quantity: int
    factor: Decimal
    weight_pct: Decimal | None
    """At the close that priced the base; None where a constituent had no price."""


class Draft(Model):
    """One base as a review would leave it."""

    base: str
    constituents: tuple[Constituent, ...]
    joiners: tuple[str, ...] = ()
    leavers: tuple[str, ...] = ()
    turnover_pct: Decimal | None = None
    cap_pct: Decimal | None = None
    """The limit on one issuer or bond that applies to this base."""
    cap_unit: Literal["issuer", "bond"] | None = None
    note: str | None = None
    note_code: Coded | None = None
    obstacles: tuple[str, ...] = ()
    """What keeps this base from approval: an impossible cap, a missing price, a supply's breaches."""
    obstacles_code: tuple[Coded, ...] | None = None


class Review(Model):
    """A proposal to change a family's bases."""

    id: str
    family: str
    kind: ReviewKind
    cause: str
    cause_code: Coded | None = None
    formation: dt.date
    priced: dt.date
    """The main close at which weights are taken."""
    effective: dt.date
    proposer: str | None = None
    """None when the platform raised it."""
    automatic: bool = False
    """It follows from the rules alone, so an unattended run approves it."""
    raised_for: tuple[str, ...] = ()
    """Keys of the causes that it answers. No cause is raised twice."""
    bases: tuple[str, ...]
    excludes: tuple[str, ...] = ()
    """The bonds that the platform proposes to exclude."""
    supplied_for: dt.date | None = None
    """The date under which the base was supplied."""
    judgements: tuple[Judgement, ...] = ()
    drafts: tuple[Draft, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    edition_day: dt.date | None = None
    """The day whose edition forms it, where that is later than `effective`."""
    reopened: str | None = None
    """Why the platform made this version: what happened, and what that changed."""
    reopened_code: Coded | None = None
    reopened_by: tuple[str, ...] | None = None
    """Those whose corrections or editions voided a person's approval. They cannot approve it."""

    @property
    def rules_day(self) -> dt.date:
        return max(self.effective, self.edition_day or self.effective)


class Repaid(Model):
    """The principal that a base has dealt with. Any other paid after `since` is still to be spread."""

    since: dt.date
    spread: dict[str, Decimal] = Field(default_factory=dict)
    """Money per bond."""


class Base(Model):
    """A base in force."""

    family: str
    base: str
    effective: dt.date
    kind: ReviewKind
    reviews: tuple[str, ...]
    """The decisions that formed it, oldest first."""
    priced: dt.date
    constituents: tuple[Constituent, ...]
    cap_pct: Decimal | None = None
    cap_unit: Literal["issuer", "bond"] | None = None
    freed_pct: Decimal = Decimal(0)
    """The shares freed since the last full review, where the family redistributes."""
    repaid: Repaid | None = None
    continues: bool | None = None
    """A restatement withdrew the change of this date, so the base before it goes on."""
    note: str | None = None
    """How a change was worked out: the freed share, the median rating, the receivers."""
    note_code: Coded | None = None
