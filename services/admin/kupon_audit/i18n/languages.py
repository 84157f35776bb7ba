"""The language that is being spoken, and its catalogue."""

import gettext
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from babel.messages import Catalog

Language = Literal["en", "ru"]

LANGUAGES: dict[Language, str] = {"en": "English", "ru": "Русский"}
"""Each under its own name."""

CODE, MESSAGE, TERM, API = "code:", "message", "term:", "api"
"""The catalogue's contexts: coded sentences, messages known by template, vocabularies, and the API."""

_language: ContextVar[Language] = ContextVar("language", default="en")


def language() -> Language:
    return _language.get()


@contextmanager
def speaking(chosen: Language) -> Iterator[None]:
    """Holds for the current task, and for the threads that anyio starts from it."""
    token = _language.set(chosen)
    try:
        yield
    finally:
        _language.reset(token)


def catalogue_path(of: Language) -> Path:
    return Path(__file__).parents[1] / "locale" / of / "LC_MESSAGES" / "messages.po"


@cache
def catalogue(of: Language) -> "Catalog":
    from babel.messages.pofile import read_po

    with catalogue_path(of).open("rb") as file:
        return read_po(file, of, abort_invalid=True)


@cache
def translations(of: Language) -> gettext.NullTranslations:
    """Compiled in memory, so that no compiled file can fall behind its source."""
    if of == "en":
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo

    compiled = io.BytesIO()
    write_mo(compiled, catalogue(of))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)


def term(value: str, vocabulary: str = "state") -> str:
    """A stored word, such as a state or a session, for people. An unknown one is shown as it is."""
    return translations(language()).pgettext(TERM + vocabulary, value.replace("_", " "))
