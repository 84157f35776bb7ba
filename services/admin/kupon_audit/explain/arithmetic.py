"""A value's formula with its numbers, and each bond's share in its move."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from kupon_audit.explain.models import Formula, Movement, Parts, Term
from kupon_audit.explain.wording import money
from kupon_audit.i18n import N_, _, shown
from kupon_contracts.definition import IndexKind
from kupon_contracts.values import Close, Line, Value
from kupon_index.facade import formulas

_ZERO = Decimal(0)
SUMS = {
    "ΣV": ("clean", N_("clean value at this close")),
    "ΣA": ("accrued", N_("accrued interest at this close")),
    "ΣC": ("coupon", N_("coupons paid since the previous close")),
    "ΣAm": ("principal", N_("principal repaid since the previous close")),
    "ΣV₀": ("opening_clean", N_("clean value at the previous close")),
    "ΣA₀": ("opening_accrued", N_("accrued interest at the previous close")),
}
FRACTIONS: dict[IndexKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "total_return": (("ΣV", "ΣA", "ΣC", "ΣAm"), ("ΣV₀", "ΣA₀")),
    "price": (("ΣV", "ΣAm"), ("ΣV₀",)),
    "gross": (("ΣV", "ΣA"), ("ΣV",)),
}


def rounded(number: Decimal, places: int) -> Decimal:
    """Half up, and never a negative zero."""
    return number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def value_of(close: Close, index: str) -> Value | None:
    return next((value for value in close.values if value.index == index), None)


def price_index(close: Close) -> Value:
    """The base's price index, from which its gross index is derived."""
    return next(value for value in close.values if value.kind == "price")


def values_from(
    close: Close, levels: Mapping[str, Decimal], stated: Collection[str] = ()
) -> dict[str, Decimal]:
    """Recalculates a close from its lines. `levels` overrides the previous closes that it chains from."""
    if close.state == "opening":
        return {value.index: value.value for value in close.values}
    found, sums = {}, formulas.sums_of(close.lines)
    for value in sorted(close.values, key=lambda value: value.kind == "gross"):
        previous = levels.get(value.index, value.previous or _ZERO)
        if value.index in stated:
            found[value.index] = value.value
        elif close.state == "frozen":
            found[value.index] = previous
        elif value.kind == "gross":
            found[value.index] = formulas.gross(found[price_index(close).index], sums)
        else:
            found[value.index] = (formulas.price if value.kind == "price" else formulas.total_return)(
                previous, sums
            )
    return found


def formula(close: Close, value: Value) -> Formula:
    sums, (above, below) = formulas.sums_of(close.lines), FRACTIONS[value.kind]
    amounts: dict[str, Decimal] = {name: getattr(sums, SUMS[name][0]) for name in (*above, *below)}
    if value.kind == "gross":
        price = price_index(close)
        lead = Term(
            symbol="PI",
            meaning=_("{index} at this close, as published", index=price.index),
            amount=price.value,
        )
    else:
        meaning = _("the close of {date}, as published", date=close.previous_date)
        lead = Term(symbol="I₀", meaning=meaning, amount=value.previous or _ZERO)
    numerator, denominator = (sum(map(amounts.__getitem__, side), _ZERO) for side in (above, below))
    terms = (Term(symbol=n, meaning=meaning_of(n, close), amount=rounded(a, 2)) for n, a in amounts.items())
    return Formula(
        symbols=f"{lead.symbol} × {_added(above)} / {_added(below)}",
        numbers=f"{shown(lead.amount)} × {money(numerator)} / {money(denominator)}",
        terms=(lead, *terms),
        unrounded=rounded(lead.amount * numerator / denominator if denominator else lead.amount, 10),
    )


def meaning_of(symbol: str, close: Close) -> str:
    cash = {"ΣV₀": "principal", "ΣA₀": "coupon"}.get(symbol)
    is_taken_back = cash and any(getattr(line, cash) < 0 for line in close.lines)
    meaning = _(SUMS[symbol][1])
    return (
        _("{what}, and the {cash:@kind} that is taken back", what=meaning, cash=cash)
        if is_taken_back
        else meaning
    )


def _added(names: Sequence[str]) -> str:
    return f"({' + '.join(names)})" if len(names) > 1 else names[0]


class Shares(NamedTuple):
    movement: Movement
    by_bond: dict[str, Parts]


def shares(close: Close, value: Value, previous_gross: Decimal | None) -> Shares:
    sums = formulas.sums_of(close.lines)
    level = (price_index(close) if value.kind == "gross" else value).previous or _ZERO
    opening = sums.opening_clean + (sums.opening_accrued if value.kind == "total_return" else 0)
    by_bond, exact = {}, _ZERO
    for line in close.lines:
        size = line.quantity * line.factor
        price, accrued, cash = (level * size * amount / opening for amount in _gains(line, value.kind))
        if value.kind == "gross":
            now = price_index(close).value * line.accrued / sums.clean if sums.clean else _ZERO
            accrued = size * (now - level * (line.opening_accrued - min(line.coupon, _ZERO)) / opening)
        exact += price + accrued + cash
        by_bond[line.bond] = _parts(*(rounded(part, 6) for part in (price, accrued, cash)))
    start = level * (1 + sums.opening_accrued / opening) if value.kind == "gross" else level
    previous = previous_gross or rounded(start, 2)
    rebasing, rounding = rounded(start - previous, 6), rounded(value.value - start - exact, 6)
    bonds = _parts(
        *(sum((getattr(p, n) for p in by_bond.values()), _ZERO) for n in ("price", "accrued", "cash"))
    )
    change = value.value - previous
    movement = Movement(
        previous=previous,
        previous_date=close.previous_date or dt.date.min,
        bonds=bonds,
        rebasing=rebasing,
        residue=change - bonds.total - rebasing - rounding,
        rounding=rounding,
        change=change,
        return_bp=in_basis_points(change, previous),
    )
    return Shares(movement, by_bond)


def in_basis_points(points: Decimal, previous: Decimal) -> Decimal:
    return rounded(10_000 * points / previous if previous else _ZERO, 2)


def _gains(line: Line, kind: IndexKind) -> tuple[Decimal, Decimal, Decimal]:
    """Money per bond: from clean value, from accrued interest, and in cash."""
    clean = (line.price_pct * line.face - line.opening_price_pct * line.opening_face) / 100
    if kind == "total_return":
        return clean, line.accrued - line.opening_accrued, line.coupon + line.principal
    return clean, _ZERO, line.principal


def _parts(price: Decimal, accrued: Decimal, cash: Decimal) -> Parts:
    return Parts(price=price, accrued=accrued, cash=cash, total=price + accrued + cash)
