"""Applies a cap: works out each bond's weight factor W, in exact fractions."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from math import floor

from kupon_base.valuing import Holding, Valuation
from kupon_contracts.reviews import Draft
from kupon_contracts.rules import Cap
from kupon_contracts.sentences import (
    SentenceError,
    say,
)


class UnmeetableError(SentenceError):
    """A cap or limit cannot be met, or a price that it needs is missing."""


def cap_weights(
    raw: Mapping[str, Fraction],
    limit: Fraction,
    group: Collection[str] = (),
    group_limit: Fraction = Fraction(1),
) -> dict[str, Fraction]:
    """`raw` adds up to 1, and so does the result. `limit` times the number of units must be at least 1."""
    weights, capped = dict(raw), set[str]()
    # If both limits cannot be met, the group's limit is raised just enough to meet the limit on each unit.
    group_limit = max(group_limit, 1 - limit * (len(raw) - len(group)))
    for _ in range(2 * len(raw) + 2):
        over = [unit for unit, weight in weights.items() if weight > limit]
        weights.update(dict.fromkeys(over, limit))
        capped.update(over)
        _share_excess(weights, capped, limit)
        together = sum((weights[unit] for unit in group), Fraction(0))
        if together > group_limit:
            weights.update({unit: weights[unit] * group_limit / together for unit in group})
            capped.update(group)
            _share_excess(weights, capped, limit)
        elif not over:
            return weights
    raise UnmeetableError(say("cap_does_not_settle", "the capping does not settle"))


def _share_excess(weights: dict[str, Fraction], capped: set[str], limit: Fraction) -> None:
    """Shares the excess among the units not yet capped or, if there are none, those below the limit."""
    if excess := 1 - sum(weights.values()):
        receivers = [u for u in weights if u not in capped] or [u for u in weights if weights[u] < limit]
        scale = 1 + excess / sum((weights[unit] for unit in receivers), Fraction(0))
        weights.update({unit: weights[unit] * scale for unit in receivers})


def capped_draft(cap: Cap | None, base: str, quantities: Mapping[str, int], close: Valuation) -> Draft:
    """The draft of a base with the cap applied. Raises UnmeetableError with the reason."""
    if cap is None or not quantities:
        return close.draft(base, {bond: Holding(quantity) for bond, quantity in quantities.items()})
    refdata = close.state.refdata
    unit_of = {
        bond: (refdata.terms(bond, close.day).issuer or bond) if cap.unit == "issuer" else bond
        for bond in quantities
    }
    units = len(set(unit_of.values()))
    steps = [step for step in sorted(cap.steps, key=lambda step: step.from_units) if step.from_units <= units]
    if not steps:
        return capped_draft(None, base, quantities, close)
    limit = steps[-1].limit_pct
    if limit * units < 100:
        raise UnmeetableError(
            say(
                "cap_unmeetable",
                "{count} {unit}s at no more than {limit_pct}% each cannot make up the whole base",
                count=units,
                unit=cap.unit,
                limit_pct=limit,
            )
            if units > 1
            else say(
                "cap_unmeetable_alone",
                "1 {unit} at no more than {limit_pct}% each cannot make up the whole base",
                unit=cap.unit,
                limit_pct=limit,
            )
        )
    raw = _raw_weights(quantities, unit_of, close)
    issuers = {unit_of[bond]: refdata.issuer_of(bond, close.day) for bond in quantities}
    together = cap.together
    group = [unit for unit, issuer in issuers.items() if together and issuer and issuer.kind == together.kind]
    weights = cap_weights(
        raw, Fraction(limit) / 100, group, Fraction(together.limit_pct if together else 100) / 100
    )
    ratios = {unit: weights[unit] / raw[unit] for unit in raw}
    largest = max(ratios.values())
    factors = {unit: _rounded(ratio / largest, cap) for unit, ratio in ratios.items()}
    if vanished := [unit for unit, factor in factors.items() if not factor]:
        raise UnmeetableError(
            say("factor_vanishes", "the factor of {name} rounds to nothing", name=vanished[0])
        )
    draft = close.draft(base, {bond: Holding(n, factors[unit_of[bond]]) for bond, n in quantities.items()})
    return draft.model_copy(update={"cap_pct": limit, "cap_unit": cap.unit})


def _raw_weights(
    quantities: Mapping[str, int], unit_of: Mapping[str, str], close: Valuation
) -> dict[str, Fraction]:
    values: dict[str, Decimal] = defaultdict(Decimal)
    for bond, quantity in quantities.items():
        if (worth := close.worth(bond)) is None:
            raise UnmeetableError(close.why_no_worth(bond))
        values[unit_of[bond]] += worth.dirty * quantity
    if empty := [unit for unit, value in values.items() if not value]:
        raise UnmeetableError(
            say("worthless", "{name} is worth nothing at the close of {date}", name=empty[0], date=close.day)
        )
    total = Fraction(sum(values.values()))
    return {unit: Fraction(value) / total for unit, value in values.items()}


def _rounded(factor: Fraction, cap: Cap) -> Decimal:
    half = Fraction(1, 2) if cap.rounding == "half_up" else 0
    return Decimal(floor(factor * 10**cap.decimals + half)).scaleb(-cap.decimals)
