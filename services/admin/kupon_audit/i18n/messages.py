"""Sentences that were worded in English elsewhere, said again in the reader's language.

A core's sentence has a code and figures, and is worded from those. An error or a note of the app has none:
programs read it, so it stays English until it is shown. The catalogue holds the template of each such
message, taken from the source, and the figures are read back out of the text.
"""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache
from itertools import chain
from string import Formatter
from typing import Any, NamedTuple

from kupon_audit.i18n.formats import fill, shown
from kupon_audit.i18n.languages import CODE, MESSAGE, Language, catalogue, language, term

_NAMES = {"text", "reason", "excerpt", "source", "person", "name", "subject", "bond", "bonds", "issuer"}
_NAMES |= {"clause", "grade", "index", "base", "family", "group", "sector", "deal"}
"""Figures that stay as they are, even if they look like a number or a date."""
_NUMBER = re.compile(r"-?(\d+\.\d+|\d{1,3}(,\d{3})+(\.\d+)?|[1-9]\d{0,17}|0|\d(\.\d+)?E[+-]\d\d?)", re.ASCII)
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_GRADES = re.compile(r"([A-Da-z1-3+-]+ \([A-Za-z &']+\)(, |$))+")
"""Grades with their agencies, such as `BB+ (ACRA)`."""
_JOINTS = (r"(?<=\.)( )(?=[A-Z])", "(: )", "(; )")
_ENGLISH = re.compile(r"(?<![\w-])[A-Za-z][a-z]+(?= [a-z]{2,}\b)")
"""A word that another follows. One alone may be a code."""
_SHORTEST_SEQUEL = 12
_DEEPEST = 6
_MOST_TRIES = 100
"""So that no text can make a page slow."""


def from_code(text: str, coded: Mapping[str, Any] | None) -> str:
    """With no code, the text is a person's own words or comes from engine 1, and is shown as it is."""
    if coded is None or language() == "en":
        return text
    try:
        return _said(coded)
    except (KeyError, ValueError):  # Another release's code, or other figures than this one gives it.
        return text


def _said(coded: Mapping[str, Any]) -> str:
    figures = {name: _figure(name, stored) for name, stored in coded.get("figures", {}).items()}
    return fill(_by_code(language())[coded["code"]], figures)


def _figure(name: str, stored: object) -> object:
    if isinstance(stored, Mapping):
        return _said(stored)
    if isinstance(stored, list):
        return [_figure(name, item) for item in stored]
    if isinstance(stored, str) and name in ("text", "grades") and _GRADES.fullmatch(stored):
        return re.sub(r"(?<=\()[^()]+", lambda agency: term(agency[0], "agency"), stored)
    return parsed(stored) if isinstance(stored, str) and name not in _NAMES else stored


def parsed(text: str) -> object:
    if _NUMBER.fullmatch(text):
        return Decimal(text.replace(",", ""))
    with suppress(ValueError):
        if _DAY.fullmatch(text):
            return dt.date.fromisoformat(text)
    return text


@cache
def _by_code(of: Language) -> dict[str, str]:
    return {
        context.removeprefix(CODE): translation
        for context, _, translation in _entries(of)
        if context.startswith(CODE)
    }


def _entries(of: Language) -> Iterator[tuple[str, str, str]]:
    for entry in catalogue(of):
        english, translation = entry.id, None if entry.fuzzy else entry.string
        if entry.context and translation and isinstance(english, str) and isinstance(translation, str):
            yield entry.context, english, translation


class _Template(NamedTuple):
    literals: tuple[str, ...]
    """One more than the names, which stand between them."""
    names: tuple[str, ...]
    translation: str

    @property
    def is_short(self) -> bool:
        return sum(map(len, self.literals)) < 12

    def figures_in(self, text: str) -> dict[str, str] | None:
        """Reads from left to right and never goes back, so no text can make it slow."""
        first, *rest = self.literals
        if not rest:
            return {} if text == first else None
        if not (text.startswith(first) and text.endswith(rest[-1])):
            return None
        left, found = text[len(first) : len(text) - len(rest[-1])], []
        for literal in rest[:-1]:
            figure, between, left = left.partition(literal) if literal else ("", "next", left)
            if not between:
                return None
            found.append(figure)
        return dict(zip(self.names, [*found, left], strict=True))


