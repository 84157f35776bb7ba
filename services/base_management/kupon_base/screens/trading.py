"""Screens on how a bond trades, and at what yield."""

import datetime as dt
from decimal import Decimal

from kupon_base.screens.screening import Finding, Screening, implements
from kupon_base.valuing import Valuation, to_places
from kupon_bonds.curve import zero_yield_pct
from kupon_bonds.dates import add_months
from kupon_bonds.yields import Analytics, NoYield, to_horizon
from kupon_contracts import rules
from kupon_contracts.facts import Curve

_CURVE_CARRIED_DAYS = 7


@implements(rules.DurationToWorst)
def duration_to_worst(screen: rules.DurationToWorst, bond: str, at: Screening) -> Finding:
    worst, needed = at.worst(bond), f"≥ {screen.at_least_days} days"
    if isinstance(worst, NoYield):
        return None, worst.note, needed
    days, seen = _duration(worst)
    return days >= screen.at_least_days, seen, needed


@implements(rules.DurationBand)
def duration_band(screen: rules.DurationBand, bond: str, at: Screening) -> Finding:
    low, high = screen.at_least_days, screen.at_most_days
    needed = f"from {low} to {high} days" if low and high else f"≥ {low} days" if low else f"≤ {high} days"
    found = at.analytics(bond, to_horizon)
    if isinstance(found, NoYield):
        return None, found.note, needed
    days, seen = _duration(found)
    return (low or days) <= days <= (high or days), seen, needed


def _duration(found: Analytics) -> tuple[Decimal, str]:
    """The duration in days to compare with a bound, and its wording for a verdict."""
    # A single payment's duration is a whole number of days. Rounding removes the solver's error.
    return to_places(found.duration_days, 6), f"{to_places(found.duration_days, 1)} days, to {found.horizon}"


@implements(rules.TradedOften)
def traded_often(screen: rules.TradedOften, bond: str, at: Screening) -> Finding:
    start, listed = add_months(at.formation, -screen.months), at.refdata.bonds[bond].listed
    share = screen.share_pct
    if listed and listed >= start:
        days = at.working_days(listed)
        traded = sum(at.state.history.traded_on(at.family, bond, day) for day in days)
        passes = traded * 100 >= share * len(days) and traded >= screen.new_at_least_days
        seen = f"{traded} of {len(days)} days since listing"
        needed = f"≥ {share}% of days, and ≥ {screen.new_at_least_days}"
        return at.unless_history_is_short((passes, seen, needed), listed)
    recent = add_months(at.formation, -screen.recent_months)
    last = at.last_days(screen.recent_days)[0]
    (long, of_long), (short, of_short), (lately, _) = (
        (at.activity(since).days[bond], len(at.working_days(since))) for since in (start, recent, last)
    )
    passes = long * 100 >= share * of_long and (short * 100 >= share * of_short or lately > 0)
    seen = (
        f"{long} of {of_long} days; {short} of the last {of_short}; {lately} of the last {screen.recent_days}"
    )
    needed = f"≥ {share}% of days; and ≥ {share}% lately, or once in the last {screen.recent_days}"
    return at.unless_history_is_short((passes, seen, needed), start)


@implements(rules.PricedDays)
def priced_days(screen: rules.PricedDays, bond: str, at: Screening) -> Finding:
    start = add_months(at.formation, -screen.months)
    days = at.activity(start).days[bond]
    finding = (days >= screen.at_least, f"{days} working days", f"≥ {screen.at_least} since {start}")
    return at.unless_history_is_short(finding, start)


@implements(rules.QuarterTurnover)
def quarter_turnover(screen: rules.QuarterTurnover, bond: str, at: Screening) -> Finding:
    start, end = at.previous_quarter
    days = max(len(at.working_days(start, end)), 1)
    cents = at.activity(start, end, money=True).turnover_cents[bond]
    seen, needed = f"{cents // (100 * days):,} a day", f"≥ {screen.at_least:,f} a day"
    return at.unless_history_is_short((cents >= screen.at_least * 100 * days, seen, needed), start)


@implements(rules.QuarterTradedDays)
def quarter_traded_days(screen: rules.QuarterTradedDays, bond: str, at: Screening) -> Finding:
    start, end = at.previous_quarter
    days = at.activity(start, end).days[bond]
    return at.unless_history_is_short(
        (days >= screen.at_least, f"{days} days", f"≥ {screen.at_least}"), start
    )


@implements(rules.YieldSpread)
def yield_spread(screen: rules.YieldSpread, bond: str, at: Screening) -> Finding:
    points = screen.at_most_points if at.spread_points is None else at.spread_points
    needed, calendar = f"≤ the curve + {points} points", at.refdata.calendar
    days = at.last_days(screen.days)
    yields = curves = Decimal(0)
    for day in days:
        price, curve = Valuation(at.state, at.family, day).price_pct(bond), _curve_on(day, at)
        if price is None:
            return at.unless_history_is_short((False, f"no price on {day}", needed), days[0])
        found = to_horizon(at.schedule(bond), price, calendar.next_working(day))
        if isinstance(found, NoYield):
            return False, f"no yield on {day}: {found.note}", needed
        if curve is None:
            return None, f"no curve is recorded for {day}", needed
        yields += found.yield_pct
        curves += zero_yield_pct(curve, Decimal((found.horizon - day).days) / 365)
    seen = f"{yields / len(days):.2f}% against a curve of {curves / len(days):.2f}%"
    return yields <= curves + points * len(days), seen, needed


def _curve_on(day: dt.date, at: Screening) -> Curve | None:
    days = (day - dt.timedelta(back) for back in range(_CURVE_CARRIED_DAYS + 1))
    return next((at.refdata.curves[earlier] for earlier in days if earlier in at.refdata.curves), None)
