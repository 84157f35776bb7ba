"""Checks a supplied base at the close before it takes effect, and lists every breach."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal
from hashlib import sha256
from typing import assert_never

from kupon_base.forming import screening_of
from kupon_base.judgements import sum_up
from kupon_base.screens import candidate, judge
from kupon_base.state import BaseState
from kupon_base.valuing import Holding, Valuation, to_places
from kupon_bonds.yields import Analytics, to_horizon
from kupon_contracts.facts import SuppliedBase
from kupon_contracts.reviews import Review
from kupon_contracts.rules import DurationCheck, IssuerShareCheck
from kupon_contracts.sentences import (
    Sentence,
    say,
    worded,
)


def supply_prefix(supply: SuppliedBase) -> str:
    return f"supplied/{supply.base}/{supply.effective}/"


def supply_key(supply: SuppliedBase) -> str:
    """Includes a digest of the lines, so that a supply corrected before it takes effect is checked again."""
    lines = [(line.bond, line.quantity, str(line.weight_pct), str(line.factor)) for line in supply.lines]
    return supply_prefix(supply) + sha256(repr(lines).encode()).hexdigest()[:16]


def check_supply(state: BaseState, review: Review) -> Review:
    """Fills in the review's verdicts and draft."""
    definition = state.rules_of(review)
    supply = state.refdata.supplied[review.bases[0]][review.supplied_for or review.effective]
    close, at = Valuation(state, review.family, review.priced), screening_of(state, review)
    holdings, unsized = _holdings(supply, definition.notional, close)
    # A family with a timetable is given a base only to take over a running index, so it is not screened.
    screens = () if definition.timetable else definition.screen
    results = {bond: [judge(screen, bond, at) for screen in screens] for bond in sorted(holdings)}
    candidates = tuple(candidate(bond, found) for bond, found in results.items())
    breaches = [
        say(
            "fails_screen",
            "{bond} fails {screen}: {seen}; needed {needed}",
            bond=bond,
            screen=result.screen,
            seen=result.seen,
            needed=result.needed,
        )
        for bond, found in results.items()
        for result in found
        if result.outcome != "pass"
    ]
    values, cap_pct = close.values(holdings), None
    if definition.check and not values:
        breaches += [close.why_no_worth(bond) for bond in sorted(holdings) if close.worth(bond) is None]
    for check in definition.check if values else ():
        match check:
            case IssuerShareCheck():
                cap_pct = _limit_on(check, review.effective)
                given = {line.bond: line.weight_pct * line.factor for line in supply.lines if line.weight_pct}
                breaches += _issuer_breaches(check, cap_pct, given or values or {}, close)
            case DurationCheck():
                breaches += _duration_breaches(check, values or {}, close)
            case _:
                assert_never(check)
    accepted = sum_up(review.judgements).accepted
    obstacles = [*unsized, *(() if accepted else breaches)]
    if not holdings and not unsized:
        obstacles = [say("supply_redeemed", "every supplied bond is redeemed")]
    note = (
        say("accepted_breaches", "Accepted although: {breaches:; }.", breaches=breaches)
        if accepted and breaches
        else None
    )
    remarks = worded(obstacles=obstacles, note=note) | {
        "cap_pct": cap_pct,
        "cap_unit": "issuer" if cap_pct else None,
    }
    draft = close.draft(supply.base, holdings).model_copy(update=remarks)
    return review.model_copy(update={"drafts": (draft,), "candidates": candidates})


def _holdings(
    supply: SuppliedBase, notional: Decimal, close: Valuation
) -> tuple[dict[str, Holding], list[Sentence]]:
    """The holdings, and why any weight could not become a quantity."""
    holdings, unsized = {}, []
    for line in supply.lines:
        if close.is_redeemed(line.bond):
            continue
        if line.quantity is not None:
            holdings[line.bond] = Holding(line.quantity, line.factor)
        elif line.weight_pct is not None and (worth := close.worth(line.bond)):
            quantity = (line.weight_pct * notional / (100 * worth.dirty)).to_integral_value(ROUND_HALF_UP)
            holdings[line.bond] = Holding(max(int(quantity), 1), line.factor)
        else:
            unsized.append(
                say(
                    "weight_unsized",
                    "{why}, so its weight cannot become a quantity",
                    why=close.why_no_worth(line.bond),
                )
            )
    return holdings, unsized


def _limit_on(check: IssuerShareCheck, day: dt.date) -> Decimal | None:
    begun = [step for step in check.steps if (step.since or day) <= day]
    return max(begun, key=lambda step: step.since or dt.date.min).limit_pct if begun else None


def _issuer_breaches(
    check: IssuerShareCheck, limit_pct: Decimal | None, values: Mapping[str, Decimal], close: Valuation
) -> Iterator[Sentence]:
    """Supplied weights are checked as they were given, before quantities round them."""
    total, by_issuer = sum(values.values(), Decimal(0)), defaultdict[str, Decimal](Decimal)
    for bond, value in values.items():
        issuer = close.state.refdata.issuer_of(bond, close.day)
        if not (issuer and issuer.kind in check.exempt):
            by_issuer[issuer.issuer if issuer else bond] += value
    for name, value in sorted(by_issuer.items()):
        if limit_pct is not None and value * 100 > limit_pct * total:
            yield say(
                "issuer_over_limit",
                "the issuer {issuer} has {share_pct}%; needed ≤ {limit_pct}%",
                issuer=name,
                share_pct=to_places(100 * value / total, 4),
                limit_pct=limit_pct,
            )


def _duration_breaches(
    check: DurationCheck, values: Mapping[str, Decimal], close: Valuation
) -> Iterator[Sentence]:
    """A bond with no duration is left out of the average, as in the published indicator."""
    refdata, weighted, total = close.state.refdata, Decimal(0), Decimal(0)
    settlement = refdata.calendar.next_working(close.day)
    for bond, value in values.items():
        found = to_horizon(refdata.schedule(bond, close.day), close.price_pct(bond) or Decimal(0), settlement)
        if isinstance(found, Analytics):
            weighted, total = weighted + found.duration_days * value, total + value
    needed = say(
        "days_between", "from {low} to {high} days", low=check.at_least_days, high=check.at_most_days
    )
    if not total:
        yield say("no_duration", "no bond has a duration; needed {needed}", needed=needed)
    elif not check.at_least_days <= to_places(weighted / total, 6) <= check.at_most_days:
        yield say(
            "duration_outside",
            "the weighted duration is {days}; needed {needed}",
            days=to_places(weighted / total, 1),
            needed=needed,
        )
