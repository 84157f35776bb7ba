"""Parsers of dates and times. A time comes out as Moscow wall time."""

import datetime as dt
import re
import unicodedata
from decimal import Decimal
from zoneinfo import ZoneInfo

from kupon_intake.parsing.cells import FLAG_HINT, AmbiguousError, CellError
from kupon_intake.parsing.spelling import TWO_WAY_DATE, Spelling
from kupon_intake.problems import quoted

FIRST_YEAR, LAST_YEAR = 1900, 2199
_MONTHS = {
    stem: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "янв фев мар апр май июн июл авг сен окт ноя дек",
    )
    for number, stem in enumerate(names.split(), 1)
} | {"мая": 5}
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)|(\d{4})(\d\d)(\d\d)(?![\d.,])", re.ASCII)
_DOTTED = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4}|\d\d)(?!\d)", re.ASCII)
_NAMED = re.compile(r"([0-9]{1,2})[ -]([a-zа-я]{3,9})\.?[ -]([0-9]{4})(?![0-9])")
_MONTH_FIRST = re.compile(r"([a-z]{3,9})\.? ([0-9]{1,2}),? ([0-9]{4})(?![0-9])")
_NEVER = re.compile(r"бессроч|perp|9999-12-31|31\.12\.9999", re.IGNORECASE)
_SERIAL = re.compile(r"([2-9]\d{4})(?:[.,](\d{1,20}))?", re.ASCII)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([ap]m)? ?(z|utc|gmt|msk|мск|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)
_EPOCH_1900, _EPOCH_1904 = dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)
_MILLISECONDS = re.compile(r"[1-6]\d{12}|9\d{11}", re.ASCII)
_SECONDS = re.compile(r"[1-6]\d{9}", re.ASCII)
_MILLISECONDS_A_DAY = 86_400_000
_MOSCOW_MIDNIGHT = 21 * 3_600_000


def day(text: str, spelling: Spelling) -> dt.date | None:
    if text.startswith("0000-00-00"):
        return None
    date, time = _read(text, spelling)
    # Midnight with an offset is a date that a program wrote as a time, not an instant to be moved.
    return date if time is None or time.replace(tzinfo=None) == dt.time() else in_moscow(date, time).date()


def maturity(text: str, spelling: Spelling) -> dt.date | None:
    """None for a perpetual, which databases give the last day that they can hold."""
    return None if _NEVER.match(text) else day(text, spelling)


def day_of_a_bar(text: str, spelling: Spelling) -> dt.date | None:
    """Charting sites give a bar's time in seconds since 1970."""
    if _SECONDS.fullmatch(text):
        return dt.datetime.fromtimestamp(int(text), ZoneInfo("Europe/Moscow")).date()
    return day(text, spelling)


def stamp(text: str, spelling: Spelling) -> dt.datetime | None:
    """A date with its time. One that has none comes out as midnight."""
    if text.startswith("0000-00-00"):
        return None
    date, time = _read(text, spelling)
    return in_moscow(date, time or dt.time())


def moment(text: str, spelling: Spelling) -> dt.datetime:
    date, time = _read(text, spelling)
    if time is None:
        raise CellError(f"{quoted(text)} has no time of day")
    return in_moscow(date, time)


def time_of_day(text: str, _: Spelling) -> dt.time:
    """Moscow time with no date. A spreadsheet may hold it as a fraction of a day."""
    plain = unicodedata.normalize("NFKC", text).lower()
    if fraction := re.fullmatch(r"0[.,](\d{3,20})", plain, re.ASCII):
        return _from_serial(_EPOCH_1900, 0, fraction[1][:9])[1] or dt.time()
    if not _CLOCK.fullmatch(plain):
        raise CellError(f"{quoted(text)} is not a time such as 09:50")
    time = _clock(plain, text)
    if time.utcoffset() not in (None, dt.timedelta(hours=3)):
        raise CellError(f"{quoted(text)} is not in Moscow time")
    return time.replace(tzinfo=None)


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text.lower()))


