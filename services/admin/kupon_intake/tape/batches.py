"""Cuts encoded rows into the contracts' batches."""

import datetime as dt
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from kupon_contracts.tape import Batch, DailyPrices, Deals, DealTerms, Quotes
from kupon_intake import arrays
from kupon_intake.arrays import Ints
from kupon_intake.tape.encoding import MODES, PERIODS, SESSIONS, TERM_SHAPE, Kind

BATCH_ROWS = 20_000


class Batcher:
    """Equal rows give equal batches, however they were chunked and whatever else was read with them."""

    def __init__(self, bonds: Sequence[str], labels: Sequence[str | None]) -> None:
        self._bonds = bonds
        self._labels = labels

    def batches(self, kind: Kind, date: dt.date, pieces: Iterable[pa.RecordBatch]) -> Iterator[Batch]:
        build = self._deals if kind == "deals" else self._quotes if kind == "quotes" else self._prices
        waiting: dict[int, list[pa.RecordBatch]] = {}
        for piece in pieces:
            groups = arrays.to_numpy(piece["group"])
            present = np.flatnonzero(np.bincount(groups)).tolist()
            for group in present:
                held = waiting.setdefault(group, [])
                in_group = np.flatnonzero(groups == group) if len(present) > 1 else None
                held.append(piece if in_group is None else piece.take(arrays.to_arrow(in_group)))
                if sum(map(len, held)) >= BATCH_ROWS:
                    rows = pa.concat_batches(held)
                    while len(rows) >= BATCH_ROWS:
                        yield build(date, group, rows[:BATCH_ROWS])
                        rows = rows[BATCH_ROWS:]
                    waiting[group] = [rows]
        for group in sorted(waiting, key=lambda g: (self._labels[g] or "") if kind == "quotes" else g):
            if len(rows := pa.concat_batches(waiting[group])):
                yield build(date, group, rows)

    def _deals(self, date: dt.date, group: int, rows: pa.RecordBatch) -> Deals:
        bonds, bond = arrays.distinct(rows["bond"])
        terms, term = arrays.distinct(rows["term"])
        return Deals(
            date=date,
            session=SESSIONS[group],
            bonds=tuple(self._bonds[number] for number in bonds),
            terms=tuple(map(self._terms, terms)),
            deal=tuple(rows["deal"].to_pylist()),
            time_us=_column(rows, "time_us"),
            bond=_packed(bond),
            price_e8=_column(rows, "price_e8"),
            quantity=_column(rows, "quantity"),
            term=_packed(term),
        )

    def _terms(self, number: int) -> DealTerms:
        label, mode, period, cancelled = map(int, np.unravel_index(number, TERM_SHAPE))
        return DealTerms(
            mode=MODES[mode],
            period=PERIODS[period],
            settlement=self._labels[label],
            cancelled=bool(cancelled),
        )

    def _quotes(self, date: dt.date, group: int, rows: pa.RecordBatch) -> Quotes:
        bonds, bond = arrays.distinct(rows["bond"])
        return Quotes(
            date=date,
            source=self._labels[group],
            bonds=tuple(self._bonds[number] for number in bonds),
            time_us=_column(rows, "time_us"),
            bond=_packed(bond),
            bid_e8=_column(rows, "bid_e8"),
            ask_e8=_column(rows, "ask_e8"),
        )

    def _prices(self, date: dt.date, group: int, rows: pa.RecordBatch) -> DailyPrices:
        return DailyPrices(
            date=date,
            session=SESSIONS[group],
            bonds=tuple(self._bonds[number] for number in arrays.to_numpy(rows["bond"]).tolist()),
            price_e8=_column(rows, "price_e8"),
            deals=_column(rows, "deals"),
            turnover_cents=_column(rows, "turnover_cents"),
        )


def _column(rows: pa.RecordBatch, name: str) -> "array[int]":
    return _packed(arrays.to_numpy(rows[name]))


def _packed(numbers: Ints) -> "array[int]":
    return array("q", numbers.tobytes())
