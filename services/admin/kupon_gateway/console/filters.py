"""Jinja filters for numbers, times and names. A missing value is shown as a dash."""

import datetime as dt
import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from babel.dates import format_date
from markupsafe import Markup, escape

from kupon_app.as_of import moscow_time
from kupon_audit.i18n import _, in_local_digits, language, ngettext, time_text
from kupon_audit.i18n.messages import parsed
from kupon_audit.i18n.templates import printed
from kupon_contracts.core import EXACT

_ABSENT = "–"
_MINUS = "−"
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400


def number(value: Decimal | int | None, places: int | None = None) -> str:
    """With all of its digits, unless `places` is given."""
    if value is None:
        return _ABSENT
    exact = Decimal(value)
    if places is not None:
        exact = exact.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP, EXACT)
    return (_MINUS if exact < 0 else "") + in_local_digits(f"{exact.copy_abs():,f}")


def signed(value: Decimal | int | None, places: int | None = None) -> str:
    text = number(value, places)
    return f"+{text}" if value and value > 0 and text.strip("0.,") else text


def price(value: Decimal | None) -> str:
    """At least two decimals, and no more than it has."""
    if value is None:
        return _ABSENT
    return number(value, max(2, len(f"{value:f}".partition(".")[2].rstrip("0"))))


def percent_change(value: Decimal | None, before: Decimal | None) -> Decimal | None:
    return 100 * (value - before) / before if value is not None and before else None


def minute(time: dt.datetime | None) -> str:
    return time_text(moscow_time(time) if time.tzinfo else time) if time else _ABSENT


def second(time: dt.datetime | None) -> str:
    return f"{minute(time)}:{time:%S}" if time else _ABSENT


def time_left(due: dt.datetime, now: dt.datetime) -> str:
    seconds = int(abs((due - now).total_seconds()))
    if seconds >= 2 * _DAY:
        span = ngettext("{n} day", "{n} days", seconds // _DAY)
    elif seconds >= 2 * _HOUR:
        span = _("{hours} h", hours=seconds // _HOUR)
    else:
        span = _("{minutes} min", minutes=seconds // _MINUTE)
    return _("in {span}", span=span) if due >= now else _("{span} overdue", span=span)


def sent_date(iso: str) -> object:
    """A date that a form sent, as the reader writes it."""
    return printed(parsed(iso))


def in_full(day: dt.date) -> str:
    return format_date(day, "EEEE, d MMMM y", language())


def quarter(day: dt.date) -> str:
    return format_date(day, "QQQ y", language())


def plain(value: object) -> object:
    """How a value is printed when no filter has been applied to it."""
    return second(value) if isinstance(value, dt.datetime) else printed(value)


class Right(str):
    """The heading of a column of numbers."""


def right(heading: str) -> Right:
    return Right(heading)


def backticks(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def sentence(text: str) -> str:
    """Unlike `capitalize`, it leaves the codes in the text alone."""
    return text if re.match(r"[a-z]+[\[_.]\w", text) else text[:1].upper() + text[1:]


def commands(text: str) -> Markup:
    """Marks up commands as code. Messages are shared with the terminal, and have them in backticks."""
    return Markup(re.sub(r"`(kupon [^`]+)`", r"<code>\1</code>", str(escape(text))))


FILTERS: dict[str, Callable[..., Any]] = {
    shown.__name__: shown
    for shown in (
        number,
        signed,
        price,
        percent_change,
        minute,
        second,
        time_left,
        sent_date,
        in_full,
        quarter,
        right,
        sentence,
        commands,
        backticks,
    )
}
