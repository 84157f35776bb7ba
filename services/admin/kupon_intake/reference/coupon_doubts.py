"""Warnings about coupons that contradict each other, their own rate, or the exchange's accrued interest."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise, takewhile
from typing import NamedTuple

from kupon_bonds.calendar import Calendar
from kupon_bonds.schedule import Schedule
from kupon_bonds.versions import in_force
from kupon_contracts.facts import Bond, Cashflow
from kupon_intake.problems import Place
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference

_CENT = Decimal("0.01")
_ACCRUED_SLACK = Decimal("0.00005")
"""Of the face. A floater accrues at each day's rate, and so strays some kopecks from a straight line."""
_RATE_ROUNDING_PCT = Decimal("0.01")
_DAYS_BETWEEN_COUNTS = 3
"""30/360, and equal coupons for unequal periods, depart from the actual days by up to so many."""


class StatedAccrued(NamedTuple):
    """Accrued interest per bond as the exchange states it, in the currency of the face."""

    day: dt.date
    amount: Decimal
    place: Place


def report(
    reference: Reference, accrued: Mapping[str, Sequence[StatedAccrued]], first_day: dt.date | None
) -> None:
    """`accrued` is by the code that the exchange's file has. `first_day` is that of the market data."""
    bonds, given, calendar = reference.bonds(), reference.cashflows(), reference.calendar()
    resolver, stated = checks.bond_resolver(reference), dict[str, list[StatedAccrued]]()
    for code, figures in accrued.items():
        stated.setdefault(resolver.find(code) or code, []).extend(figures)
    indexed = checks.indexed_bonds(reference)
    not_accruing: dict[str, list[tuple[str, Place, str]]] = {}
    for code in dict.fromkeys((*given, *stated)):
        # An indexed bond's amounts follow a face that changes every day.
        if code not in bonds or code in indexed:
            continue
        new = given.get(code, [])
        rows = _in_force(reference.known.cashflows(code), new, bonds[code].face)
        places = {row.date: reference.place_of(row) for row in new if row.kind == "coupon"}
        # The exchange's schedules go back years, and a coupon paid before the data begins changes no value.
        since = first_day if first_day and bonds[code].unstated else dt.date.min
        places = {date: place for date, place in places.items() if date >= since}
        differing = _against_the_exchange(bonds[code], rows, stated.get(code, ()))
        if differing and not any(figure.amount for figure in stated[code]):
            not_accruing.setdefault(differing[0][0].file, []).append((code, *differing[0]))
            differing = []
        found = (
            _overlap(rows, places, calendar),
            _against_its_rate(bonds[code], rows, places),
            _ending_in_zeros(rows, places) if bonds[code].unstated else [],
            differing,
        )
        for doubts in filter(None, found):
            place, text = doubts[0]
            more = f" (and {len(doubts) - 1:,} more of this bond)" if len(doubts) > 1 else ""
            reference.accounts.doubt(place, f"{code}: {text}{more}")
    for (code, place, text), *others in not_accruing.values():
        more = f", and so for {len(others):,} more bonds" if others else ""
        why = "the exchange accrues nothing on most structured and defaulted bonds"
        reference.accounts.doubt(place, f"{code}: {text}{more}; {why}")


def _in_force(recorded: Iterable[Cashflow], new: Sequence[Cashflow], face: Decimal) -> list[Cashflow]:
    """A recorded coupon whose period comes again with another date is cancelled when that is recorded."""
    starts = {row.start for row in new if row.kind == "coupon" and row.start and not row.cancelled}
    return in_force((*(row for row in recorded if row.start not in starts), *new), face)


def _overlap(
    rows: Sequence[Cashflow], places: Mapping[dt.date, Place], calendar: Calendar
) -> list[tuple[Place, str]]:
    """A payment that was moved over days off may fall just inside the next period. That is no overlap."""
    return [
        (
            place,
            f"the coupon period from {after.start} to {after.date} overlaps the one that ends on "
            f"{before.date}, so some days earn interest twice; cancel the row that no longer stands",
        )
        for before, after in pairwise(row for row in rows if row.kind == "coupon")
        if after.start
        and before.date > calendar.roll(after.start)
        and (before.date - after.start).days > 1
        and (place := places.get(after.date) or places.get(before.date))
    ]


def _ending_in_zeros(rows: Sequence[Cashflow], places: Mapping[dt.date, Place]) -> list[tuple[Place, str]]:
    """A script that fills empty cells with 0 turns a floater's unknown coupons into none."""
    coupons = [row for row in rows if row.kind == "coupon"]
    zeros = list(takewhile(lambda row: row.amount == 0, reversed(coupons)))[::-1]
    if not any(row.amount for row in coupons):
        return []
    return [
        (places[row.date], f"the coupon of {row.date} is read as none; if it is not yet set, leave it empty")
        for row in zeros
        if row.date in places
    ]


def _against_its_rate(
    bond: Bond, rows: Sequence[Cashflow], places: Mapping[dt.date, Place]
) -> list[tuple[Place, str]]:
    found: list[tuple[Place, str]] = []
    principal = [row for row in rows if row.kind == "principal"]
    # Where principal is missing from the rows, the face of a period is not known.
    if bond.schedule_note:
        return found
    previous = None
    for row in (row for row in rows if row.kind == "coupon"):
        start, previous = row.start or previous, row.date
        if not (start and row.rate and row.amount is not None and row.date in places):
            continue
        days = (row.date - start).days
        opening, closing = (
            bond.face - sum(paid.amount or 0 for paid in principal if paid.date <= day)
            for day in (start, row.date - dt.timedelta(1))
        )
        least = closing * (row.rate - _RATE_ROUNDING_PCT) * (days - _DAYS_BETWEEN_COUNTS) / 36_600 - _CENT
        most = opening * (row.rate + _RATE_ROUNDING_PCT) * (days + _DAYS_BETWEEN_COUNTS) / 36_000 + _CENT
        if opening > 0 and not least <= row.amount <= most:
            text = (
                f"the coupon of {row.date} is {row.amount:f}, but {row.rate:f}% a year on {opening:f} "
                f"for {days} days is {opening * row.rate * days / 36_500:.2f}"
            )
            found.append((places[row.date], text))
    return found


def _against_the_exchange(
    bond: Bond, rows: Sequence[Cashflow], stated: Sequence[StatedAccrued]
) -> list[tuple[Place, str]]:
    if (
        not stated
        or bond.currency != "RUB"
        or (bond.schedule_note and not any(row.kind == "coupon" for row in rows))
    ):
        return []
    schedule, tolerance = Schedule(bond, rows, ()), max(_CENT, bond.face * _ACCRUED_SLACK)
    return [
        (place, f"the exchange's accrued interest on {day} is {amount:f}, but the schedule gives {ours:f}")
        for day, amount, place in stated
        if (ours := schedule.accrued(day)) is not None and abs(ours - amount) > tolerance
    ]
