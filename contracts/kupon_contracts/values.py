"""Published values, each with the numbers that made it."""

import datetime as dt
from decimal import Decimal
from typing import Literal, NamedTuple

from kupon_contracts.definition import IndexKind
from kupon_contracts.model import Ints, Model
from kupon_contracts.sessions import Session


class Line(NamedTuple):
    """One constituent in one close. Money is per bond; `opening_…` is at the previous working day."""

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
