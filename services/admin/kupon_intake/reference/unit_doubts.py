"""Warnings about figures that no bond of these terms has: most are in another unit, or have a slip."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from kupon_contracts.facts import Action, Bond, Cashflow, Curve, SuppliedBase
from kupon_intake.problems import Place
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference

_LOWEST_REDEMPTION_PCT, _HIGHEST_REDEMPTION_PCT = 2, 200
_LEAST_CURVE_LEVEL_BP = 50
_ANOTHER_UNIT = 50
"""A figure so many times another is no longer a change of it."""

_Doubts = Iterator[tuple[str, str]]
"""Each doubt's kind and its sentence."""


def report(reference: Reference) -> None:
    """One warning of a kind for each table, since a wrong unit spoils the whole column."""
    bonds, warned = reference.bonds(), set[tuple[Place, str]]()
    indexed = checks.indexed_bonds(reference)

    def warn(place: Place, subject: object, doubts: _Doubts) -> None:
        for kind, cause in doubts:
            if (key := (place._replace(row=None), kind)) not in warned:
                warned.add(key)
                reference.accounts.doubt(place, f"{subject}: {cause}")

    for row, place in reference.of(Cashflow):
        if not row.cancelled and (bond := bonds.get(row.bond)):
            warn(place, row.bond, _of_a_payment(row, bond, is_indexed=row.bond in indexed))
    for action, place in reference.of(Action):
        if not action.cancelled and action.value and (bond := bonds.get(action.subject)):
            warn(place, action.subject, _of_an_action(action.action, action.value, bond))
    for base, place in reference.of(SuppliedBase):
        warn(place, base.base, _of_a_base(base, bonds))
    for curve, place in reference.of(Curve):
        warn(place, curve.date, _of_a_curve(curve))


def _of_a_payment(row: Cashflow, bond: Bond, *, is_indexed: bool) -> _Doubts:
    if row.kind in ("put", "call"):
        yield from _of_a_price(row.amount or Decimal(0))
    elif row.amount and row.amount > bond.face * (_ANOTHER_UNIT if is_indexed else 1) + 1:
        yield "amount", f"the payment of {row.amount:f} is above the face, but is read as money for one bond"
    # The exchange's maturities are checked against its schedules when those are joined.
    if bond.maturity and not bond.unstated and (row.date - bond.maturity).days > 366 and not row.known:
        yield "date", f"the payment of {row.date} falls due over a year after the maturity"


def _of_a_price(price: Decimal) -> _Doubts:
    if price > _HIGHEST_REDEMPTION_PCT:
        yield "price", f"the price {price:f} seems to be money, but is read as % of face"
    elif price <= _LOWEST_REDEMPTION_PCT:
        yield "price", f"the price {price:f} seems to be a fraction of the face, but is read as % of face"


def _of_an_action(action: str, value: Decimal, bond: Bond) -> _Doubts:
    if action == "redeemed":
        yield from _of_a_price(value)
    elif action == "face" and value * 5 < bond.face:
        yield action, f"the face {value:f} seems to be a ratio or a percentage, but is read as money"
    elif action == "quantity" and 0 < bond.quantity * _ANOTHER_UNIT <= value and not bond.unstated:
        yield action, f"the quantity {value:f} is far above the first one, and is read as a number of bonds"


def _of_a_base(base: SuppliedBase, bonds: Mapping[str, Bond]) -> _Doubts:
    for line in () if base.cancelled else base.lines:
        if line.quantity and line.bond in bonds and line.quantity > bonds[line.bond].quantity * _ANOTHER_UNIT:
            yield "quantity", f"the quantity of {line.bond} is far above its issue's, and is read in bonds"


def _of_a_curve(curve: Curve) -> _Doubts:
    if not curve.cancelled and all(abs(b) < _LEAST_CURVE_LEVEL_BP for b in (curve.b1, curve.b2, curve.b3)):
        yield "level", f"B1 of {curve.b1:f} seems to be in %, but is read in basis points"
