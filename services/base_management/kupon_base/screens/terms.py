"""Screens on a bond's terms and its issuer."""

import datetime as dt
from functools import cache

from kupon_base.screens.screening import Finding, Screening, implements
from kupon_bonds.dates import add_months
from kupon_bonds.yields import Analytics
from kupon_contracts import rules
from kupon_contracts.facts import Action
from kupon_contracts.sentences import (
    Sentence,
    say,
    verbatim,
)

_PERPETUAL = say("perpetual", "perpetual")


@implements(rules.Listed)
def listed(screen: rules.Listed, bond: str, at: Screening) -> Finding:
    since, needed = at.terms(bond).listed, say("admitted", "admitted to trading")
    if since and since > at.formation:
        return False, say("listed_later", "listed only from {date}", date=since), needed
    if delisting := at.refdata.delisting(bond, at.formation):
        return False, say("delisted", "delisted on {date}", date=delisting.date), needed
    if at.schedule(bond).is_redeemed(at.formation):
        return False, say("redeemed", "redeemed"), needed
    return (
        True,
        say("listed_on", "listed on {date}", date=since) if since else say("listed", "listed"),
        needed,
    )


@implements(rules.OfIssuerKind)
@implements(rules.NotOfIssuerKind)
def issuer_kind(screen: rules.OfIssuerKind | rules.NotOfIssuerKind, bond: str, at: Screening) -> Finding:
    wanted, kinds = isinstance(screen, rules.OfIssuerKind), _of_kind(*screen.kinds)
    issuer, needed = (
        at.refdata.issuer_of(bond, at.formation),
        kinds if wanted else at.once(screen.rule, lambda: say("not_of_kind", "not {kinds}", kinds=kinds)),
    )
    if issuer is None:
        return None, say("no_issuer", "the issuer is not recorded"), needed
    if issuer.kind is None:
        return (
            None,
            say("issuer_kind_unknown", "the kind of the issuer {issuer} is unknown", issuer=issuer.issuer),
            needed,
        )
    return (issuer.kind in screen.kinds) == wanted, _of_kind(issuer.kind), needed


@cache
def _of_kind(*kinds: str) -> Sentence:
    return say("of_kind", "{kinds: or }", kinds=kinds)


def _not_stated(needed: Sentence) -> Finding:
    return None, say("not_stated", "no source states it"), needed


@implements(rules.OfBondKind)
def bond_kind(screen: rules.OfBondKind, bond: str, at: Screening) -> Finding:
    kind = at.terms(bond).kind
    return kind in screen.kinds, _of_kind(kind), _of_kind(*screen.kinds)


@implements(rules.NotConvertible)
def not_convertible(screen: rules.NotConvertible, bond: str, at: Screening) -> Finding:
    terms, needed = at.terms(bond), say("not_convertible", "not convertible")
    if "convertible" in (terms.unstated or ()):
        return _not_stated(needed)
    return not terms.convertible, say("convertible", "convertible") if terms.convertible else needed, needed


@implements(rules.InCurrency)
def currency(screen: rules.InCurrency, bond: str, at: Screening) -> Finding:
    seen = at.terms(bond).currency
    return seen == screen.currency, verbatim(seen), verbatim(screen.currency)


@implements(rules.MarketMaker)
def market_maker(screen: rules.MarketMaker, bond: str, at: Screening) -> Finding:
    terms, needed = at.terms(bond), say("market_maker_needed", "a market-maker programme")
    if "market_maker" in (terms.unstated or ()):
        return _not_stated(needed)
    seen = (
        say("market_maker", "a programme") if terms.market_maker else say("no_market_maker", "no programme")
    )
    return terms.market_maker, seen, needed


@implements(rules.NoDefault)
def no_default(screen: rules.NoDefault, bond: str, at: Screening) -> Finding:
    found = at.refdata.uncured_defaults(bond, at.formation, admitted_only=screen.bonds == "admitted")
    return (
        not found,
        describe_default(found[0]) if found else say("no_default", "none"),
        say("no_uncured_default", "no uncured default"),
    )


def describe_default(action: Action) -> Sentence:
    if action.action == "technical_default":
        return say(
            "technical_default",
            "technical default of {subject} on {date}",
            subject=action.subject,
            date=action.date,
        )
    return say("default", "default of {subject} on {date}", subject=action.subject, date=action.date)


