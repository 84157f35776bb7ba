"""Redistributes the weight freed by exclusions and repayments to the bonds with the median rating."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from kupon_base.screens.ratings import grades_held, rating_screen
from kupon_base.valuing import Holding, Valuation, to_places
from kupon_bonds.ratings import Grade
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Repaid
from kupon_contracts.sentences import (
    Sentence,
    joined,
    say,
)

_ZERO = Decimal(0)


class Freed(NamedTuple):
    what: Sentence
    money: Decimal
    share_pct: Decimal
    judged_at: Valuation
    """The close at which the share and the median rating are measured."""


class Redistribution(NamedTuple):
    holdings: dict[str, Holding]
    freed_pct: Decimal
    """The total freed since the last review, this change included."""
    over_limit: bool
    note: Sentence | None


def _freed(what: Sentence, money: Decimal, holdings: Mapping[str, Holding], close: Valuation) -> Freed:
    total = sum(close.known_values(holdings).values(), _ZERO)
    return Freed(what, money, 100 * money / total if total else Decimal(100), close)


def freed_by_principal(
    holdings: Mapping[str, Holding], repaid: Repaid, close: Valuation
) -> tuple[list[Freed], Repaid]:
    """The principal that has been paid and not yet spread, by the day on which it counts.

    Late news is spread late, but its share is that of its own day. Returns the count after spreading, too.
    """
    refdata, spread = close.state.refdata, dict(repaid.spread)
    by_day: dict[dt.date, dict[str, Decimal]] = defaultdict(dict)
    for bond in holdings if repaid.since < close.day else ():
        paid = refdata.schedule(bond, close.day).paid(repaid.since, close.day).principal
        if paid > spread.get(bond, _ZERO):
            for day, amount in _last_payments(bond, paid - spread.get(bond, _ZERO), repaid.since, close):
                by_day[day][bond] = amount
            spread[bond] = paid
    freed = [
        _freed(
            say("principal_of", "Principal of {bonds}", bonds=list(amounts)),
            sum((amount * holdings[b].quantity * holdings[b].factor for b, amount in amounts.items()), _ZERO),
            holdings,
            Valuation(close.state, close.family, refdata.calendar.previous_working(day)),
        )
        for day, amounts in sorted(by_day.items())
    ]
    return freed, Repaid(since=repaid.since, spread=spread)


def _last_payments(
    bond: str, amount: Decimal, since: dt.date, close: Valuation
) -> Iterator[tuple[dt.date, Decimal]]:
    """The bond's latest repayments that add up to `amount`, each with the working day on which it counts."""
    refdata, day = close.state.refdata, close.day
    while amount > 0 and day > since:
        before = refdata.calendar.previous_working(day)
        if part := min(amount, refdata.schedule(bond, close.day).paid(max(before, since), day).principal):
            yield day, part
        amount, day = amount - part, before


def freed_by_exclusion(holdings: Mapping[str, Holding], leavers: Collection[str], close: Valuation) -> Freed:
    money = sum(close.known_values({bond: holdings[bond] for bond in leavers}).values(), _ZERO)
    return _freed(
        say("exclusion_of", "The exclusion of {bonds}", bonds=sorted(leavers)), money, holdings, close
    )


def median_grade(values: Mapping[str, Decimal], grades: Mapping[str, Grade]) -> Grade | None:
    """The first grade, from the best down, at which the running sum is at least half of the rated weight."""
    by_grade: dict[Grade, Decimal] = defaultdict(Decimal)
    for bond, grade in grades.items():
        by_grade[grade] += values[bond]
    rated, reached = sum(by_grade.values(), _ZERO), _ZERO
    for grade in sorted(by_grade, reverse=True):
        reached += by_grade[grade]
        if 2 * reached >= rated:
            return grade
    return None


def _receivers(
    definition: Definition, holdings: Mapping[str, Holding], staying: Collection[str], close: Valuation
) -> tuple[Grade | None, list[str]]:
    screen, values = rating_screen(definition), close.known_values(holdings)
    held = {b: grades_held(screen, b, close.state.refdata, close.day) for b in values if screen and values[b]}
    grades = {bond: min(one.grade for one in found) for bond, found in held.items() if found}
    # A leaver counts toward the median, unless that leaves nobody to receive.
    for counted in (grades, {bond: grade for bond, grade in grades.items() if bond in staying}):
        median = median_grade(values, counted)
        if receivers := [bond for bond, grade in counted.items() if grade == median and bond in staying]:
            return median, receivers
    return None, []


def redistribute(
    definition: Definition,
    holdings: Mapping[str, Holding],
    leavers: Collection[str],
    freed: list[Freed],
    freed_before_pct: Decimal,
    close: Valuation,
) -> Redistribution:
    """Buys more of the receiving bonds at `close`, unless the total freed share is above the limit."""
    limit = definition.extraordinary.redistribute_up_to_pct or _ZERO
    total_pct = to_places(freed_before_pct + sum(part.share_pct for part in freed), 30)
    after = {b: holding for b, holding in holdings.items() if b not in leavers and not close.is_redeemed(b)}
    notes = [
        say(
            "frees",
            "{what} frees {amount:,}, or {share_pct}%.",
            what=part.what,
            amount=round(part.money, 2),
            share_pct=round(part.share_pct, 4),
        )
        for part in freed
    ]
    notes.append(
        say("freed_in_all", "Freed since the last review: {share_pct}%.", share_pct=round(total_pct, 4))
    )
    # Shares are inexact quotients. Rounding stops three thirds of the limit from exceeding it.
    if to_places(total_pct, 24) > limit:
        notes.append(
            say("freed_above_limit", "That is above {limit_pct}%: nothing is spread.", limit_pct=limit)
        )
        return Redistribution(after, total_pct, True, joined(notes))
    worths = {bond: worth for bond in after if (worth := close.worth(bond))}
    for part in freed:
        median, receivers = _receivers(definition, holdings, worths, part.judged_at)
        for bond in receivers:
            more = int(part.money // (len(receivers) * worths[bond].dirty * after[bond].factor))
            after[bond] = after[bond]._replace(quantity=after[bond].quantity + more)
        notes.append(
            say(
                "median_receivers",
                "The median rating at the close of {date} is {grade}; equal parts go to {bonds}.",
                date=part.judged_at.day,
                grade=median.label,
                bonds=receivers,
            )
            if median
            else say("no_receiver", "No bond is rated to receive.")
        )
    return Redistribution(after, total_pct, False, joined(notes))
