"""Parsers of one cell's text: codes, names, keywords and numbers. Every table and feed shares them."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Context, Decimal
from typing import Any

from kupon_intake.parsing.spelling import TWO_WAY_NUMBER, Spelling, decimal_mark_shown
from kupon_intake.problems import quoted

Parser = Callable[[str, Spelling], Any]
"""Takes trimmed text that is not empty. Returns None where the text itself means "absent"."""

_PADDING = " \t\r\n\x00\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_BLANKS = {"", "-", "–", "—", "nan", "NaN", "NaT", "None", "<NA>", "NA", "null", "NULL", "\\N"}
_SHEET_ERROR = re.compile(r"#(N/A|Н/Д|[A-ZА-Я/0]+[!?]|#+)")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ '.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)


FLAG_HINT = "; settle it with --"
NOT_A_CELL = "\x01\x02"
"""Starts the text of a value that no cell can hold. The rest says what it is."""
UNCALCULATED = f"{NOT_A_CELL}="
"""Starts the text of a formula that has no result. The rest is the cell's address."""


class CellError(ValueError):
    """The cell cannot be read; the message says why."""


class FileFaultError(CellError):
    """The fault is the file's and not the row's, so setting the row's bond aside would only hide it."""


class AmbiguousError(FileFaultError):
    """The cell can be read two ways; the message names the flag that settles it."""


class Percentage(Decimal):
    """A number that was written with its per cent sign."""


def trimmed(text: str) -> str:
    return text.strip(_PADDING).strip()


def is_blank(text: str) -> bool:
    """Empty, or what a script or a site prints for an absent value."""
    return trimmed(text) in _BLANKS


def keyword(text: str) -> str:
    """A header or keyword without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().replace("ё", "е"))


def code(text: str, _: Spelling) -> str:
    if len(text) > 128:
        raise CellError(f"{quoted(text)} is longer than 128 characters")
    if _SHEET_ERROR.fullmatch(text):
        raise CellError(f"{quoted(text)} is a spreadsheet's error, not a value")
    text = text.replace("\xa0", " ")
    if not text.isprintable():
        raise CellError(f"{quoted(text)} holds a control character")
    return unicodedata.normalize("NFC", text)


def upper_code(text: str, spelling: Spelling) -> str:
    return code(unicodedata.normalize("NFKC", text).upper().rstrip(".") or text, spelling)


def deal_number(text: str, spelling: Spelling) -> str:
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text):
        raise CellError(f"{quoted(text)} has lost digits in a spreadsheet; save the column as text")
    if found := re.fullmatch(r"\d{1,3}([.,])\d{3}(\1\d{3})+", text):
        return text.replace(found[1], "")
    if found := re.fullmatch(r"(\d+|\d{1,3}(?:\s\d{3})+)(?:[.,]0+)?", text):
        text = "".join(found[1].split())
    return code(text, spelling)


def name(text: str, _: Spelling) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    if len(text) > 2000:
        raise CellError(f"{quoted(text)} is longer than 2000 characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise CellError(f"{quoted(text)} holds a control character")
    return text


def currency(text: str, spelling: Spelling) -> str:
    upper = upper_code(text, spelling)
    if upper in ("SUR", "RUR", "РУБ", "РУБЛЬ", "РУБЛИ", "₽"):
        return "RUB"
    if not re.fullmatch(r"[A-Z]{3}", upper):
        raise CellError(f"{quoted(text)} is not a currency code such as RUB")
    return upper


def choice(spellings: Mapping[str, str]) -> Parser:
    """One of a closed set. Each allowed value comes with its other spellings, separated by `|`."""
    meanings = {
        keyword(other): value for value, others in spellings.items() for other in (value, *others.split("|"))
    }
    meanings.pop("", None)

    def parse(text: str, _: Spelling) -> str:
        # pandas writes a column of whole numbers as 1.0 once it has an empty cell.
        key = keyword(re.sub(r"^(\d+)[.,]0+$", r"\1", text))
        if (value := meanings.get(key)) is None or re.match(r"-\d", text):
            raise CellError(f"{quoted(text)} is not one of: {', '.join(spellings)}")
        return value

    return parse


_TRUTH = choice({"true": "yes|y|1|да|истина", "false": "no|n|0|нет|ложь"})


def flag(text: str, spelling: Spelling) -> bool:
    return bool(_TRUTH(text, spelling) == "true")


def number(text: str, spelling: Spelling) -> Decimal:
    return _number(text, spelling, percent=False)


def percent(text: str, spelling: Spelling) -> Decimal:
    return _number(text.removesuffix("%").rstrip() or text, spelling, percent=True)


def money_or_percent(text: str, spelling: Spelling) -> Decimal | Percentage:
    """For a column whose unit depends on the row. The row's reader refuses a percentage for money."""
    return Percentage(percent(text, spelling)) if text.endswith("%") else number(text, spelling)


def whole(text: str, spelling: Spelling) -> int:
    value = number(text, spelling)
    if value != value.to_integral_value():
        raise CellError(f"{quoted(text)} is not a whole number")
    return int(value)


def _number(given: str, spelling: Spelling, percent: bool) -> Decimal:
    text = given if given.isascii() else unicodedata.normalize("NFKC", given).replace("−", "-")
    if TWO_WAY_NUMBER.fullmatch(text):
        is_decimal = True if decimal_mark_shown(text, percent) else spelling.is_decimal(text[-4])
        if is_decimal is None:
            raise AmbiguousError(
                f"{quoted(given)} may be {text[:-4]}{text[-3:]} or {text[:-4]}.{text[-3:]}"
                f"{FLAG_HINT}decimal point or --decimal comma"
            )
        text = text[:-4] + ("." if is_decimal else "") + text[-3:]
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + "." + (grouped[3] or "")
    text = text.replace(",", ".")
    if len(text) > 60 or not _PLAIN_NUMBER.fullmatch(text):
        raise CellError(f"{quoted(given)} is not a number")
    # Trailing zeros are dropped, so that a file saved by another program records the same bytes.
    digits = f"{_without_noise(Decimal(text)):f}"
    value = Decimal(digits.rstrip("0").rstrip(".") if "." in digits else digits)
    if value.adjusted() >= 18:
        raise CellError(f"{quoted(given)} is too large")
    return value or Decimal(0)


def _without_noise(value: Decimal) -> Decimal:
    """94.84999999999999 is how a program prints the binary fraction nearest to 94.85."""
    _, digits, exponent = value.as_tuple()
    if len(digits) not in (16, 17) or int(exponent) > -8:
        return value
    rounded = value.normalize(Context(prec=15))
    return rounded if len(rounded.as_tuple().digits) <= 12 else value
