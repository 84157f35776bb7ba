"""Published values, each with the numbers that made it."""

import datetime as dt
from decimal import Decimal
from typing import Literal, NamedTuple

from kupon_contracts.definition import IndexKind
from kupon_contracts.model import Ints, Model
from kupon_contracts.sessions import Session


class Line(NamedTuple):
    """One constituent in one close. Money is per bond; `opening_…` is at the previous working day.

    A negative coupon or principal was counted before, and turned out not to be paid. It is taken back by
    adding it to the opening value, which undoes what counting it did.
    """

    bond: str
    quantity: int
    factor: Decimal
    opening_price_pct: Decimal
    opening_face: Decimal
    opening_accrued: Decimal
    price_pct: Decimal
    face: Decimal
    accrued: Decimal
    coupon: Decimal
    principal: Decimal
    basis: Literal["new", "carried", "stated", "redeemed"]
    priced_on: dt.date | None
    priced_in: Session | None


class Account(NamedTuple):
    """What a base's published closes have counted of one bond, per bond, since the close of `since`."""

    since: dt.date
    first_face: Decimal
    face: Decimal
    accrued: Decimal
    """This and `face` are as last published."""
    coupon: Decimal
    principal: Decimal
    written_off: Decimal
    indexation: Decimal


class LedgerEntry(Model):
    """What a line alone does not tell, per bond.

    Opening face − principal + premium − written off + indexation = face.
    """

    bond: str
    premium: Decimal = Decimal(0)
    """Principal above the face that it retired: a call above par, a recovery, a rounded instalment."""
    written_off: Decimal = Decimal(0)
    indexation: Decimal = Decimal(0)
    late_coupon: Decimal = Decimal(0)
    late_principal: Decimal = Decimal(0)
    """These two are the parts of the line's cash that belong to earlier closes."""
    missed_coupon: Decimal = Decimal(0)
    missed_principal: Decimal = Decimal(0)
    """These two are due and still unpaid. A missed coupon that was never set counts as 0."""
    account: Account | None = None
    """The account that the line starts from, if late news made it differ from the facts."""
    abandoned: Account | None = None
    """An account that did not balance. The line starts from the facts instead."""


class Value(Model):
    index: str
    kind: IndexKind
    value: Decimal
    previous: Decimal | None = None
    """The published close that it chains from. None for a gross index and for a start value."""


class Indicators(Model):
    yield_pct: Decimal
    duration_days: int
    duration_weighted_yield_pct: Decimal | None = None
    without_yield: tuple[str, ...] = ()
    """Unredeemed bonds that have no yield, and so stand outside the averages."""


class Close(Model):
    """The values of one base's indices after one session."""

    family: str
    base: str
    date: dt.date
    session: Session
    state: Literal["calculated", "frozen", "opening"] = "calculated"
    values: tuple[Value, ...]
    indicators: Indicators | None = None
    largest_issuer_pct: Decimal | None = None
    previous_date: dt.date | None = None
    base_effective: dt.date | None = None
    edition: dt.date | None = None
    """The effective date of the edition used; None for the first."""
    calculation: int
    lines: tuple[Line, ...] = ()
    ledger: tuple[LedgerEntry, ...] | None = None
    """For the bonds that did more than pay on time. None in a close with no lines, or of engine 1."""


class Series(Model):
    """An index's values, in hundredths, at the seconds where they change; the first is always given."""

    index: str
    second: Ints
    value_cents: Ints


class Intraday(Model):
    """Values at every `step` from `first` to `last`, in seconds since midnight. The close ends the day."""

    family: str
    base: str
    date: dt.date
    first: int
    last: int
    step: int
    series: tuple[Series, ...]
    calculation: int
    ledger: tuple[LedgerEntry, ...] | None = None
