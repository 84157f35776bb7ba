"""A close's weights by issuer, rating and maturity."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from kupon_bonds.dates import add_months
from kupon_bonds.ratings import Grade
from kupon_refdata.refdata import RefData

_YEARS = (1, 3, 5, 10)
_MATURITIES = ("to_1", "to_3", "to_5", "to_10", "over_10", "perpetual")
_ISSUERS_LISTED = 10


class Breakdowns(NamedTuple):
    bonds: int
    issuers: int
    largest: list[tuple[str, Decimal]]
    scale: str | None
    """The rating scale that covers the most weight. Grades of different scales cannot be added up."""
    ratings: list[tuple[str | None, Decimal]]
    """Best first. None is whatever has no grade on that scale."""
    maturities: list[tuple[str, Decimal]]


def breakdowns(holdings: Sequence[Mapping[str, Any]], refdata: RefData, day: dt.date) -> Breakdowns:
    held = [row for row in holdings if row["weight"]]
    weights = {row["bond"]: row["weight"] for row in held}
    issuers: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for row in held:
        issuers[row["issuer"] or row["bond"], row["issuer_name"] or row["bond"]] += row["weight"]
    largest = sorted(issuers.items(), key=lambda pair: (-pair[1], pair[0]))[:_ISSUERS_LISTED]
    return Breakdowns(
        len(held),
        len(issuers),
        [(name, weight) for (_, name), weight in largest],
        *_by_rating(weights, refdata, day),
        _by_maturity(weights, refdata, day),
    )


def _by_rating(
    weights: Mapping[str, Decimal], refdata: RefData, day: dt.date
) -> tuple[str | None, list[tuple[str | None, Decimal]]]:
    grades = {bond: _best_grades(bond, refdata, day) for bond in weights}
    covered: dict[str, Decimal] = defaultdict(Decimal)
    for bond, by_scale in grades.items():
        for name in by_scale:
            covered[name] += weights[bond]
    scale = max(sorted(covered), key=covered.__getitem__, default=None)
    held = [(by_scale.get(scale or ""), weights[bond]) for bond, by_scale in grades.items()]
    shares: dict[str | None, Decimal] = defaultdict(Decimal)
    for grade, weight in sorted(held, key=lambda pair: -pair[0].rank if pair[0] else 1):
        shares[grade.label.rstrip("+-") if grade else None] += weight
    return scale, list(shares.items())


def _best_grades(bond: str, refdata: RefData, day: dt.date) -> dict[str, Grade]:
    """By scale: the issue's best, or else its issuer's. A sponsor's own rating is not public."""
    best: dict[str, Grade] = {}
    for subject in (refdata.bonds[bond].issuer, bond):
        public = (grade for agency, grade in refdata.grades(subject, day).items() if agency != "internal")
        best |= {grade.scale: grade for grade in sorted(public)}
    return best


def _by_maturity(weights: Mapping[str, Decimal], refdata: RefData, day: dt.date) -> list[tuple[str, Decimal]]:
    bounds = [add_months(day, 12 * years) for years in _YEARS]
    shares: dict[int, Decimal] = defaultdict(Decimal)
    for bond, weight in weights.items():
        maturity = refdata.bonds[bond].maturity
        shares[bisect_left(bounds, maturity) if maturity else len(_MATURITIES) - 1] += weight
    return [(_MATURITIES[place], shares[place]) for place in sorted(shares)]
