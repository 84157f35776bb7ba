"""Fills a template's `{placeholders}`, with numbers and dates as the language writes them.

Beside Python's own format specifications, a placeholder can have:

    {bonds:; }                a list, joined by this separator
    {session:@session}        a word of that vocabulary; for a list, `@kind/ or ` also names the separator
    {days:день|дня|дней}      the form of the word that goes with this number

A figure in backticks is part of a command, so it is written as the command line reads it.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from decimal import Decimal
from functools import cache
from string import Formatter

from kupon_audit.i18n.languages import Language, language, speaking, term

_PLURAL_FORMS = {"one": 0, "few": 1, "other": 1, "many": 2}


def in_local_digits(english: str) -> str:
    """Changes only the marks of a number such as 1,234.50, so that no digit is gained or lost."""
    return english if language() == "en" else english.translate(_marks(language()))


@cache
def _marks(of: Language) -> dict[int, str]:
    from babel.numbers import get_decimal_symbol, get_group_symbol

    return {ord(","): get_group_symbol(of), ord("."): get_decimal_symbol(of)}


def day_text(day: dt.date) -> str:
    """English keeps the ISO form, which no reader can take the wrong way round."""
    if language() == "en":
        return day.isoformat()
    from babel.dates import format_date

    return format_date(day, "short", language())


def time_text(time: dt.datetime, clock: str = "%H:%M") -> str:
    return f"{day_text(time.date())} {time:{clock}}"


def fill(
    template: str, figures: Mapping[str, object], quote: Callable[[object, str], str] | None = None
) -> str:
    """`quote` is given each figure with its text, and returns what stands in its place."""
    parts, in_a_command = [], False
    for literal, name, spec, _conversion in Formatter().parse(template):
        parts.append(literal)
        in_a_command ^= literal.count("`") % 2 == 1
        if name is not None:
            with speaking("en") if in_a_command else nullcontext():
                text = shown(figures[name], spec or "")
            parts.append(quote(figures[name], text) if quote else text)
    return "".join(parts)


def shown(figure: object, spec: str = "") -> str:
    if spec.startswith("@"):
        vocabulary, _, separator = spec[1:].partition("/")
        words = figure if isinstance(figure, list | tuple) else [figure]
        return (separator or ", ").join(term(str(word), vocabulary) for word in words)
    if "|" in spec:
        return spec.split("|")[_plural_form(figure)]
    match figure:
        case list() | tuple():
            return (spec or ", ").join(map(shown, figure))
        case Decimal():
            return in_local_digits(format(figure, spec if spec.endswith("f") else f"{spec}f"))
        case int():
            return in_local_digits(format(figure, spec))
        case dt.datetime():
            return time_text(figure, spec or "%H:%M")
        case dt.date():
            return day_text(figure)
    return "" if figure is None else str(figure)


def _plural_form(count: object) -> int:
    from babel import Locale

    category = Locale.parse(language()).plural_form(count) if isinstance(count, int | Decimal) else "many"
    return _PLURAL_FORMS[category]
