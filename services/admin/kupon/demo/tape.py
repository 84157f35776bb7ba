"""Deals, daily prices and quotes, written a day at a time."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from kupon.demo.issues import FACE
from kupon.demo.pricing import PriceTable
from kupon.demo.rates import Floats
from kupon.demo.spec import BadDeal

Ints = NDArray[np.int64]

DEAL_COLUMNS = "deal,time,bond,price,quantity,mode,session,period,settlement"
PRICE_COLUMNS = "date,bond,price,session,deals,turnover"
QUOTE_COLUMNS = "time,bond,bid,ask"

_DAILY_TURNOVER = 0.0025
_TYPO_CENTS = 1000
_MINUTES = [f"{minute // 60:02}:{minute % 60:02}:" for minute in range(24 * 60)]
_TWO_DIGITS = [f"{number:02}" for number in range(100)]


class _Flow(NamedTuple):
    """A kind of deal: its last columns, its share of the day, its hours and its relative size."""

    columns: str
    share: float
    opens: float
    closes: float
    size: float = 1.0


_WORKING_DAY = (
    _Flow("main,main,continuous,", 0.82, 10.02, 18.66),
    _Flow("main,main,opening,", 0.015, 10, 10.01),
    _Flow("main,main,closing,", 0.015, 18.67, 18.83),
    _Flow("negotiated,main,,T0", 0.02, 10.1, 18.9, 4),
    _Flow("negotiated,main,,B1", 0.01, 10.1, 18.9, 4),
    _Flow("negotiated_ccp,main,,T1", 0.02, 10.1, 18.9, 4),
    _Flow("main,morning,continuous,", 0.04, 7, 9.8, 0.3),
    _Flow("main,evening,continuous,", 0.06, 19.1, 23.8, 0.3),
)
_WEEKEND = (_Flow("main,weekend,continuous,", 1, 10.02, 18.9, 0.2),)


@dataclass
class _Deals:
    """Columns, in time order."""

    flow: Ints
    second: Ints
    column: Ints
    cents: Ints
    quantity: Ints


class TapeWriter:
    """Draws market data around the table's prices, and counts the rows that it writes."""

    def __init__(self, table: PriceTable, rng: np.random.Generator) -> None:
        self._table, self._rng = table, rng
        programmes = list({issue.column: issue.programme for issue in table.issues}.values())
        self._codes = [issue.code for issue in table.issues]
        self._quoted = np.array([programme.issuer.segment == "EU" for programme in programmes])
        self._activity = np.array([programme.activity for programme in programmes]) * ~self._quoted
        self._volume = np.array([programme.quantity for programme in programmes]) * _DAILY_TURNOVER
        self._heavy = next(n for n, programme in enumerate(programmes) if programme.role == "bad_deal")
        self.deals = self.prices = self.quotes = 0

    def write_deals(self, out: TextIO, row: int, day: dt.date, count: int) -> None:
        out.writelines(self._lines(row, day, self._draw(row, count, _WORKING_DAY), _WORKING_DAY))

    def write_weekend_deals(self, out: TextIO, row: int, day: dt.date, count: int) -> None:
        """`row` is the working day before."""
        out.writelines(self._lines(row, day, self._draw(row, count, _WEEKEND), _WEEKEND))

    def write_deals_with_a_typo(
        self, out: TextIO, row: int, day: dt.date, count: int, correction: Path
    ) -> BadDeal | None:
        """One deal, a sixteenth of the heavy bond's volume, is ten points too low."""
        deals = self._draw(row, count, _WORKING_DAY)
        continuous = np.flatnonzero(deals.flow == 0)
        if len(continuous) < 2:
            out.writelines(self._lines(row, day, deals, _WORKING_DAY))
            return None
        honest, bad = continuous[len(continuous) // 2 - 1 :][:2]
        deals.column[[honest, bad]] = self._heavy
        deals.cents[[honest, bad]] = round(float(self._table.price_pct[row, self._heavy]) * 100)
        deals.quantity[[honest, bad]] = round(self._volume[self._heavy] / 4), 0
        in_the_price = (deals.column == self._heavy) & (deals.flow <= 2)
        deals.quantity[bad] = deals.quantity[in_the_price].sum() // 15
        lines = self._lines(row, day, deals, _WORKING_DAY)

        correction.parent.mkdir(exist_ok=True)
        correction.write_text(f"{DEAL_COLUMNS}\n{lines[bad]}", encoding="utf-8", newline="\n")
        number, time, bond, right_price, rest = lines[bad].split(",", 4)
        price = Decimal(int(deals.cents[bad]) - _TYPO_CENTS).scaleb(-2)
        lines[bad] = f"{number},{time},{bond},{price},{rest}"
        out.writelines(lines)
        return BadDeal(bond, day, int(number), price, Decimal(right_price), correction)

    def write_prices(self, out: TextIO, row: int, day: dt.date) -> None:
        counts = self._rng.poisson(2.5 * self._activity * (self._table.trading[row] >= 0))
        columns = np.flatnonzero(counts)
        strayed = self._table.scatter[row, columns] * self._rng.normal(0, 0.6, len(columns))
        prices = self._table.price_pct[row, columns] + strayed
        volumes = np.ceil(self._volume[columns] * self._rng.lognormal(0, 0.6, len(columns)))
        cents = np.rint(prices * 100).astype(np.int64)
        turnovers = (volumes * cents * FACE / 10_000).astype(np.int64)
        date, codes = day.isoformat(), self._codes
        out.writelines(
            f"{date},{codes[issue]},{price // 100}.{_TWO_DIGITS[price % 100]},main,{deals},{turnover}\n"
            for issue, price, deals, turnover in zip(
                self._table.trading[row, columns].tolist(),
                cents.tolist(),
                counts[columns].tolist(),
                turnovers.tolist(),
                strict=True,
            )
        )
        self.prices += len(columns)

    def write_quotes(self, out: TextIO, row: int, day: dt.date, count: int) -> None:
        quoted = np.flatnonzero(self._quoted & (self._table.trading[row] >= 0))
        more = self._rng.choice(quoted, max(count - len(quoted), 0))
        columns = self._rng.permutation(np.concatenate([quoted, more]))
        seconds = np.sort(self._rng.integers(10 * 3600 + 60, 19 * 3600 - 600, len(columns)))
        middles = self._fair(row, columns, seconds) + self._rng.normal(0, 0.015, len(columns))
        halves = self._rng.uniform(0.1, 0.25, len(columns))
        issues = self._table.trading[row, columns]
        out.writelines(
            f"{day}T{_MINUTES[second // 60]}{second % 60:02},{self._codes[issue]},"
            f"{middle - half:.3f},{middle + half:.3f}\n"
            for second, issue, middle, half in zip(
                seconds.tolist(), issues.tolist(), middles.tolist(), halves.tolist(), strict=True
            )
        )
        self.quotes += len(columns)

    def _draw(self, row: int, count: int, flows: tuple[_Flow, ...]) -> _Deals:
        rng = self._rng
        share, opens, closes, size = np.array([flow[1:] for flow in flows]).T
        flow = rng.choice(len(flows), count, p=share)
        # Busiest just after the open and before the close.
        hours = opens[flow] + (closes - opens)[flow] * rng.beta(0.65, 0.65, count)
        order = np.argsort(hours, kind="stable")
        flow, second = flow[order], (hours[order] * 3600).astype(np.int64)
        chances = self._activity * (self._table.trading[row] >= 0)
        chances /= chances.sum()
        column = rng.choice(len(chances), count, p=chances)
        fair = self._table.price_pct[row, column] if flows is _WEEKEND else self._fair(row, column, second)
        prices = fair + self._table.scatter[row, column] * rng.normal(0, 1, count)
        # A bond turns over as much whether the day has a hundred deals or a hundred thousand.
        usual = self._volume[column] / np.maximum(chances[column] * count, 1)
        quantity = np.ceil(usual * size[flow] * rng.lognormal(-0.4, 0.9, count))
        return _Deals(flow, second, column, np.rint(prices * 100).astype(np.int64), quantity.astype(np.int64))

    def _fair(self, row: int, columns: Ints, seconds: Ints) -> Floats:
        """Through the main session the price moves from the day before's to the day's."""
        table, before = self._table, max(row - 1, 0)
        today = table.price_pct[row, columns].astype(np.float64)
        same_bond = table.trading[before, columns] == table.trading[row, columns]
        move = np.where(same_bond, today - table.price_pct[before, columns], 0)
        return np.asarray(today - move * np.clip((19 - seconds / 3600) / 9, 0, 1))

    def _lines(self, row: int, day: dt.date, deals: _Deals, flows: tuple[_Flow, ...]) -> list[str]:
        date, codes, tails = day.isoformat(), self._codes, [flow.columns for flow in flows]
        first, self.deals = self.deals + 1, self.deals + len(deals.flow)
        return [
            f"{number},{date}T{_MINUTES[second // 60]}{_TWO_DIGITS[second % 60]},{codes[issue]},"
            f"{cents // 100}.{_TWO_DIGITS[cents % 100]},{quantity},{tails[flow]}\n"
            for number, second, issue, cents, quantity, flow in zip(
                range(first, self.deals + 1),
                deals.second.tolist(),
                self._table.trading[row, deals.column].tolist(),
                deals.cents.tolist(),
                deals.quantity.tolist(),
                deals.flow.tolist(),
                strict=True,
            )
        ]
