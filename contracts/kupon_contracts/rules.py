"""The parts that a definition composes: price rules, screens, caps, limits and grounds."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kupon_contracts.model import Amount, Code, Model, Positive
from kupon_contracts.sessions import Session
from kupon_contracts.tape import Mode, Period

IssuerKind = Literal["corporate", "mfo", "sfo", "federal", "region", "municipality", "foreign"]
BondKind = Literal["bond", "eurobond", "mortgage"]
Agency = Literal[
    "ACRA", "Expert RA", "NKR", "NRA", "S&P", "Fitch", "Moody's", "RusRating", "AK&M", "internal"
]
Percent = Annotated[Positive, Field(le=100)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Months = Annotated[int, Field(ge=0, le=1200)]
LookBackMonths = Annotated[int, Field(ge=1, le=3)]
LookBackDays = Annotated[int, Field(ge=1, le=60)]


class _FromDeals(Model):
    sessions: tuple[Session, ...] = ("main",)
    modes: tuple[Mode, ...] = ("main",)
    periods: tuple[Period, ...] = ("opening", "continuous", "closing")
    """The order book's periods that count. Negotiated deals have none."""
    settlements: tuple[Code, ...] | None = None
    """The codes with which a negotiated deal counts; any, if absent. A deal with no code counts."""
    tie_break_settlements: tuple[Code, ...] | None = None
    """The codes with which a negotiated deal counts toward the liquidity tie-break."""


class WeightedPrice(_FromDeals):
    """The session's volume-weighted price."""

    rule: Literal["weighted"] = "weighted"


class LastDealsPrice(_FromDeals):
    """The volume-weighted price of the bond's last deals, across days."""

    rule: Literal["last_deals"] = "last_deals"
    count: Annotated[int, Field(ge=1, le=100)] = 10


class QuoteMiddle(Model):
    """The unrounded middle of the latest two-sided quote from the source in force."""

    rule: Literal["quote_middle"] = "quote_middle"
    sources: tuple[Code, ...] = ()
    """Names of the source in force until one is switched to. A quote that names none is from it."""


PriceRule = Annotated[WeightedPrice | LastDealsPrice | QuoteMiddle, Field(discriminator="rule")]


class _Screen(Model):
    clause: Code | None = None
    waivable: Literal["no", "yes", "to_fill"] = "no"
    """`to_fill`: only to bring the bond's group up to its `fill_to`."""


class Listed(_Screen):
    """Admitted to trading, neither delisted nor redeemed."""

    rule: Literal["listed"] = "listed"


class OfIssuerKind(_Screen):
    rule: Literal["issuer_kind"] = "issuer_kind"
    kinds: tuple[IssuerKind, ...]


class NotOfIssuerKind(_Screen):
    rule: Literal["not_issuer_kind"] = "not_issuer_kind"
    kinds: tuple[IssuerKind, ...]


class OfBondKind(_Screen):
    rule: Literal["bond_kind"] = "bond_kind"
    kinds: tuple[BondKind, ...]


class NotConvertible(_Screen):
    rule: Literal["not_convertible"] = "not_convertible"


class InCurrency(_Screen):
    rule: Literal["currency"] = "currency"
    currency: Code


class NoDefault(_Screen):
    """The issuer has no uncured default or technical default."""

    rule: Literal["no_default"] = "no_default"
    bonds: Literal["admitted", "all"] = "admitted"


class CouponsKnown(_Screen):
    """Every coupon up to the horizon is known."""

    rule: Literal["coupons_known"] = "coupons_known"


class FixedCoupon(_Screen):
    rule: Literal["fixed_coupon"] = "fixed_coupon"
    known_to_worst: bool = False
    """Also needs every coupon known up to the date that gives the lowest yield."""


class Outstanding(_Screen):
    """Outstanding face times quantity."""

    rule: Literal["outstanding"] = "outstanding"
    at_least: Amount


class Rated(_Screen):
    rule: Literal["rating"] = "rating"
    of: Literal["issue", "issuer", "issue_and_issuer", "issue_else_issuer"]
    at_least: dict[Agency, Code]
    """The agencies that count, each with its lowest grade that passes. One such grade is enough."""
    at_most: dict[Agency, Code] = Field(default_factory=dict)
    """A grade above this fails the bond, whatever its other grades."""
    unrated_passes: bool = False


class HorizonAtLeast(_Screen):
    rule: Literal["horizon_at_least"] = "horizon_at_least"
    months: Months
    """After the formation date."""


class HorizonAtMost(_Screen):
    rule: Literal["horizon_at_most"] = "horizon_at_most"
    days: Count
    """From the base's first day in force."""


class RedemptionAtLeast(_Screen):
    """Both maturity and the expected early redemption."""

    rule: Literal["redemption_at_least"] = "redemption_at_least"
    months: Months


class NoNearCall(_Screen):
    """No call from formation until so many months after the base takes effect; that last day is allowed."""

    rule: Literal["no_near_call"] = "no_near_call"
    months: Months


class DurationToWorst(_Screen):
    rule: Literal["duration_to_worst"] = "duration_to_worst"
    at_least_days: Count


