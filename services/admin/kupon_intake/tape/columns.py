"""Turns a chunk's text columns into integers.

A column in a plain form is converted whole by Arrow. Any other goes through the cell parsers, which
alone decide what is an error, so the two ways cannot disagree about bad input.
"""

import datetime as dt
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kupon_contracts.tape import E8, MAX_DEAL_QUANTITY, MAX_PRICE_E8, MICROS_A_DAY, PRICE_DECIMALS
from kupon_intake import arrays
from kupon_intake.arrays import Ints, Mask
from kupon_intake.formats import rows
from kupon_intake.formats.source import Chunk
from kupon_intake.parsing import dates
from kupon_intake.parsing.cells import CellError, trimmed
from kupon_intake.parsing.spelling import Spelling

Refuse = Callable[[int, str, str], None]
"""Called with a row's number, the column's title and the cause."""

EPOCH = dt.datetime(1970, 1, 1)
_AT_NIGHT = re.compile(r"[ T](?!0?0:00:00)0?0:\d\d")


def micros(stamp: dt.datetime) -> int:
    return (stamp - EPOCH) // dt.timedelta(microseconds=1)


_FIRST, _END = micros(dt.datetime(dates.FIRST_YEAR, 1, 1)), micros(dt.datetime(dates.LAST_YEAR + 1, 1, 1))
# Moscow has kept UTC+3 since this day.
_FIXED_OFFSET_SINCE, _OFFSET = micros(dt.datetime(2014, 10, 27)), 3 * 3600 * 10**6


def price_e8(price: Decimal | None) -> int:
    if price is None:
        return 0
    if price <= 0:
        raise CellError(
            f"a price must be above zero, but this one is {'negative: ' if price else ''}{price:f}"
        )
    if price * E8 > MAX_PRICE_E8:
        raise CellError(f"{price:f} is too high for a price in % of face")
    if price != round(price, PRICE_DECIMALS):
        raise CellError(f"{price:f} has more than {PRICE_DECIMALS} decimals")
    return int(price * E8)


def _quantity(quantity: int) -> int:
    if not 0 < quantity <= MAX_DEAL_QUANTITY:
        raise CellError(f"a quantity must be above zero and at most {MAX_DEAL_QUANTITY:,}, not {quantity}")
    return quantity


def _cast(column: pa.Array, to: pa.DataType) -> Ints | None:
    try:
        # Tries a few rows first: a failing cast is slow, as it formats an error for every row.
        column[:16].cast(to)
        return arrays.to_numpy(column.cast(to))
    except pa.ArrowInvalid:
        return None


def _all(test: pa.BooleanArray) -> bool:
    return bool(test.false_count == 0)


