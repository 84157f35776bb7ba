"""One language: its words, and its way with dates and numbers."""

import datetime as dt
import tomllib
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, Literal

from babel import Locale, dates, lists, numbers, units

from kupon_publisher import paths

Figure = Decimal | int | str | None

_LOCALES = {"en": "en_GB", "ru": "ru"}
_PATTERNS = {
    "long": {"en": "d MMMM y", "ru": "d MMMM y 'г.'"},
    "short": {"en": "d MMM y", "ru": "dd.MM.y"},
    "day": {"en": "d MMM", "ru": "d MMM"},
    "month": {"en": "MMM y", "ru": "LLL y"},
    "month_name": {"en": "LLLL y", "ru": "LLLL y"},
    "month_only": {"en": "LLL", "ru": "LLL"},
    "year": {"en": "y", "ru": "y"},
}
_NONE = "–"


@cache
def catalogue(name: str) -> dict[str, Any]:
    """A file of texts. Each is a pair, in the order of `paths.LANGUAGES`."""
    return tomllib.loads((files(__package__) / f"{name}.toml").read_text(encoding="utf-8"))


class Language:
    def __init__(self, code: str) -> None:
        self.code, self.place = code, paths.LANGUAGES.index(code)
        self.locale = Locale.parse(_LOCALES[code])
        marks = {",": numbers.get_group_symbol(self.locale), ".": numbers.get_decimal_symbol(self.locale)}
        self._marks = str.maketrans(marks | {"-": "−"})
        self.date = lru_cache(maxsize=8192)(self._date)

    def __call__(self, key: str, **fields: object) -> str:
        return str(catalogue("words")["text"][key][self.place]).format(**fields)

    def term(self, kind: str, name: str) -> str:
        """A name that has no words yet stands for itself."""
        pair = catalogue("words").get(kind, {}).get(name)
        return str(pair[self.place]) if pair else name.replace("_", " ")

    def counted(self, key: str, count: int) -> str:
        """A phrase with a number, in the plural form that the number takes."""
        if (pair := catalogue("words")["counted"].get(key)) is None:
            return f"{key}: {count}"
        forms = pair[self.place].split("|")
        place = {"one": 0, "few": 1}.get(self.locale.plural_form(count), -1)
        return str(forms[place]).format(n=self.number(count))

    def number(self, figure: Figure, places: int | None = None) -> str:
        if figure is None or figure == "":
            return _NONE
        exact = Decimal(figure)
        if places is not None:
            exact = exact.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
        return f"{exact:,f}".translate(self._marks)

    def percent(self, figure: Figure, places: int | None = 2, *, signed: bool = False) -> str:
        if figure is None or figure == "":
            return _NONE
        return f"{'+' if signed and Decimal(figure) > 0 else ''}{self.number(figure, places)}%"

    def span(self, count: int, unit: Literal["day", "month", "minute", "second"]) -> str:
        """Russian takes the short unit, which fits any grammatical case."""
        length: Literal["short", "long"] = "short" if self.code == "ru" else "long"
        return units.format_unit(count, f"duration-{unit}", length=length, locale=self.locale)

    def listed(self, words: Iterable[str], style: Literal["standard", "or"] = "standard") -> str:
        return lists.format_list(list(words), style, self.locale)

    def month_name(self, number: int) -> str:
        """As in "on 15 May"."""
        return str(dates.get_month_names("wide", "format", self.locale)[number])

    def _date(self, day: dt.date | str | None, form: str = "short") -> str:
        """A text is a day or a month in ISO form."""
        if day is None:
            return _NONE
        if isinstance(day, str):
            day = dt.date.fromisoformat(f"{day}-01"[:10])
        return dates.format_date(day, _PATTERNS[form][self.code], self.locale).replace(" ", "\u00a0")


@cache
def language(code: str) -> Language:
    return Language(code)
