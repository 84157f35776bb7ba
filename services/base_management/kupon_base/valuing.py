"""Bonds' values at a main close, and the weights that follow from them."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from kupon_base.state import BaseState
from kupon_contracts.reviews import Constituent, Draft
from kupon_contracts.sentences import (
    Sentence,
    say,
)
from kupon_contracts.tape import price_pct

_ZERO = Decimal(0)


class Holding(NamedTuple):
    quantity: int
    factor: Decimal = Decimal(1)


class Worth(NamedTuple):
    """Money per bond."""

    clean: Decimal
    dirty: Decimal


@dataclass(frozen=True)
class Valuation:
    """One family's prices at one main close. It remembers them: make a new one when the state moves."""

    state: BaseState
    family: str
    day: dt.date
    _worths: dict[str, Worth | None] = field(default_factory=dict, init=False, compare=False)

    def price_pct(self, bond: str) -> Decimal | None:
        if stated := self.state.exit_prices.get(self.family, {}).get(self.day, {}).get(bond):
            return stated[min(stated)]
        found = self.state.history.last_price(self.family, bond, self.day)
        return price_pct(found.price_e8) if found else None

    def is_redeemed(self, bond: str) -> bool:
        return self.state.refdata.schedule(bond, self.day).is_redeemed(self.day)

    def worth(self, bond: str) -> Worth | None:
        """None without a price, or while the running coupon is unknown."""
        if bond not in self._worths:
            self._worths[bond] = self._worth(bond)
        return self._worths[bond]

    def _worth(self, bond: str) -> Worth | None:
        schedule = self.state.refdata.schedule(bond, self.day)
        if schedule.is_redeemed(self.day):
            return Worth(_ZERO, _ZERO)
        price, accrued = self.price_pct(bond), schedule.accrued(self.day)
        if price is None or accrued is None:
            return None
        clean = price * schedule.face(self.day) / 100
        return Worth(clean, clean + accrued)

    def why_no_worth(self, bond: str) -> Sentence:
        if self.price_pct(bond) is None:
            return say(
                "unpriced_at_close", "{bond} has no price at the close of {date}", bond=bond, date=self.day
            )
        return say(
            "coupon_unknown_at_close",
            "{bond} has an unknown running coupon at the close of {date}",
            bond=bond,
            date=self.day,
        )

    def known_values(self, holdings: Mapping[str, Holding]) -> dict[str, Decimal]:
        """The dirty value (V + A)·N·W of each holding that can be valued."""
        worths = ((bond, holding, self.worth(bond)) for bond, holding in holdings.items())
        return {bond: worth.dirty * held.quantity * held.factor for bond, held, worth in worths if worth}

    def values(self, holdings: Mapping[str, Holding]) -> dict[str, Decimal] | None:
        """The same, or None if any holding cannot be valued."""
        found = self.known_values(holdings)
        return found if len(found) == len(holdings) else None

    def weigh(self, holdings: Mapping[str, Holding]) -> tuple[Constituent, ...]:
        values = self.values(holdings) or {}
        total = sum(values.values(), _ZERO)
        return tuple(
            Constituent(bond, *holdings[bond], to_places(100 * values[bond] / total, 4) if total else None)
            for bond in sorted(holdings)
        )

    def draft(self, base: str, holdings: Mapping[str, Holding]) -> Draft:
        """The holdings as a draft, with joiners, leavers and turnover against the base in force."""
        formed = self.state.in_force.get(base)
        before = holdings_of(formed.base.constituents) if formed else {}
        old, new = self.values(before), self.values(holdings)
        return Draft(
            base=base,
            constituents=self.weigh(holdings),
            joiners=tuple(sorted(holdings.keys() - before.keys())),
            leavers=tuple(sorted(before.keys() - holdings.keys())),
            turnover_pct=_turnover_pct(old, new) if old and new else None,
        )


def holdings_of(constituents: Iterable[Constituent]) -> dict[str, Holding]:
    return {c.bond: Holding(c.quantity, c.factor) for c in constituents}


def to_places(number: Decimal, places: int) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def _turnover_pct(old: Mapping[str, Decimal], new: Mapping[str, Decimal]) -> Decimal | None:
    """One-way: half of the sum of the changes in weight."""
    was, now = sum(old.values(), _ZERO), sum(new.values(), _ZERO)
    if not (was and now):
        return None
    moved = sum((abs(new.get(b, 0) * was - old.get(b, 0) * now) for b in old.keys() | new.keys()), _ZERO)
    return to_places(100 * moved / (2 * was * now), 4)