def _known_until(bond: str, at: Screening, until: dt.date | None, needed: Sentence) -> Finding:
    schedule = at.schedule(bond)
    if until is None:
        return False, say("perpetual_with_no_put", "a perpetual with no put"), needed
    if schedule.fault:
        return None, schedule.fault, needed
    unknown = schedule.first_unknown_coupon(at.formation, until)
    if unknown:
        return False, say("unknown_from", "unknown from {date}", date=unknown), needed
    return True, say("known_up_to", "known up to {date}", date=until), needed


@implements(rules.CouponsKnown)
def coupons_known(screen: rules.CouponsKnown, bond: str, at: Screening) -> Finding:
    return _known_until(
        bond,
        at,
        at.schedule(bond).horizon(at.formation),
        say("coupons_to_horizon", "every coupon up to the horizon"),
    )


@implements(rules.FixedCoupon)
def fixed_coupon(screen: rules.FixedCoupon, bond: str, at: Screening) -> Finding:
    kind = at.terms(bond).coupon_type
    if "coupon_type" in (at.terms(bond).unstated or ()):
        return _not_stated(_of_kind("fixed"))
    if kind != "fixed" or not screen.known_to_worst:
        return kind == "fixed", _of_kind(kind), _of_kind("fixed")
    worst, schedule = at.worst(bond), at.schedule(bond)
    ends = (schedule.horizon(at.formation), *schedule.calls(at.formation))
    until = worst.horizon if isinstance(worst, Analytics) else next((end for end in ends if end), None)
    return _known_until(bond, at, until, say("fixed_to_worst", "fixed up to the date of the lowest yield"))


@implements(rules.Outstanding)
def outstanding(screen: rules.Outstanding, bond: str, at: Screening) -> Finding:
    seen = at.outstanding(bond)
    return (
        seen >= screen.at_least,
        say("amount", "{amount:,}", amount=int(seen)),
        at.once(screen.rule, lambda: say("amount_at_least", "≥ {amount:,f}", amount=screen.at_least)),
    )


@implements(rules.HorizonAtLeast)
def horizon_at_least(screen: rules.HorizonAtLeast, bond: str, at: Screening) -> Finding:
    horizon, earliest = at.schedule(bond).horizon(at.formation), add_months(at.formation, screen.months)
    seen = say("date", "{date}", date=horizon) if horizon else _PERPETUAL
    return horizon is None or horizon >= earliest, seen, _on_or_after(earliest)


def _on_or_after(day: dt.date) -> Sentence:
    return say("on_or_after", "on or after {date}", date=day)


@implements(rules.HorizonAtMost)
def horizon_at_most(screen: rules.HorizonAtMost, bond: str, at: Screening) -> Finding:
    horizon, needed = (
        at.schedule(bond).horizon(at.formation),
        say("days_at_most", "≤ {days} days", days=screen.days),
    )
    if horizon is None:
        return False, _PERPETUAL, needed
    days = (horizon - at.effective).days
    return days <= screen.days, say("days_to", "{days} days, to {date}", days=days, date=horizon), needed


@implements(rules.RedemptionAtLeast)
def redemption_at_least(screen: rules.RedemptionAtLeast, bond: str, at: Screening) -> Finding:
    terms, earliest = at.terms(bond), add_months(at.formation, screen.months)
    maturity, expected = terms.maturity, terms.expected_redemption
    dates = [
        *([say("maturity", "maturity {date}", date=maturity)] if maturity else []),
        *([say("expected_redemption", "expected redemption {date}", date=expected)] if expected else []),
    ]
    seen = say("listing", "{items}", items=dates) if dates else _PERPETUAL
    return all(day >= earliest for day in (maturity, expected) if day), seen, _on_or_after(earliest)


@implements(rules.NoNearCall)
def no_near_call(screen: rules.NoNearCall, bond: str, at: Screening) -> Finding:
    calls, allowed = at.schedule(bond).calls(at.formation), add_months(at.effective, screen.months)
    seen = say("call_on", "a call on {date}", date=calls[0]) if calls else say("no_call", "no call")
    return (
        not calls or calls[0] >= allowed,
        seen,
        say("no_call_before", "no call before {date}", date=allowed),
    )


@implements(rules.NotAmortising)
def not_amortising(screen: rules.NotAmortising, bond: str, at: Screening) -> Finding:
    schedule, needed = at.schedule(bond), say("no_amortisation", "no amortisation")
    if schedule.fault:
        return None, schedule.fault, needed
    first = schedule.first_amortisation
    return (
        first is None,
        say("amortises_from", "amortises from {date}", date=first) if first else needed,
        needed,
    )
