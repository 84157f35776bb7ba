"""A family of indices as data. Its TOML file has the same keys."""

import datetime as dt
import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from kupon_contracts.model import Code, IndexValue, Model, Positive, Text
from kupon_contracts.rules import (
    Cap,
    Check,
    Count,
    Ground,
    Group,
    Limit,
    OnFailedScreen,
    Percent,
    PriceRule,
    QuoteMiddle,
    Screen,
    WeightedPrice,
)
from kupon_contracts.sessions import Session

IndexKind = Literal["total_return", "price", "gross"]
FamilyName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_-]{0,63}$")]
DayOfMonth = Annotated[int, Field(ge=1, le=28)]
Days = Annotated[int, Field(ge=0, le=366)]


class Title(Model):
    en: Text
    ru: Text


class Start(Model):
    date: dt.date
    value: IndexValue


class Index(Model):
    code: Code
    base: Code
    kind: IndexKind = "total_return"
    start: Start | None = None


class Publication(Model):
    sessions: tuple[Session, ...] = ("main",)
    every_seconds: Literal[1, 2, 3, 5, 10, 15, 20, 30, 60, 300] | None = None
    """The step of intraday values in the main session; none if absent."""
    indicators: Literal["none", "with_coupon", "dirty"] = "with_coupon"
    """Yield and duration, weighted by (V + A + C)·N·W or by (V + A)·N·W."""
    duration_weighted_yield: bool = False
    frozen_below: Count | None = None
    """With fewer unredeemed bonds than this, the index stays at its last close."""
    hold_above_pct: Percent | None = None
    """A close that moves more than this is held until a person releases it."""
    price_jump_pct: Percent = Decimal(10)
    """A constituent's price that moves more than this from the previous close raises an alert."""


class Timetable(Model):
    """Scheduled reviews. Each base is in force from the first working day of the next month."""

    months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)]
    formation_day: DayOfMonth
    formation_rolls: bool = True
    review_day: DayOfMonth
    """Always rolled."""

    @model_validator(mode="after")
    def _forms_first(self) -> Self:
        if self.review_day < self.formation_day:
            raise ValueError("review_day comes before formation_day")
        return self


class Extraordinary(Model):
    """What happens to the rest of a base when a bond is excluded."""

    factors: Literal["keep", "close_before_effective", "close_before_decision"] = "keep"
    quantities: Literal["keep", "anew"] = "keep"
    redistribute_up_to_pct: Percent | None = None
    """Freed weight goes to the median rating up to this share; above it comes a full review."""


class Deadline(Model):
    """The last day for a notice: so many days before it takes effect, or after the decision."""

    days_before: Days | None = None
    working_days_before: Days | None = None
    working_days_after_decision: Days | None = None


class ValuesDeadline(Model):
    minutes_after_close: Count | None = None
    next_working_day_by: dt.time | None = None


class Disclosure(Model):
    values: ValuesDeadline = ValuesDeadline()
    scheduled: Deadline = Deadline(days_before=0)
    extraordinary: Deadline = Deadline(days_before=0)
    edition: Deadline = Deadline(days_before=0)
    one_edition_a_quarter: bool = False


class Definition(Model):
    family: FamilyName
    title: Title | None = None
    calculation: Literal[1] = 1
    """The version of the formulas. A release that mends one adds a version and keeps the old."""
    index: Annotated[tuple[Index, ...], Field(min_length=1)]
    prices: PriceRule = WeightedPrice()
    publication: Publication = Publication()
    timetable: Timetable | None = None
    """With none, bases are supplied, and the screens are checks on them."""
    screen: tuple[Screen, ...] = ()
    group: tuple[Group, ...] = ()
    """With none, every bond that passes the screens enters every base."""
    cap: Cap | None = None
    limit: tuple[Limit, ...] = ()
    check: tuple[Check, ...] = ()
    notional: Positive = Decimal(10**9)
    """The money that supplied weights are shares of, when they become quantities."""
    ground: tuple[Ground, ...] = ()
    extraordinary: Extraordinary = Extraordinary()
    disclosure: Disclosure = Disclosure()

    @model_validator(mode="before")
    @classmethod
    def _spread_the_one_base(cls, given: Any) -> Any:
        """A top-level `base` stands for every index that names none, and names the family by default."""
        if not (isinstance(given, dict) and isinstance(given.get("base"), str)):
            return given
        rest = {key: value for key, value in given.items() if key != "base"}
        rest.setdefault("family", re.sub(r"[^a-z0-9_-]+", "-", given["base"].lower()).strip("-_"))
        if isinstance(rest.get("index"), list):
            rest["index"] = [
                {"base": given["base"], **i} if isinstance(i, dict) else i for i in rest["index"]
            ]
        return rest

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        screens: list[str] = [screen.rule for screen in self.screen]
        for key, names in (("index.code", [i.code for i in self.index]), ("screen.rule", screens)):
            if twice := sorted({name for name in names if names.count(name) > 1}):
                raise ValueError(f"{key}: {twice[0]} stands twice")
        for index in self.index:
            if index.kind == "gross" and all(i.kind != "price" for i in self.indices_of(index.base)):
                raise ValueError(f"index.kind: the gross index {index.code} needs a price index on its base")
        for group in self.group:
            if unknown := [base for base in group.bases if base not in self.bases]:
                raise ValueError(f"group.bases: no base {unknown[0]}; allowed: {', '.join(self.bases)}")
        for ground in self.ground:
            if isinstance(ground, OnFailedScreen) and ground.screen not in screens:
                raise ValueError(f"ground.screen: the family has no screen {ground.screen}")
        if "main" not in self.publication.sessions:
            raise ValueError("publication.sessions: must include main, from which each day chains")
        if self.publication.every_seconds and isinstance(self.prices, WeightedPrice):
            raise ValueError("publication.every_seconds: needs prices.rule last_deals or quote_middle")
        if not isinstance(self.prices, QuoteMiddle | WeightedPrice) and self.prices.sessions != ("main",):
            raise ValueError("prices.sessions: last_deals takes the main session only")
        return self

    @property
    def bases(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(index.base for index in self.index))

    def indices_of(self, base: str) -> tuple[Index, ...]:
        return tuple(index for index in self.index if index.base == base)
