"""Screens on a bond's terms and its issuer."""

import datetime as dt

from kupon_base.screens.screening import Finding, Screening, implements
from kupon_bonds.dates import add_months
from kupon_bonds.yields import Analytics
from kupon_contracts import rules
from kupon_contracts.facts import Action


@implements(rules.Listed)
def listed(screen: rules.Listed, bond: str, at: Screening) -> Finding:
    since, needed = at.refdata.bonds[bond].listed, "admitted to trading"
    if since and since > at.formation:
        return False, f"listed only from {since}", needed
    if delisting := at.refdata.delisting(bond, at.formation):
        return False, f"delisted on {delisting.date}", needed
    if at.schedule(bond).is_redeemed(at.formation):
        return False, "redeemed", needed
    return True, f"listed on {since}" if since else "listed", needed


@implements(rules.OfIssuerKind)
@implements(rules.NotOfIssuerKind)
def issuer_kind(screen: rules.OfIssuerKind | rules.NotOfIssuerKind, bond: str, at: Screening) -> Finding:
    wanted, kinds = isinstance(screen, rules.OfIssuerKind), " or ".join(screen.kinds)
    issuer, needed = at.refdata.issuer_of(bond), kinds if wanted else f"not {kinds}"
    if issuer is None:
        return None, "the issuer is not recorded", needed
    if issuer.kind is None:
        return None, f"the kind of the issuer {issuer.issuer} is unknown", needed
    return (issuer.kind in screen.kinds) == wanted, issuer.kind, needed


@implements(rules.OfBondKind)
def bond_kind(screen: rules.OfBondKind, bond: str, at: Screening) -> Finding:
    kind = at.refdata.bonds[bond].kind
    return kind in screen.kinds, kind, " or ".join(screen.kinds)


@implements(rules.NotConvertible)
def not_convertible(screen: rules.NotConvertible, bond: str, at: Screening) -> Finding:
    convertible = at.refdata.bonds[bond].convertible
    return not convertible, "convertible" if convertible else "not convertible", "not convertible"


@implements(rules.InCurrency)
def currency(screen: rules.InCurrency, bond: str, at: Screening) -> Finding:
    seen = at.refdata.bonds[bond].currency
    return seen == screen.currency, seen, screen.currency


@implements(rules.MarketMaker)
def market_maker(screen: rules.MarketMaker, bond: str, at: Screening) -> Finding:
    has = at.refdata.bonds[bond].market_maker
    return has, "a programme" if has else "no programme", "a market-maker programme"


@implements(rules.NoDefault)
def no_default(screen: rules.NoDefault, bond: str, at: Screening) -> Finding:
    found = at.refdata.uncured_defaults(bond, at.formation, admitted_only=screen.bonds == "admitted")
    return not found, describe_default(found[0]) if found else "none", "no uncured default"


def describe_default(action: Action) -> str:
    return f"{action.action.replace('_', ' ')} of {action.subject} on {action.date}"


def _known_until(bond: str, at: Screening, until: dt.date | None, needed: str) -> Finding:
    schedule = at.schedule(bond)
    if until is None:
        return False, "a perpetual with no put", needed
    if schedule.fault:
        return None, schedule.fault, needed
    unknown = schedule.first_unknown_coupon(at.formation, until)
    return unknown is None, f"unknown from {unknown}" if unknown else f"known up to {until}", needed


@implements(rules.CouponsKnown)
def coupons_known(screen: rules.CouponsKnown, bond: str, at: Screening) -> Finding:
    return _known_until(bond, at, at.schedule(bond).horizon(at.formation), "every coupon up to the horizon")


@implements(rules.FixedCoupon)
def fixed_coupon(screen: rules.FixedCoupon, bond: str, at: Screening) -> Finding:
    kind = at.refdata.bonds[bond].coupon_type
    if kind != "fixed" or not screen.known_to_worst:
        return kind == "fixed", kind, "fixed"
    worst, schedule = at.worst(bond), at.schedule(bond)
    ends = (schedule.horizon(at.formation), *schedule.calls(at.formation))
    until = worst.horizon if isinstance(worst, Analytics) else next((end for end in ends if end), None)
    return _known_until(bond, at, until, "fixed up to the date of the lowest yield")


@implements(rules.Outstanding)
def outstanding(screen: rules.Outstanding, bond: str, at: Screening) -> Finding:
    seen = at.outstanding(bond)
    return seen >= screen.at_least, f"{int(seen):,}", f"≥ {screen.at_least:,f}"


@implements(rules.HorizonAtLeast)
def horizon_at_least(screen: rules.HorizonAtLeast, bond: str, at: Screening) -> Finding:
    horizon, earliest = at.schedule(bond).horizon(at.formation), add_months(at.formation, screen.months)
    return horizon is None or horizon >= earliest, str(horizon or "perpetual"), f"on or after {earliest}"


@implements(rules.HorizonAtMost)
def horizon_at_most(screen: rules.HorizonAtMost, bond: str, at: Screening) -> Finding:
    horizon, needed = at.schedule(bond).horizon(at.formation), f"≤ {screen.days} days"
    if horizon is None:
        return False, "perpetual", needed
    days = (horizon - at.effective).days
    return days <= screen.days, f"{days} days, to {horizon}", needed


@implements(rules.RedemptionAtLeast)
def redemption_at_least(screen: rules.RedemptionAtLeast, bond: str, at: Screening) -> Finding:
    terms, earliest = at.refdata.bonds[bond], add_months(at.formation, screen.months)
    dates = {"maturity": terms.maturity, "expected redemption": terms.expected_redemption}
    seen = ", ".join(f"{name} {day}" for name, day in dates.items() if day) or "perpetual"
    return all(day >= earliest for day in dates.values() if day), seen, f"on or after {earliest}"


@implements(rules.NoNearCall)
def no_near_call(screen: rules.NoNearCall, bond: str, at: Screening) -> Finding:
    calls, allowed = at.schedule(bond).calls(at.formation), add_months(at.effective, screen.months)
    seen = f"a call on {calls[0]}" if calls else "no call"
    return not calls or calls[0] >= allowed, seen, f"no call before {allowed}"


@implements(rules.NotAmortising)
def not_amortising(screen: rules.NotAmortising, bond: str, at: Screening) -> Finding:
    schedule, needed = at.schedule(bond), "no amortisation"
    if schedule.fault:
        return None, schedule.fault, needed
    first = schedule.first_amortisation
    return first is None, f"amortises from {first}" if first else "no amortisation", needed