def in_moscow(date: dt.date, time: dt.time) -> dt.datetime:
    given = dt.datetime.combine(date, time)
    return given.astimezone(ZoneInfo("Europe/Moscow")).replace(tzinfo=None) if time.tzinfo else given


def _read(given: str, spelling: Spelling) -> tuple[dt.date, dt.time | None]:
    text = unicodedata.normalize("NFKC", given).lower()
    if serial := _SERIAL.fullmatch(text):
        return _from_serial(_EPOCH_1904 if spelling.from_1904 else _EPOCH_1900, int(serial[1]), serial[2])
    # pandas writes a date to JSON as milliseconds since 1970. A time of day written so has no known zone.
    if _MILLISECONDS.fullmatch(text) and int(text) % _MILLISECONDS_A_DAY in (0, _MOSCOW_MIDNIGHT):
        return dt.date(1970, 1, 1) + dt.timedelta(round(int(text) / _MILLISECONDS_A_DAY)), None
    year, month, of_month, end = _date_parts(text, given, spelling)
    try:
        date = dt.date(year, month, of_month)
    except ValueError:
        raise CellError(f"{quoted(given)} is an impossible date") from None
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise CellError(f"{quoted(given)} is an impossible date: years run from {FIRST_YEAR} to {LAST_YEAR}")
    rest = re.sub(r"^( ?г\.?)?[t, ]*", "", text[end:])
    return date, _clock(rest, given) if rest else None


def _date_parts(text: str, given: str, spelling: Spelling) -> tuple[int, int, int, int]:
    if found := _YEAR_FIRST.match(text):
        year, month, of_month = found.group(1, 3, 4) if found[1] else found.group(5, 6, 7)
    elif found := _DOTTED.match(text):
        of_month, month, year = found.groups()
    elif (found := _NAMED.match(text)) and found[2][:3] in _MONTHS:
        of_month, month, year = found[1], str(_MONTHS[found[2][:3]]), found[3]
    elif (found := _MONTH_FIRST.match(text)) and found[1][:3] in _MONTHS:
        of_month, month, year = found[2], str(_MONTHS[found[1][:3]]), found[3]
    elif found := TWO_WAY_DATE.match(text):
        first, second, year = found.group(1, 3, 4)
        order = spelling.date_order() or ("dmy" if int(first) > 12 else "mdy" if int(second) > 12 else None)
        if order is None and int(first) != int(second):
            raise AmbiguousError(
                f"{quoted(given)} may have the day or the month first"
                f"{FLAG_HINT}date-order dmy or --date-order mdy"
            )
        of_month, month = (second, first) if order == "mdy" else (first, second)
    else:
        raise CellError(f"{quoted(given)} is not a date such as 2026-03-31 or 31.03.2026")
    if len(year) < 4:
        raise CellError(f"{quoted(given)} has a year of two digits; write all four")
    return int(year), int(month), int(of_month), found.end()


def _from_serial(epoch: dt.datetime, days: int, fraction: str | None) -> tuple[dt.date, dt.time | None]:
    # With fewer than ten decimals, a fraction of a day is only accurate to the second.
    step = 1 if len(fraction or "") >= 10 else 1000
    millis = round(Decimal(f"0.{fraction or 0}") * _MILLISECONDS_A_DAY / step) * step
    instant = epoch + dt.timedelta(days=days, milliseconds=millis)
    return instant.date(), instant.time() if fraction else None


def _clock(text: str, given: str) -> dt.time:
    found = _CLOCK.fullmatch(text)
    if not found:
        raise CellError(f"{quoted(given)} is not a date and time such as 2026-03-31 10:15:00")
    hour, half, zone = int(found[1]), found[5], found[6]
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "pm" else 0)
    micros = int((found[4] or "").ljust(6, "0")[:6])
    try:
        return dt.time(hour, int(found[2]), int(found[3] or 0), micros, _zone(zone))
    except ValueError:
        raise CellError(f"{quoted(given)} is an impossible time") from None


def _zone(text: str | None) -> dt.tzinfo | None:
    if text is None or text in ("msk", "мск"):
        return None
    if text[0] not in "+-":
        return dt.UTC
    offset = dt.timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return dt.timezone(-offset if text[0] == "-" else offset)
