"""What Jinja templates call to speak the reader's language."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

from jinja2 import pass_context
from markupsafe import Markup, escape

from kupon_audit import i18n
from kupon_audit.i18n.formats import shown
from kupon_audit.i18n.languages import API, translations
from kupon_audit.i18n.messages import parsed


def _filled(template: str, figures: Mapping[str, object]) -> str:
    """Plain text, which the page escapes. If a figure is markup, all the rest is escaped here."""
    if not any(isinstance(figure, Markup) for figure in figures.values()):
        return i18n.fill(template, figures)

    def quote(figure: object, text: str) -> str:
        return text if isinstance(figure, Markup) else str(escape(text))

    return Markup(i18n.fill(str(escape(template)), figures, quote))


def _gettext(text: str, /, **figures: object) -> str:
    return _filled(translations(i18n.language()).gettext(text), figures)


def printed(value: object) -> object:
    """For Jinja's `finalize`. Whole numbers stay as they are, since many are names."""
    return shown(value) if isinstance(value, dt.date | Decimal | None) else value


def said(view: object, field: str) -> str | list[str]:
    """A field that holds a sentence, or several, worded from the code beside it."""
    texts = getattr(view, field) or ""
    if not hasattr(view, f"{field}_code"):
        return reworded(texts)
    codes = getattr(view, f"{field}_code")
    if isinstance(texts, str):
        return i18n.from_code(texts, codes)
    return [i18n.from_code(text, codes[at] if codes else None) for at, text in enumerate(texts)]


def reworded(texts: str | Iterable[str] | None) -> str | list[str]:
    if texts is None or isinstance(texts, str):
        return i18n.reworded(texts or "")
    return [i18n.reworded(text) for text in texts]


def stored(text: str | None) -> str:
    """A value that an operation gives as text: a date, a number, a flag or a word."""
    flags = {"True": i18n._("yes"), "False": i18n._("no")}
    return flags.get(text or "") or shown(parsed(text or ""))


def fault(detail: str) -> str:
    """One line of a problem. If it begins with the name of a request's field, that is put in words too."""
    if named := re.fullmatch(r"(?:[\w.]+\.)?([a-z_]+): (.*)", detail, re.DOTALL | re.ASCII):
        return f"{i18n.term(named[1], 'field')}: {i18n.reworded(named[2])}"
    return i18n.reworded(detail)


def documented(docstring: str) -> str:
    """A description in the API's reference."""
    text = " ".join(docstring.split())
    return text and translations(i18n.language()).pgettext(API, text)


def terms(values: Iterable[str], vocabulary: str = "state") -> dict[str, str]:
    """The options of a choice."""
    return {value: i18n.term(value, vocabulary) for value in values}


def at_each_rendering(filters: Mapping[str, Callable[..., Any]]) -> dict[str, Callable[..., Any]]:
    """Jinja applies a filter to a constant once, as it compiles, which would fix the first reader's language.

    It never does so for a filter that takes the context.
    """

    def late(apply: Callable[..., Any]) -> Callable[..., Any]:
        return pass_context(lambda _context, *arguments, **options: apply(*arguments, **options))

    return {name: late(apply) for name, apply in filters.items()}


GLOBALS: dict[str, object] = {
    "_": _gettext,
    "ngettext": i18n.ngettext,
    "pgettext": i18n.pgettext,
    "term": i18n.term,
    "language": i18n.language,
    "LANGUAGES": i18n.LANGUAGES,
}
FILTERS = at_each_rendering(
    {
        "said": said,
        "fault": fault,
        "stored": stored,
        "documented": documented,
        "reworded": reworded,
        "term": i18n.term,
        "terms": terms,
    }
)
