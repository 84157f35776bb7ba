"""Reference facts. Each has a key, and a later fact with the same key supersedes it.

A fact that is `cancelled` withdraws the one with its key.
"""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from kupon_contracts.definition import Definition
from kupon_contracts.model import Amount, Code, IndexValue, Model, Number, Positive, Quantity, Text
from kupon_contracts.model import Day as Day
from kupon_contracts.rules import Agency, BondKind, IssuerKind
from kupon_contracts.sessions import DayKind, Session

DayCount = Literal["act/365", "act/period", "30/360"]
ActionKind = Literal[
    "default",
    "technical_default",
    "cured",
    "delisted",
    "suspended",
    "resumed",
    "quantity",
    "redeemed",
    "written_off",
    "face",
    "merged",
]
Guarded = Literal["corrections", "editions", "releases"]
Key = tuple[object, ...]


class CalendarDay(Model):
    table: Literal["calendar"] = "calendar"
    date: Day
    day: DayKind
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.date)


class SessionHours(Model):
    """A session's hours from a date on, in Moscow time. A side session yields to the main one."""

    table: Literal["hours"] = "hours"
    since: Day
    session: Session
    opens: dt.time
    closes: dt.time
    cancelled: bool = False

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if any(time.tzinfo or time.second or time.microsecond for time in (self.opens, self.closes)):
            raise ValueError("a session opens and closes on a whole minute of Moscow time, with no offset")
        if self.opens >= self.closes:
            raise ValueError(f"the session opens at {self.opens:%H:%M}, which is not before its close")
        return self

    @property
    def key(self) -> Key:
        return (self.table, self.since, self.session)


class Issuer(Model):
    table: Literal["issuers"] = "issuers"
    issuer: Code
    name: Text
    kind: IssuerKind | None = None
    """None where the source does not say; a screen that needs the kind then fails, and says why."""
    sector: Code | None = None
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.issuer)


class Bond(Model):
    table: Literal["bonds"] = "bonds"
    bond: Code
    issuer: Code | None = None
    """None where the source names no issuer. A bond's figures need none; a review does."""
    currency: Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")]
    face: Positive
    """The initial face, before any repayment."""
    quantity: Quantity
    listed: Day | None = None
    """None where the source does not say: the bond counts as long listed."""
    maturity: Day | None = None
    """None for a perpetual."""
    day_count: DayCount
    kind: BondKind = "bond"
    coupon_type: Literal["fixed", "floating"] = "fixed"
    price_step: Annotated[Decimal, Field(gt=0, le=100, decimal_places=7)] = Decimal("0.01")
    subordinated: bool = False
    convertible: bool = False
    market_maker: bool = False
    expected_redemption: Day | None = None
    isin: Code | None = None
    name: Text | None = None
    schedule_note: Text | None = None
    """Why the source's schedule cannot be trusted. Such a bond gets this note and no yield."""
    unstated: tuple[Literal["coupon_type", "convertible", "subordinated", "market_maker"], ...] | None = None
    """Terms that no source has stated. Their fields hold the default, which a screen must not rely on."""
    known: Day | None = None
    """These terms replace the earlier ones from this date. The first version stands from the beginning."""
    set_aside: Text | None = None
    """Why the source's newer terms could not be taken. From `known` on, the bond holds its base's closes."""
    cancelled: bool = False
    """With `known`, withdraws that version. Without, withdraws the bond."""

    @property
    def key(self) -> Key:
        return (self.table, self.bond, self.known) if self.known else (self.table, self.bond)