@cache
def _templates(of: Language) -> list[_Template]:
    """The wordiest first, since it is the least likely to fit by chance; of equals, the one with no code."""
    found = []
    for context, english, translation in sorted(_entries(of), key=lambda entry: entry[0] != MESSAGE):
        if context == MESSAGE or context.startswith(CODE):
            literals, names = [""], []
            for literal, name, _, _ in Formatter().parse(english):
                literals[-1] += literal
                if name is not None:
                    literals.append("")
                    names.append(name)
            if re.search("[A-Za-z]{2}", "".join(literals)):
                found.append(_Template(tuple(literals), tuple(names), translation))
    return sorted(found, key=lambda template: -sum(map(len, template.literals)))


class _Reading(NamedTuple):
    said: object
    english_left: int = 0


def reworded(text: str) -> str:
    """One of Kupon's own messages. Whatever the catalogue does not know stays English."""
    if language() == "en":
        return text
    if coded := getattr(text, "coded", None):
        return from_code(text, coded)
    return str(_Reader().best(text, 0).said)


class _Reader:
    """A message made of others can be taken apart in several ways. The best leaves the least English."""

    def __init__(self) -> None:
        self._known: dict[str, _Reading] = {}
        self._tries_left = _MOST_TRIES

    def best(self, text: str, depth: int) -> _Reading:
        if text in self._known or not re.search("[a-z]{2}", text):
            return self._known.get(text, _Reading(text))
        unread, best = _Reading(text, len(_ENGLISH.findall(re.sub("`[^`]*`", "", text)))), None
        if depth > _DEEPEST or not self._tries_left:
            return unread
        self._tries_left -= 1
        for reading in self._readings(text, depth):
            if best is None or reading.english_left < best.english_left:
                best = reading
            if not best.english_left:
                break
        return self._known.setdefault(text, best or unread)

    def _readings(self, text: str, depth: int) -> Iterator[_Reading]:
        """The likeliest first."""
        fitting = [
            (one, found) for one in _templates(language()) if (found := one.figures_in(text)) is not None
        ]
        yield from self._filled([fit for fit in fitting if not _straddles(*fit)], depth)
        for joint in chain(_JOINTS, _before_a_sequel(text), ["(, )"]):
            if len(parts := re.split(joint, text, maxsplit=1)) > 1 and parts[0]:
                left, right = self._figure("", parts[0], depth), self.best(parts[2], depth)
                yield _Reading(
                    f"{shown(left.said)}{parts[1]}{right.said}", left.english_left + right.english_left
                )
        straddling = self._filled([fit for fit in fitting if _straddles(*fit)], depth)
        yield from (reading for reading in straddling if not reading.english_left)

    def _filled(self, fitting: list[tuple[_Template, dict[str, str]]], depth: int) -> Iterator[_Reading]:
        for template, found in fitting:
            figures = {name: self._figure(name, text, depth) for name, text in found.items()}
            left = sum(figure.english_left for figure in figures.values())
            # Such as "{0} at {1}", which fits a sentence by chance and would put a Russian word in its midst.
            if not (left and template.is_short and not template.literals[0]):
                yield _Reading(fill(template.translation, {k: v.said for k, v in figures.items()}), left)

    def _figure(self, name: str, text: str, depth: int) -> _Reading:
        """A figure may be a message itself."""
        if name in _NAMES:
            return _Reading(text)
        figure = parsed(text)
        return self.best(text, depth + 1) if isinstance(figure, str) else _Reading(figure)


def _before_a_sequel(text: str) -> Iterator[str]:
    """Some messages end in a predicate or an aside that is worded apart."""
    for template in _templates(language()):
        opening = template.literals[0]
        space = "" if opening.startswith((" ", ",")) else " "
        if len(opening) >= _SHORTEST_SEQUEL and space + opening in text:
            yield f"({space})(?={re.escape(opening)})"


def _straddles(template: _Template, figures: Mapping[str, str]) -> bool:
    """Whether the template may fit only because its first or last figure took in a neighbouring message."""
    if not template.names:
        return False
    opens_with_a_place = not template.literals[0] and re.search(r"[:;] |\. [A-Z]", figures[template.names[0]])
    runs_on = template.is_short and re.search(r"; |\. [A-Z]|^\S+: ", figures[template.names[-1]])
    return bool(opens_with_a_place or runs_on)
