"""Settles `1,234` and `03/04/2026` from the rest of their table, else from the user's flag."""

import re
from collections.abc import Callable, Iterable

from kupon_intake.options import DateOrder, DecimalMark, Options

TWO_WAY_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
TWO_WAY_DATE = re.compile(r"(\d{1,2})([/-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)", re.ASCII)
_MARKED_NUMBER = re.compile(r"[+-]?[\d.,]*([.,])\d+", re.ASCII)
_GROUPED_BY_POINTS = re.compile(r"[+-]?\d{1,3}\.\d{3}((\.\d{3})+|(\.\d{3})*,\d+)", re.ASCII)

Numbers = Callable[[], Iterable[tuple[str, bool]]]
"""The current chunk's number cells, each with whether it is a percentage."""
Dates = Callable[[], Iterable[str]]


def decimal_mark_shown(text: str, percent: bool) -> DecimalMark | None:
    """The decimal mark that this number proves, if it proves one."""
    found = _MARKED_NUMBER.fullmatch(text)
    if not found:
        return None
    last = found[1]
    if text.count(last) > 1:
        return "comma" if last == "." else "point"
    # 95,378 is no price of ninety-five thousand per cent.
    if TWO_WAY_NUMBER.fullmatch(text) and not (percent and len(text.lstrip("+-")) > 5):
        return None
    return "point" if last == "." else "comma"


class Spelling:
    """How one table writes numbers and dates. Its cells are scanned only when one is ambiguous."""

    def __init__(
        self, options: Options, *, typed: bool = False, comma_separated: bool = False, from_1904: bool = False
    ) -> None:
        self.from_1904 = from_1904
        """Whether a date that stands as a number counts its days from 1904, as old Mac workbooks do."""
        self._options = options
        self._typed = typed
        self._comma_separated = comma_separated
        self._mark: DecimalMark | None = None
        self._groups_by_points: bool | None = None
        self._order: DateOrder | None = None
        self._numbers: Numbers | None = None
        self._dates: Dates | None = None

    def look_at(self, numbers: Numbers, dates: Dates) -> None:
        self._numbers, self._dates = numbers, dates

    def is_decimal(self, mark: str) -> bool | None:
        """Whether this mark, standing alone before three digits, is the decimal one."""
        if mark == "." and self._typed:
            # A typed number has a point. But beside the text 1.234,56, so may a thousand that is text.
            if self._groups_by_points is None:
                texts = (text for text, _ in self._numbers()) if self._numbers else ()
                self._groups_by_points = any(map(_GROUPED_BY_POINTS.fullmatch, texts))
            if not self._groups_by_points:
                return True
            return self._options.decimal and self._options.decimal == "point"
        if self._mark is None and self._numbers:
            shown = {decimal_mark_shown("".join(text.split()), percent) for text, percent in self._numbers()}
            # Typed numbers from a workbook or JSON always have points, so they prove nothing about text.
            shown -= {None, "point"} if self._typed else {None}
            self._mark = shown.pop() if len(shown) == 1 else None
            self._numbers = None
        settled = self._mark or self._options.decimal
        if settled is None:
            return True if mark == "." and self._comma_separated else None
        return settled == ("point" if mark == "." else "comma")

    def date_order(self) -> DateOrder | None:
        if self._order is None and self._dates:
            pairs = [
                (int(m[1]), int(m[3])) for text in self._dates() if (m := TWO_WAY_DATE.match(text.strip()))
            ]
            lead = sum((first > 12) - (second > 12) for first, second in pairs)
            self._order = self._options.date_order if lead == 0 else "dmy" if lead > 0 else "mdy"
            self._dates = None
        return self._order or self._options.date_order