class Cashflow(Model):
    table: Literal["cashflows"] = "cashflows"
    bond: Code
    kind: Literal["coupon", "principal", "put", "call"]
    date: Day
    amount: Amount | None = None
    """Money per bond; for a put or call, % of face. None is a coupon not yet known, never zero."""
    start: Day | None = None
    rate: Amount | None = None
    """The coupon rate, % a year."""
    known: Day | None = None
    """The row is known from this date. Of the rows for one payment, the latest known stands."""
    cancelled: bool = False
    announced: Day | None = None
    """Set by reference data on a coupon that it dated itself. A close held for it takes it at once."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.amount is None and self.kind != "coupon" and not self.cancelled:
            raise ValueError(f"a {self.kind} needs an amount")
        if self.start is not None and self.start >= self.date:
            raise ValueError(f"the period starts on {self.start}, which is not before its payment")
        return self

    @property
    def key(self) -> Key:
        return (self.table, self.bond, self.kind, self.date, self.known)


class Payment(Model):
    """Money really paid, per bond. Once a payment has such a row, only its rows count."""

    table: Literal["payments"] = "payments"
    bond: Code
    kind: Literal["coupon", "principal"]
    due: Day
    paid: Day | None = None
    amount: Amount = Decimal(0)
    """0 says that nothing came."""
    cancelled: bool = False

    @model_validator(mode="after")
    def _has_its_day(self) -> Self:
        if self.amount and self.paid is None and not self.cancelled:
            raise ValueError("money that was paid needs the day on which it was paid")
        return self

    @property
    def key(self) -> Key:
        return (self.table, self.bond, self.kind, self.due, self.paid)


class Rating(Model):
    table: Literal["ratings"] = "ratings"
    subject: Code
    """An issuer or a bond."""
    agency: Agency
    date: Day
    grade: Code
    """As the agency spells it, or `withdrawn`."""
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.subject, self.agency, self.date)


class Action(Model):
    table: Literal["actions"] = "actions"
    subject: Code
    """An issuer or a bond."""
    date: Day
    action: ActionKind
    value: Amount | None = None
    """The new quantity, the price of an early redemption in % of face, or an indexed bond's new face."""
    cancelled: bool = False
    into: Code | None = None
    """The issuer that takes the subject over, if it is `merged`."""

    @model_validator(mode="after")
    def _has_its_value(self) -> Self:
        if self.action in ("quantity", "redeemed", "face") and self.value is None and not self.cancelled:
            raise ValueError(f"the action `{self.action}` needs a value")
        if self.action == "quantity" and self.value is not None and self.value % 1:
            raise ValueError(f"a quantity is a whole number, not {self.value}")
        if self.action == "face" and self.value == 0:
            raise ValueError("a face is above zero; a bond that is worth nothing is `written_off`")
        if self.action == "written_off" and self.value is not None:
            raise ValueError("a write-off takes the whole face and no value; for a part, give the new `face`")
        if self.action == "merged" and self.into in (None, self.subject) and not self.cancelled:
            raise ValueError("the action `merged` needs `into`: another issuer")
        if self.action != "merged" and self.into is not None:
            raise ValueError("only the action `merged` has an `into`")
        return self

    @property
    def key(self) -> Key:
        return (self.table, self.subject, self.date, self.action)


class Curve(Model):
    """One day's parameters of the zero-coupon curve: T1 in years, the rest in basis points."""

    table: Literal["curve"] = "curve"
    date: Day
    b1: Annotated[Number, Field(ge=-(10**5), le=10**5)]
    b2: Annotated[Number, Field(ge=-(10**5), le=10**5)]
    b3: Annotated[Number, Field(ge=-(10**5), le=10**5)]
    t1: Positive
    g: Annotated[
        tuple[Annotated[Number, Field(ge=-(10**5), le=10**5)], ...], Field(min_length=9, max_length=9)
    ]
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.date)


class SuppliedLine(Model):
    bond: Code
    quantity: Annotated[Quantity, Field(gt=0)] | None = None
    weight_pct: Annotated[Positive, Field(le=100)] | None = None
    factor: Annotated[Positive, Field(le=1)] = Decimal(1)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if (self.quantity is None) == (self.weight_pct is None):
            raise ValueError("give either a quantity or a weight")
        return self


class SuppliedBase(Model):
    table: Literal["bases"] = "bases"
    base: Code
    effective: Day
    lines: Annotated[tuple[SuppliedLine, ...], Field(min_length=1)]
    cancelled: bool = False

    @model_validator(mode="after")
    def _is_one_portfolio(self) -> Self:
        if len({line.bond for line in self.lines}) < len(self.lines):
            raise ValueError("a bond stands twice in the base")
        if len({line.quantity is None for line in self.lines}) > 1:
            raise ValueError("a base is given by quantities or by weights, not by both")
        return self

    @property
    def key(self) -> Key:
        return (self.table, self.base, self.effective)


class Opening(Model):
    """A published close at which Kupon takes an index over."""

    table: Literal["opening"] = "opening"
    index: Code
    date: Day
    value: IndexValue
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.index)


class QuoteSource(Model):
    """From this date the family takes its quotes from this source alone."""

    table: Literal["sources"] = "sources"
    family: Code
    date: Day
    source: Code
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.family, self.date)


class Edition(Model):
    """A family's rules from a date on. The first edition has no date: it stands from the beginning."""

    table: Literal["editions"] = "editions"
    definition: Definition
    effective: Day | None = None
    """Where a later edition gives none, reference data sets the next day that has not begun."""
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.definition.family, self.effective)


class LifeStep(Model):
    """A step in an index's life, from a day on. It is recorded only once a second person has approved it."""

    table: Literal["lives"] = "lives"
    index: Code
    date: Day
    step: Literal["launch", "suspend", "resume", "terminate"]
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table, self.index, self.date)


class Policy(Model):
    """The acts that need a second person, beside those that always do. With no such fact there are none."""

    table: Literal["policy"] = "policy"
    second_person: tuple[Guarded, ...]
    cancelled: bool = False

    @property
    def key(self) -> Key:
        return (self.table,)


Fact = Annotated[
    CalendarDay
    | SessionHours
    | Issuer
    | Bond
    | Cashflow
    | Payment
    | Rating
    | Action
    | Curve
    | SuppliedBase
    | Opening
    | QuoteSource
    | LifeStep
    | Policy
    | Edition,
    Field(discriminator="table"),
]
