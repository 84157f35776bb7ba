"""One day's deals, with repeats dropped and amendments and cancellations applied."""

from array import array
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kupon_contracts.sessions import Session
from kupon_contracts.tape import Deals, DealTerms

Column = NDArray[np.int64]
TIME, BOND, PRICE, QUANTITY, CLASS = range(5)
_Row = tuple[int, ...]


class DealClass(NamedTuple):
    session: Session
    terms: DealTerms


@dataclass(frozen=True)
class Effect:
    """What one batch did to a tape."""

    rows: NDArray[np.bool_]
    """Which of its rows were new or changed."""
    amended: tuple[tuple[str, Session], ...] = ()
    """For each row that it replaced, the bond and session before and after."""


def column(numbers: "array[int]") -> Column:
    return np.frombuffer(numbers, dtype=np.int64)


def packed(numbers: NDArray[np.generic]) -> "array[int]":
    return array("q", numbers.astype(np.int64).tobytes())


class DealTape:
    """A row keeps its place when it is amended, so deals of equal time keep their order."""

    def __init__(self) -> None:
        self.bonds: list[str] = []
        self.classes: list[DealClass] = []
        self.numbers: list[str] = []
        self.amendments = 0
        self._bond_at: dict[str, int] = {}
        self._class_at: dict[DealClass, int] = {}
        self._seen: set[str] = set()
        self._place: dict[str, int] = {}
        self._former: set[tuple[int, _Row]] = set()
        self._table: Column = np.empty((5, 1024), dtype=np.int64)

    @property
    def columns(self) -> Column:
        """Rows of the array are TIME, BOND, PRICE, QUANTITY and CLASS."""
        return self._table[:, : len(self.numbers)]

    def bond_position(self, bond: str) -> int:
        if bond not in self._bond_at:
            self._bond_at[bond] = len(self.bonds)
            self.bonds.append(bond)
        return self._bond_at[bond]

    def add(self, batch: Deals, *, restoring: bool) -> Effect:
        """Unless `restoring`, a row that equals a superseded version is dropped as a repeat."""
        rows = self._translate(batch)
        self._seen.update(batch.deal)
        if len(self._seen) == len(self.numbers) + len(batch.deal):
            self._append(rows, batch.deal)
            return Effect(np.ones(len(batch.deal), dtype=np.bool_))
        return self._merge(rows, batch.deal, restoring)

    def _translate(self, batch: Deals) -> Column:
        known = self._bond_at
        bonds = [known[bond] if bond in known else self.bond_position(bond) for bond in batch.bonds]
        classes = [self._class_position(DealClass(batch.session, terms)) for terms in batch.terms]
        return np.stack(
            [
                column(batch.time_us),
                np.array(bonds, dtype=np.int64)[column(batch.bond)],
                column(batch.price_e8),
                column(batch.quantity),
                np.array(classes, dtype=np.int64)[column(batch.term)],
            ]
        )

    def _class_position(self, kind: DealClass) -> int:
        if kind not in self._class_at:
            self._class_at[kind] = len(self.classes)
            self.classes.append(kind)
        return self._class_at[kind]

    def _append(self, rows: Column, numbers: tuple[str, ...]) -> None:
        start, end = len(self.numbers), len(self.numbers) + len(numbers)
        if end > self._table.shape[1]:
            grown = np.empty((5, 2 * end), dtype=np.int64)
            grown[:, :start] = self.columns
            self._table = grown
        self._table[:, start:end] = rows
        self.numbers.extend(numbers)

    def _merge(self, rows: Column, numbers: tuple[str, ...], restoring: bool) -> Effect:
        indexed = len(self._place)
        self._place.update(zip(self.numbers[indexed:], range(indexed, len(self.numbers)), strict=True))
        places = np.array([self._place.get(number, -1) for number in numbers], dtype=np.int64)
        # Most such batches are plain repeats, which one comparison settles.
        changed = (places < 0) | (self._table[:, places] != rows).any(axis=0)
        if len(set(numbers)) < len(numbers):
            changed[:] = True
        amended: list[tuple[str, Session]] = []
        for at in np.flatnonzero(changed).tolist():
            place = self._place.setdefault(numbers[at], len(self.numbers))
            if place == len(self.numbers):
                self._append(rows[:, at : at + 1], (numbers[at],))
                continue
            old, new = tuple(self._table[:, place].tolist()), tuple(rows[:, at].tolist())
            if old == new or (not restoring and self._is_superseded(place, old, new)):
                changed[at] = False
                continue
            self._former.add((place, old))
            self._table[:, place] = new
            self.amendments += 1
            amended += [(self.bonds[row[BOND]], self.classes[row[CLASS]].session) for row in (old, new)]
        return Effect(changed, tuple(dict.fromkeys(amended)))

    def _is_superseded(self, place: int, old: _Row, new: _Row) -> bool:
        """Also true of a deal that arrives after its cancellation."""
        cancelled = self.classes[old[CLASS]].terms.cancelled
        return (place, new) in self._former or (cancelled and old[:CLASS] == new[:CLASS])


def only(batch: Deals, rows: NDArray[np.bool_]) -> Deals:
    """The batch with just these rows, and just their bonds."""
    bonds, positions = np.unique(column(batch.bond)[rows], return_inverse=True)
    return Deals(
        date=batch.date,
        session=batch.session,
        bonds=tuple(batch.bonds[at] for at in bonds.tolist()),
        terms=batch.terms,
        deal=tuple(batch.deal[at] for at in np.flatnonzero(rows).tolist()),
        time_us=packed(column(batch.time_us)[rows]),
        bond=packed(positions),
        price_e8=packed(column(batch.price_e8)[rows]),
        quantity=packed(column(batch.quantity)[rows]),
        term=packed(column(batch.term)[rows]),
    )