class Columns:
    """One chunk's columns as integers. A row with a bad cell is reported, and marked in `refused`."""

    def __init__(self, chunk: Chunk, spelling: Spelling, refuse: Refuse) -> None:
        self.chunk = chunk
        self.refused: Mask = np.zeros(len(chunk.rows), dtype=bool)
        self._spelling = spelling
        self._refuse = refuse

    def refuse(self, which: Mask, column: str, cause: Callable[[int], str]) -> None:
        for at in np.flatnonzero(which).tolist():
            self._refuse(int(self.chunk.rows[at]), self.chunk.match.title(column), cause(at))
        self.refused |= which

    def each(
        self,
        name: str,
        encode: Callable[[Any], int],
        texts: pa.Array | None = None,
        memory: dict[str, int] | None = None,
    ) -> Ints:
        """Parses and encodes each different cell once. A column that the file lacks is all None.

        `memory` carries the results from chunk to chunk.
        """
        if name not in self.chunk.columns:
            return np.full(len(self.refused), encode(None))
        different, positions = arrays.distinct(self.chunk.columns[name] if texts is None else texts)
        column = self.chunk.match.layout.by_name[name]
        numbers, causes = {} if memory is None else memory, {}
        for at, text in enumerate(different):
            if text in numbers:
                continue
            value = rows.parsed(column, text, self._spelling)
            try:
                if isinstance(value, CellError):
                    raise value
                numbers[text] = encode(value)
            except CellError as error:
                causes[at] = str(error)
        if causes:
            self.refuse(np.isin(positions, list(causes)), name, lambda at: causes[int(positions[at])])
        return arrays.ints([numbers.get(text, 0) for text in different])[positions]

    def prices(self, name: str) -> Ints:
        texts = self.chunk.columns[name]
        for mark in ".,":
            plain = rf"^[0-9]{{1,5}}([{mark}][0-9]{{1,{PRICE_DECIMALS}}})?$"
            if _all(pc.match_substring_regex(texts, plain)) and self._spelling.is_decimal(mark):
                pointed = texts if mark == "." else pc.replace_substring(texts, ",", ".")
                found = _cast(pointed, pa.decimal64(18, 8))
                if found is not None and found.min() > 0:
                    return found
        return self.each(name, price_e8)

    def money(self, name: str, cents: Callable[[Decimal | None], int]) -> Ints:
        """In hundredths. Two decimals after a point cannot be read in any other way."""
        texts = self.chunk.columns.get(name)
        if texts is not None and _all(pc.match_substring_regex(texts, r"^[0-9]{1,13}(\.[0-9]{1,2})?$")):
            found = _cast(texts, pa.decimal64(18, 2))
            if found is not None:
                return found
        return self.each(name, cents)

    def quantities(self, name: str) -> Ints:
        texts = self.chunk.columns[name]
        found = _cast(texts, pa.int64()) if _all(pc.ascii_is_decimal(texts)) else None
        if found is not None and found.min() > 0 and found.max() <= MAX_DEAL_QUANTITY:
            return found
        return self.each(name, _quantity)

    def days(self) -> Ints:
        return self.each("date", lambda date: (date - EPOCH.date()).days)

    def instants(self) -> tuple[Ints, Ints]:
        """Days since 1970 and microseconds since midnight, in Moscow."""
        texts = self.chunk.columns["time"]
        if "date" in self.chunk.columns:
            texts = self._with_dates(texts)
        found = _plain_instants(texts)
        return np.divmod(self.each("time", micros, texts) if found is None else found, MICROS_A_DAY)

    def deal_numbers(self) -> tuple[pa.StringArray, Ints]:
        """The numbers as text, and a key that is equal where they are. A plain number is its own key."""
        texts = self.chunk.columns["deal"]
        if _all(pc.match_substring_regex(texts, r"^[1-9][0-9]{0,17}$")):
            return texts, arrays.to_numpy(texts.cast(pa.int64()))
        if not _all(pc.match_substring_regex(texts, r"^[0-9A-Za-z_:/-]{1,128}$")):
            clean = [""]

            def keep(number: str) -> int:
                clean.append(number)
                return len(clean) - 1

            positions = self.each("deal", keep)
            texts = arrays.texts(clean).take(arrays.to_arrow(positions))
        return texts, arrays.ints([_deal_key(number) for number in texts.to_pylist()])

    def _with_dates(self, times: pa.StringArray) -> pa.StringArray:
        """Puts the date column before each time that has no date."""
        clocks, of_time = arrays.distinct(times)
        days, of_date = arrays.distinct(self.chunk.columns["date"])
        pairs, positions = np.unique(of_time * len(days) + of_date, return_inverse=True)
        column = self.chunk.match.layout.by_name["date"]
        read = [rows.parsed(column, text, self._spelling) for text in days]
        prefixes = [
            str(day) if isinstance(day, dt.date) else text for day, text in zip(read, days, strict=True)
        ]
        joined, is_systime = [], self.chunk.match.title("date").upper() == "SYSTIME"
        for pair in pairs.tolist():
            clock = trimmed(clocks[pair // len(days)])
            day, prefix = read[pair % len(days)], prefixes[pair % len(days)]
            # SYSTIME is when the row was made, which for the evening's last deals may be after midnight.
            is_late = is_systime and clock.startswith("23:") and _AT_NIGHT.search(days[pair % len(days)])
            if is_late and isinstance(day, dt.date):
                prefix = str(day - dt.timedelta(1))
            joined.append(f"{prefix} {clock}" if dates.is_clock(clock) else clock)
        return arrays.texts(joined).take(arrays.to_arrow(positions))


def _deal_key(number: str) -> int:
    plain = number.isascii() and number.isdigit() and len(number) <= 18 and number[0] != "0"
    return int(number) if plain else hash(number) | -(2**63)


def _plain_instants(texts: pa.StringArray) -> Ints | None:
    if texts[0].as_py()[2:3] == ".":
        texts = pc.replace_substring_regex(texts, r"^(\d\d)\.(\d\d)\.(\d{4}) ", r"\3-\2-\1 ")
    if arrays.to_numpy(pc.binary_length(texts)).min() < len("2026-03-31 10:15:00"):
        return None
    found = _cast(texts, pa.timestamp("us"))
    if found is None:
        found = _cast(texts, pa.timestamp("us", "UTC"))
        found = found + _OFFSET if found is not None and found.min() >= _FIXED_OFFSET_SINCE else None
    return found if found is not None and found.min() >= _FIRST and found.max() < _END else None