class DurationBand(_Screen):
    """Macaulay duration to the horizon, at the formation date's price. Both bounds are inclusive."""

    rule: Literal["duration_band"] = "duration_band"
    at_least_days: Count | None = None
    at_most_days: Count | None = None

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.at_least_days is None and self.at_most_days is None:
            raise ValueError("give at_least_days, at_most_days or both")
        if self.at_least_days and self.at_most_days and self.at_least_days > self.at_most_days:
            raise ValueError("at_least_days is above at_most_days")
        return self


class NotAmortising(_Screen):
    """The whole face is repaid on one date. Instalments count whether they are past or still to come."""

    rule: Literal["not_amortising"] = "not_amortising"


class MarketMaker(_Screen):
    rule: Literal["market_maker"] = "market_maker"


class TradedOften(_Screen):
    """Traded on a share of working days, and lately; a newer bond is judged since its listing."""

    rule: Literal["traded_often"] = "traded_often"
    share_pct: Percent
    months: LookBackMonths
    recent_months: LookBackMonths
    recent_days: LookBackDays
    new_at_least_days: Count


class PricedDays(_Screen):
    """Priced, in any session, on so many working days."""

    rule: Literal["priced_days"] = "priced_days"
    at_least: Count
    months: LookBackMonths


class QuarterTurnover(_Screen):
    """Mean turnover per working day of the previous calendar quarter."""

    rule: Literal["quarter_turnover"] = "quarter_turnover"
    at_least: Amount


class QuarterTradedDays(_Screen):
    rule: Literal["quarter_traded_days"] = "quarter_traded_days"
    at_least: Count


class YieldSpread(_Screen):
    """Mean yield against the mean zero-coupon curve at the horizon."""

    rule: Literal["yield_spread"] = "yield_spread"
    at_most_points: Amount
    days: LookBackDays


Screen = Annotated[
    Listed
    | OfIssuerKind
    | NotOfIssuerKind
    | OfBondKind
    | NotConvertible
    | InCurrency
    | NoDefault
    | CouponsKnown
    | FixedCoupon
    | Outstanding
    | Rated
    | HorizonAtLeast
    | HorizonAtMost
    | RedemptionAtLeast
    | NoNearCall
    | DurationToWorst
    | DurationBand
    | NotAmortising
    | MarketMaker
    | TradedOften
    | PricedDays
    | QuarterTurnover
    | QuarterTradedDays
    | YieldSpread,
    Field(discriminator="rule"),
]


class Group(Model):
    """Bonds by time from the base's last working day to the horizon: over one bound, up to the other."""

    name: Code
    bases: tuple[Code, ...]
    clause: Code | None = None
    over_months: Months | None = None
    up_to_months: Months | None = None
    keep: Count | None = None
    """The largest by outstanding face stay; a tie goes to the more liquid."""
    fill_to: Count | None = None


class CapStep(Model):
    from_units: Count = 1
    limit_pct: Percent


class KindCap(Model):
    """One limit for all issuers of a kind together. It is raised if the cap on each unit needs that."""

    kind: IssuerKind
    limit_pct: Percent


class Cap(Model):
    """Caps weights through the factor W. The step with the largest `from_units` that is met applies."""

    unit: Literal["issuer", "bond"]
    steps: Annotated[tuple[CapStep, ...], Field(min_length=1)]
    clause: Code | None = None
    together: KindCap | None = None
    decimals: Annotated[int, Field(ge=1, le=12)] = 7
    rounding: Literal["half_up", "down"] = "half_up"


class Limit(Model):
    """A share of clean value that is met by leaving bonds out."""

    of: Literal["sector", "subordinated", "unrated", "issuer", "issuer_perpetuals"]
    limit_pct: Percent
    clause: Code | None = None


class DatedLimit(Model):
    since: dt.date | None = None
    limit_pct: Percent


class IssuerShareCheck(Model):
    rule: Literal["issuer_share"] = "issuer_share"
    clause: Code | None = None
    steps: Annotated[tuple[DatedLimit, ...], Field(min_length=1)]
    """The step in force on the base's first day applies."""
    exempt: tuple[IssuerKind, ...] = ()


class DurationCheck(Model):
    rule: Literal["weighted_duration"] = "weighted_duration"
    clause: Code | None = None
    at_least_days: Count
    at_most_days: Count


Check = Annotated[IssuerShareCheck | DurationCheck, Field(discriminator="rule")]


class _Ground(Model):
    clause: Code | None = None
    response: Literal["remove", "propose", "alert"] = "propose"
    """`remove` is a proposal that an unattended run approves; `propose` always waits for people."""


class OnDefault(_Ground):
    on: Literal["default"] = "default"
    technical: bool = True


class OnDelisting(_Ground):
    on: Literal["delisting"] = "delisting"


class OnFailedScreen(_Ground):
    on: Literal["failed_screen"] = "failed_screen"
    screen: Literal["rating", "priced_days"]


class OnDowngrade(_Ground):
    on: Literal["downgrade"] = "downgrade"
    notches: Count = 1


class OnPriceFall(_Ground):
    on: Literal["price_fall"] = "price_fall"
    at_least_pct: Percent = Decimal(10)
    """From one main close to the next."""


class OnSilence(_Ground):
    on: Literal["prices_stopped"] = "prices_stopped"
    working_days: LookBackDays = 5


Ground = Annotated[
    OnDefault | OnDelisting | OnFailedScreen | OnDowngrade | OnPriceFall | OnSilence,
    Field(discriminator="on"),
]
