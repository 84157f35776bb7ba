"""Yield, effective annual on ACT/365, and Macaulay duration."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from kupon_bonds._contexts import EXACT
from kupon_bonds.discounting import Flows
from kupon_bonds.schedule import Schedule, accrued_unknown
from kupon_contracts.sentences import (
    Sentence,
    say,
)

_PERCENT = Decimal("0.01")
# Half the face a few days before maturity compounds to dozens of digits, which mean nothing.
_LARGEST_YIELD_PCT = Decimal(10**12)


class Analytics(NamedTuple):
    """Unrounded."""

    yield_pct: Decimal
    duration_days: Decimal
    """From settlement."""
    horizon: dt.date
    """The date to which both are taken."""


class NoYield(NamedTuple):
    note: Sentence


def to_horizon(schedule: Schedule, price_pct: Decimal, settlement: dt.date) -> Analytics | NoYield:
    """To the nearest put after settlement, else to maturity."""
    found = purchase(schedule, price_pct, settlement)
    return found if isinstance(found, NoYield) else _solved(*found, settlement)


def purchase(
    schedule: Schedule, price_pct: Decimal, settlement: dt.date
) -> tuple[Flows, Decimal, dt.date] | NoYield:
    """What a buyer gets up to the horizon, the dirty price that they pay, and the horizon."""
    price = _dirty_price(schedule, price_pct, settlement)
    if isinstance(price, NoYield):
        return price
    horizon = schedule.horizon(settlement)
    if horizon is None:
        return NoYield(say("no_horizon", "a perpetual with no put has no horizon"))
    flows = schedule.flows(settlement, horizon)
    return NoYield(flows) if isinstance(flows, Sentence) else (flows, price, horizon)


def to_worst(schedule: Schedule, price_pct: Decimal, settlement: dt.date) -> Analytics | NoYield:
    """To whichever of the horizon and the calls before it gives the lowest yield; the earliest in a tie.

    A date beyond the known coupons has no yield and is passed over, as for a bond whose coupon is reset
    after its first call.
    """
    price = _dirty_price(schedule, price_pct, settlement)
    if isinstance(price, NoYield):
        return price
    horizon = schedule.horizon(settlement)
    results = [
        _to_date(schedule, price, settlement, call, called=True)
        for call in schedule.calls(settlement)
        if settlement < call < (horizon or dt.date.max)
    ]
    if horizon is not None:
        results.append(_to_date(schedule, price, settlement, horizon, called=False))
    if not results:
        return NoYield(say("no_horizon_or_call", "a perpetual with no put or call has no horizon"))
    found = [result for result in results if isinstance(result, Analytics)]
    return min(found, key=lambda result: result.yield_pct) if found else results[0]


def _dirty_price(schedule: Schedule, price_pct: Decimal, settlement: dt.date) -> Decimal | NoYield:
    if schedule.fault:
        return NoYield(schedule.fault)
    if schedule.is_redeemed(settlement):
        return NoYield(say("redeemed_by_settlement", "redeemed by settlement on {date}", date=settlement))
    if price_pct <= 0:
        return NoYield(say("price_not_positive", "the price is not above zero"))
    accrued = schedule.accrued_for_yield(settlement)
    if accrued is None:
        why = schedule.flows(settlement, schedule.horizon(settlement) or dt.date.max)
        return NoYield(why if isinstance(why, Sentence) else accrued_unknown(settlement))
    return EXACT.fma(EXACT.multiply(price_pct, schedule.face(settlement)), _PERCENT, accrued)


def _to_date(
    schedule: Schedule, price: Decimal, settlement: dt.date, until: dt.date, *, called: bool
) -> Analytics | NoYield:
    flows = schedule.flows(settlement, until, called=called)
    return NoYield(flows) if isinstance(flows, Sentence) else _solved(flows, price, until, settlement)


def _solved(flows: Flows, price: Decimal, until: dt.date, settlement: dt.date) -> Analytics | NoYield:
    solved = flows.solve(price, settlement)
    if solved is None:
        return NoYield(say("yield_not_found", "the search for a yield did not converge"))
    yield_pct, duration_days = solved
    if yield_pct > _LARGEST_YIELD_PCT:
        return NoYield(say("yield_too_large", "the yield is above a trillion per cent"))
    return Analytics(yield_pct, duration_days, until)
