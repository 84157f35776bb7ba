"""A code and figures beside each sentence that Kupon words itself.

A field `x` that holds such a sentence has a neighbour `x_code`. The English text is for people, and any
release may reword it: nothing compares it, sorts by it or decides on it. Programs and translations use the
code, and `contracts/codes.json` lists them all. Only `Coded` is public here.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NotRequired, TypeAlias

from pydantic import BaseModel
from typing_extensions import TypedDict


class Coded(TypedDict):
    """What a sentence says. It is absent beside a person's own words, and in the events of engine 1."""

    code: str
    figures: NotRequired[dict[str, Any]]
    """Texts, whole numbers, lists, and other coded sentences. Dates and decimals are texts."""


class Sentence(str):
    """English text that knows its code and figures."""

    coded: Coded


class SentenceError(Exception):
    """An error whose reason goes into an event."""

    def __init__(self, reason: Sentence) -> None:
        super().__init__(reason)
        self.reason = reason


Figure: TypeAlias = "str | int | Decimal | dt.date | dt.time | Sequence[Figure]"


_PLAIN = frozenset({str, int, dt.date})
"""The figures that read alike whenever they are equal. Decimals do not: 1.0 equals 1."""


class _Listed(list[object]):
    def __format__(self, separator: str) -> str:
        return (separator or ", ").join(map(str, self))


def say(code: str, template: str, /, **figures: Figure) -> Sentence:
    """Both texts must be literals, which `make contracts` collects. `{bonds:; }` joins a list with "; "."""
    # A review says the same few things of thousands of bonds.
    is_plain = _PLAIN.issuperset(map(type, figures.values()))
    return (_remembered if is_plain else _made)(code, template, **figures)


def _made(code: str, template: str, /, **figures: Figure) -> Sentence:
    if not figures:
        return recorded(template, {"code": code})
    shown = {name: _Listed(v) if isinstance(v, list | tuple) else v for name, v in figures.items()}
    sentence = Sentence(template.format_map(shown))
    sentence.coded = {"code": code, "figures": {name: _stored(figure) for name, figure in figures.items()}}
    return sentence


_remembered: Callable[..., Sentence] = lru_cache(maxsize=2**15)(_made)


def verbatim(text: str) -> Sentence:
    """Text that needs no translation, such as a currency, a grade or a person's own words."""
    return say("text", "{text}", text=text)


def joined(sentences: Sequence[Sentence]) -> Sentence | None:
    """Whole sentences, one after another."""
    return say("sentences", "{sentences: }", sentences=sentences) if sentences else None


def _stored(figure: Figure) -> object:
    if isinstance(figure, str):
        return figure.coded if isinstance(figure, Sentence) else figure
    if isinstance(figure, int):
        return figure
    if isinstance(figure, dt.date | dt.time):
        return figure.isoformat()
    return str(figure) if isinstance(figure, Decimal) else [_stored(item) for item in figure]


def with_detail(sentence: Sentence, detail: object) -> Sentence:
    """Adds English, such as an error's message, that is no figure and so is never compared."""
    return recorded(f"{sentence} {detail}".rstrip(), sentence.coded)


def recorded(text: str, coded: Coded | None) -> Sentence:
    """A sentence out of a message. One that has no code is its own figure."""
    if coded is None:
        return verbatim(text)
    sentence = Sentence(text)
    sentence.coded = coded
    return sentence


def all_recorded(texts: Sequence[str], codes: Sequence[Coded] | None) -> list[Sentence]:
    return [recorded(text, codes[at] if codes else None) for at, text in enumerate(texts)]


def worded(**fields: Sentence | Iterable[Sentence] | None) -> dict[str, Any]:
    """Each field with its `_code` neighbour, as in `CommandRefused(**worded(reason=say(...)))`."""
    both: dict[str, Any] = {}
    for name, given in fields.items():
        if given is None:
            both[name] = both[f"{name}_code"] = None
        elif isinstance(given, Sentence):
            both[name], both[f"{name}_code"] = str(given), given.coded
        else:
            sentences = list(given)
            both[name] = tuple(map(str, sentences))
            both[f"{name}_code"] = tuple(sentence.coded for sentence in sentences) or None
    return both


def without_sentences(value: Any) -> Any:
    """A copy of a message for comparing, in which every coded sentence is blank."""
    if isinstance(value, BaseModel):
        fields = vars(value)
        changed = {
            name: _blank(field) if fields.get(f"{name}_code") else without_sentences(field)
            for name, field in fields.items()
        }
        return value.model_copy(update=changed)
    if type(value) is tuple and value and isinstance(value[0], BaseModel):
        return tuple(map(without_sentences, value))
    return value


def _blank(field: Any) -> Any:
    if isinstance(field, str):
        return ""
    return field._replace(seen="", needed="") if hasattr(field, "needed") else tuple(map(_blank, field))
