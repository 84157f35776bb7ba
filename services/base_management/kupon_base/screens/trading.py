"""Screens on how a bond trades, and at what yield."""

import datetime as dt
from collections import Counter
from decimal import Decimal

from kupon_base.screens.screening import Finding, Screening, implements
from kupon_base.valuing import Valuation, to_places
from kupon_bonds.curve import zero_yield_pct
from kupon_bonds.dates import add_months
from kupon_bonds.yields import Analytics, NoYield, to_horizon
from kupon_contracts import rules
from kupon_contracts.facts import Curve
from kupon_contracts.sentences import (
    Sentence,
    say,
)

_CURVE_CARRIED_DAYS = 7


@implements(rules.DurationToWorst)
def duration_to_worst(screen: rules.DurationToWorst, bond: str, at: Screening) -> Finding:
    worst, needed = at.worst(bond), _days_at_least(screen.at_least_days)
    if isinstance(worst, NoYield):
        return None, worst.note, needed
    days, seen = _duration(worst)
    return days >= screen.at_least_days, seen, needed


@implements(rules.DurationBand)
def duration_band(screen: rules.DurationBand, bond: str, at: Screening) -> Finding:
    low, high = screen.at_least_days, screen.at_most_days
    if low and high:
        needed = say("days_between", "from {low} to {high} days", low=low, high=high)
    else:
        needed = _days_at_least(low) if low else say("days_at_most", "≤ {days} days", days=high or 0)
    found = at.analytics(bond, to_horizon)
    if isinstance(found, NoYield):
        return None, found.note, needed
    days, seen = _duration(found)
    return (low or days) <= days <= (high or days), seen, needed


def _days_at_least(days: int) -> Sentence:
    return say("days_at_least", "≥ {days} days", days=days)


def _duration(found: Analytics) -> tuple[Decimal, Sentence]:
    """The duration in days to compare with a bound, and its wording for a verdict."""
    # A single payment's duration is a whole number of days. Rounding removes the solver's error.
    return to_places(found.duration_days, 6), say(
        "days_to", "{days} days, to {date}", days=to_places(found.duration_days, 1), date=found.horizon
    )


@implements(rules.TradedOften)
def traded_often(screen: rules.TradedOften, bond: str, at: Screening) -> Finding:
    start, listed = add_months(at.formation, -screen.months), at.terms(bond).listed
    share = screen.share_pct
    if listed and listed >= start:
        days = at.working_days(listed)
        traded = sum(bond in at.traded_on(day) for day in days)
        passes = traded * 100 >= share * len(days) and traded >= screen.new_at_least_days
        seen = say(
            "traded_since_listing", "{traded} of {days} days since listing", traded=traded, days=len(days)
        )
        needed = say(
            "trading_needed_if_new",
            "≥ {share_pct}% of days, and ≥ {days}",
            share_pct=share,
            days=screen.new_at_least_days,
        )
        return at.unless_history_is_short((passes, seen, needed), listed)
    (long_days, of_long), (short_days, of_short), (latest_days, _) = at.once(
        screen.rule, lambda: _traded_in_windows(screen, start, at)
    )
    long, short, lately = long_days[bond], short_days[bond], latest_days[bond]
    passes = long * 100 >= share * of_long and (short * 100 >= share * of_short or lately > 0)
    seen = say(
        "traded_days",
        "{traded} of {days} days; {recent} of the last {recent_days}; {latest} of the last {latest_days}",
        traded=long,
        days=of_long,
        recent=short,
        recent_days=of_short,
        latest=lately,
        latest_days=screen.recent_days,
    )
    needed = at.once(
        (screen.rule, "needed"),
        lambda: say(
            "trading_needed",
            "≥ {share_pct}% of days; and ≥ {share_pct}% lately, or once in the last {days}",
            share_pct=share,
            days=screen.recent_days,
        ),
    )
    return at.unless_history_is_short((passes, seen, needed), start)


def _traded_in_windows(
    screen: rules.TradedOften, start: dt.date, at: Screening
) -> list[tuple[Counter[str], int]]:
    """For each of the screen's three windows: the days on which each bond traded, and the working days."""
    starts = (start, add_months(at.formation, -screen.recent_months), at.last_days(screen.recent_days)[0])
    return [(at.activity(since).days, len(at.working_days(since))) for since in starts]


@implements(rules.PricedDays)
def priced_days(screen: rules.PricedDays, bond: str, at: Screening) -> Finding:
    start = add_months(at.formation, -screen.months)
    days = at.activity(start).days[bond]
    finding = (
        days >= screen.at_least,
        say("working_days", "{days} working days", days=days),
        say("count_since", "≥ {count} since {date}", count=screen.at_least, date=start),
    )
    return at.unless_history_is_short(finding, start)


@implements(rules.QuarterTurnover)
def quarter_turnover(screen: rules.QuarterTurnover, bond: str, at: Screening) -> Finding:
    start, end = at.previous_quarter
    days = max(len(at.working_days(start, end)), 1)
    cents = at.activity(start, end, money=True).turnover_cents[bond]
    seen = say("turnover", "{amount:,} a day", amount=cents // (100 * days))
    needed = at.once(
        screen.rule, lambda: say("turnover_at_least", "≥ {amount:,f} a day", amount=screen.at_least)
    )
    return at.unless_history_is_short((cents >= screen.at_least * 100 * days, seen, needed), start)


@implements(rules.QuarterTradedDays)
def quarter_traded_days(screen: rules.QuarterTradedDays, bond: str, at: Screening) -> Finding:
    start, end = at.previous_quarter
    days = at.activity(start, end).days[bond]
    seen, needed = (
        say("days", "{days} days", days=days),
        say("count_at_least", "≥ {count}", count=screen.at_least),
    )
    return at.unless_history_is_short((days >= screen.at_least, seen, needed), start)


@implements(rules.YieldSpread)
def yield_spread(screen: rules.YieldSpread, bond: str, at: Screening) -> Finding:
    points = screen.at_most_points if at.spread_points is None else at.spread_points
    needed, calendar = (
        say("spread_at_most", "≤ the curve + {points} points", points=points),
        at.refdata.calendar,
    )
    days = at.last_days(screen.days)
    yields = curves = Decimal(0)
    for day in days:
        price, curve = Valuation(at.state, at.family, day).price_pct(bond), _curve_on(day, at)
        if price is None:
            return at.unless_history_is_short(
                (False, say("no_price_on", "no price on {date}", date=day), needed), days[0]
            )
        found = to_horizon(at.schedule(bond), price, calendar.next_working(day))
        if isinstance(found, NoYield):
            return False, say("no_yield_on", "no yield on {date}: {why}", date=day, why=found.note), needed
        if curve is None:
            return None, say("no_curve", "no curve is recorded for {date}", date=day), needed
        yields += found.yield_pct
        curves += zero_yield_pct(curve, Decimal((found.horizon - day).days) / 365)
    seen = say(
        "yield_and_curve",
        "{yield_pct}% against a curve of {curve_pct}%",
        yield_pct=round(yields / len(days), 2),
        curve_pct=round(curves / len(days), 2),
    )
    return yields <= curves + points * len(days), seen, needed


def _curve_on(day: dt.date, at: Screening) -> Curve | None:
    days = (day - dt.timedelta(back) for back in range(_CURVE_CARRIED_DAYS + 1))
    return next((at.refdata.curves[earlier] for earlier in days if earlier in at.refdata.curves), None)
