"""The screens. Each returns whether a bond passes, what it saw and what it needed."""

from collections.abc import Callable
from typing import Any

from kupon_base.screens import ratings, terms, trading
from kupon_base.screens.screening import Finding, Screening
from kupon_contracts.reviews import Verdict
from kupon_contracts.rules import Screen

_RULES: dict[str, Callable[[Any, str, Screening], Finding]] = {
    "listed": terms.listed,
    "issuer_kind": terms.issuer_kind,
    "not_issuer_kind": terms.issuer_kind,
    "bond_kind": terms.bond_kind,
    "not_convertible": terms.not_convertible,
    "currency": terms.currency,
    "no_default": terms.no_default,
    "coupons_known": terms.coupons_known,
    "fixed_coupon": terms.fixed_coupon,
    "outstanding": terms.outstanding,
    "horizon_at_least": terms.horizon_at_least,
    "horizon_at_most": terms.horizon_at_most,
    "redemption_at_least": terms.redemption_at_least,
    "no_near_call": terms.no_near_call,
    "market_maker": terms.market_maker,
    "rating": ratings.rated,
    "duration_to_worst": trading.duration_to_worst,
    "traded_often": trading.traded_often,
    "priced_days": trading.priced_days,
    "quarter_turnover": trading.quarter_turnover,
    "quarter_traded_days": trading.quarter_traded_days,
    "yield_spread": trading.yield_spread,
}
COSTLY = frozenset({"yield_spread"})


def judge(screen: Screen, bond: str, screening: Screening) -> Verdict:
    passes, seen, needed = _RULES[screen.rule](screen, bond, screening)
    return Verdict(screen.rule, "unknown" if passes is None else "pass" if passes else "fail", seen, needed)
