"""A definition as sentences. A rule or a setting that `rules.toml` does not know is shown as written."""

import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined, Template, meta
from pydantic import BaseModel

from kupon_contracts.definition import Definition
from kupon_publisher.pages.language import Language, catalogue, language

SECTIONS = {
    "indices": ("index",),
    "prices": ("prices", "publication"),
    "screens": ("screen",),
    "weights": ("group", "cap", "limit", "check"),
    "reviews": ("timetable", "ground", "extraordinary"),
    "disclosure": ("disclosure",),
}
"""The definition's keys that each section of the page words."""
UNWORDED = frozenset({"family", "title", "calculation", "notional"})
"""Keys that are no rule."""
INTERNAL = frozenset({"hold_above_pct", "price_jump_pct"})
"""Thresholds of the administrator's own checks."""
_SHOWN_APART = frozenset({"rule", "on", "clause", "waivable"})
_ON_THE_DAY = ("days_before", 0)


class Sentence(NamedTuple):
    text: str
    clause: str | None = None
    waivable: str = "no"


def rules_in_words(definition: Definition, code: str) -> dict[str, list[Sentence]]:
    """By section. Empty ones are left out."""
    known = UNWORDED.union(*SECTIONS.values())
    sections = SECTIONS | {"other": tuple(key for key in type(definition).model_fields if key not in known)}
    worded = {
        name: [sentence for key in keys for sentence in _of_key(definition, key, code) if sentence.text]
        for name, keys in sections.items()
    }
    return {name: sentences for name, sentences in worded.items() if sentences}


def sentence_of(rule: BaseModel, code: str) -> Sentence:
    template, covered = wording(type(rule).__name__, code)
    left = [
        f"{key}: {_as_written(value)}"
        for key, value in rule.model_dump(
            mode="json", exclude_none=True, exclude_defaults=bool(template)
        ).items()
        if key not in covered | _SHOWN_APART | INTERNAL
    ]
    if template:
        text = re.sub(r"[ \n]+", " ", template.render(dict(rule))).strip()
    else:
        name = getattr(rule, "rule", None) or getattr(rule, "on", None) or type(rule).__name__
        text = language(code)("unworded_rule", name=name)
    text += f" ({'; '.join(left)})" if left else ""
    return Sentence(text, getattr(rule, "clause", None), getattr(rule, "waivable", "no"))


@cache
def wording(kind: str, code: str) -> tuple[Template | None, frozenset[str]]:
    """The sentence for a class of the contracts, and the fields that it speaks of."""
    if (pair := catalogue("rules").get(kind)) is None:
        return None, frozenset()
    environment, source = _environment(language(code)), pair[code]
    used = meta.find_undeclared_variables(environment.parse(source))
    return environment.from_string(source), frozenset(used)


def _of_key(definition: Definition, key: str, code: str) -> Iterator[Sentence]:
    value = getattr(definition, key)
    if key == "timetable" and value is None:
        yield Sentence(language(code)("supplied_bases"))
    for part in value if isinstance(value, tuple) else () if value is None else (value,):
        if not isinstance(part, BaseModel):
            if value != type(definition).model_fields[key].default:
                yield Sentence(f"{key}: {part}")
        elif getattr(part, "response", None) != "alert":  # An alert changes no base, and stays inside.
            yield sentence_of(part, code)


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_as_written(inner)}" for key, inner in value.items())
    return ", ".join(map(_as_written, value)) if isinstance(value, list) else str(value)


@cache
def _environment(words: Language) -> Environment:
    """It makes plain text, which a page then escapes."""
    environment = Environment(undefined=StrictUndefined, autoescape=False)

    def deadline(rule: BaseModel) -> str:
        parts = [
            words("on_the_day") if (key, count) == _ON_THE_DAY else words.counted(key, count)
            for key, count in rule
            if count is not None
        ]
        return words.listed(parts or [words("on_the_day")])

    environment.filters |= {
        "n": words.number,
        "pct": partial(words.percent, places=None),
        "date": partial(words.date, form="long"),
        "months": partial(words.span, unit="month"),
        "days": partial(words.span, unit="day"),
        "minutes": partial(words.span, unit="minute"),
        "seconds": partial(words.span, unit="second"),
        "month_names": lambda numbers: words.listed(map(words.month_name, sorted(set(numbers)))),
        "term": lambda name, kind: words.term(kind, name),
        "terms": lambda names, kind, style="or": words.listed((words.term(kind, n) for n in names), style),
        "grades": lambda floors: ", ".join(f"{g} ({words.term('agency', a)})" for a, g in floors.items()),
        "deadline": deadline,
    }
    return environment
