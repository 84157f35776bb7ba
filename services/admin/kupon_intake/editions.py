"""Reads a family's definition from TOML. A mistake is reported by its key, with what is allowed there."""

import datetime as dt
import difflib
import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kupon_bonds.ratings import UnknownGradeError, parse_grade
from kupon_contracts.definition import Definition
from kupon_contracts.facts import Edition
from kupon_contracts.rules import Rated
from kupon_intake.formats.decoding import text_of
from kupon_intake.messages import validation_message
from kupon_intake.options import Options
from kupon_intake.parsing.dates import FIRST_YEAR, LAST_YEAR
from kupon_intake.problems import BadInputError, Problem, UnreadableError, quoted, visible

_TAGS = ("rule", "on")
_MISTAKES_LISTED = 200
# The parser's memory grows with the square of a key's length, so a long key is refused before it is parsed.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){16}""")


def read_edition(path: Path, options: Options | None = None) -> Edition:
    options = options or Options()
    limit = options.limits.definition_bytes
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
        if len(data) > limit:
            raise UnreadableError(f"the file is larger than {limit:,} bytes, the limit for a definition")
        return parse_edition(text_of(data, options.encoding), str(path))
    except OSError as error:
        raise _refusal(str(path), f"cannot be read: {error.strerror}") from None
    except UnreadableError as error:
        raise _refusal(str(path), str(error), error.row) from None


def parse_edition(text: str, name: str) -> Edition:
    """`name` is the file name to show in problems."""
    if long_key := _LONG_KEY.search(text):
        row = text.count("\n", 0, long_key.start()) + 1
        raise _refusal(name, "a key has more than 16 parts, which is the limit", row)
    try:
        given = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        line = re.search(r"at line (\d+)", str(error))
        raise _refusal(name, f"not valid TOML: {error}", int(line[1]) if line else None) from None
    except RecursionError:
        raise _refusal(name, "the values are nested too deeply") from None
    effective = given.pop("effective", None)
    if effective is not None and not isinstance(effective, dt.date | str):
        raise BadInputError([Problem(visible(name), None, "effective", "must be a date such as 2026-03-31")])
    try:
        edition = Edition.model_validate({"definition": given, "effective": effective})
        mistakes = [*_unknown_grades(edition.definition), *_impossible_starts(edition.definition)]
    except ValidationError as refusal:
        errors = refusal.errors()[:_MISTAKES_LISTED]
        mistakes = list(dict.fromkeys(_mistake(error) for error in _causes(errors)))
    if mistakes:
        raise BadInputError(
            [Problem(visible(name), None, visible(k) or None, visible(c)) for k, c in mistakes]
        )
    return edition


def _refusal(name: str, cause: str, row: int | None = None) -> BadInputError:
    return BadInputError([Problem(visible(name), row, None, visible(cause))])


def _causes(errors: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """Leaves out "the list is too short" where that only follows from a bad item."""
    for error in errors:
        depth = len(error["loc"])
        inner = any(len(other["loc"]) > depth and other["loc"][:depth] == error["loc"] for other in errors)
        if not (error["type"] == "too_short" and inner):
            yield error


def _impossible_starts(definition: Definition) -> Iterator[tuple[str, str]]:
    for number, index in enumerate(definition.index, 1):
        if index.start and not FIRST_YEAR <= index.start.date.year <= LAST_YEAR:
            yield (
                f"index[{number}].start.date",
                f"{index.start.date} is not between {FIRST_YEAR} and {LAST_YEAR}",
            )


def _unknown_grades(definition: Definition) -> Iterator[tuple[str, str]]:
    for number, screen in enumerate(definition.screen, 1):
        for bound in ("at_least", "at_most") if isinstance(screen, Rated) else ():
            for agency, grade in getattr(screen, bound).items():
                key = f"screen[{number}].{bound}.{agency}"
                try:
                    if parse_grade(agency, grade) is None:
                        yield key, "a bound must be a grade, not a withdrawal"
                except UnknownGradeError as error:
                    yield key, str(error).removesuffix(", or withdrawn")


def _mistake(error: ErrorDetails) -> tuple[str, str]:
    key, model = _locate(error["loc"])
    context = error.get("ctx", {})
    if error["type"] == "extra_forbidden":
        allowed = [*model.model_fields, *(("base", "effective") if model is Definition else ())]
        near = difflib.get_close_matches(str(error["loc"][-1]), allowed, 1)
        hint = f" (did you mean {near[0]}?)" if near else ""
        return key, f"unknown key{hint}; allowed: {', '.join(sorted(allowed))}"
    if error["type"] in ("union_tag_invalid", "union_tag_not_found"):
        tag = context["discriminator"].strip("'")
        name = [part for part in error["loc"] if isinstance(part, str)][-1]
        tags = ", ".join(m.model_fields[tag].default for m in _models(model.model_fields[name].annotation))
        cause = f"{quoted(context['tag'])} is not one of" if "tag" in context else "is needed, and is one of"
        return f"{key}.{tag}", f"{cause}: {tags}"
    if error["type"] == "missing":
        by_the_base = key == "family" or re.fullmatch(r"index\[\d+]\.base", key)
        return key, "this key is needed" + (", unless `base` stands at the top" if by_the_base else "")
    if error["type"] in ("tuple_type", "model_type", "model_attributes_type"):
        return key, "must be a list" if error["type"] == "tuple_type" else "must be a table"
    cause = validation_message(error)
    return (
        (named[1], named[2])
        if not key and (named := re.fullmatch(r"([\w.]+): (.*)", cause))
        else (key, cause)
    )


def _locate(location: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """The key as the file spells it, counting from 1, and the model that its last name belongs to."""
    key = ""
    owner: type[BaseModel] = Edition
    inside: list[type[BaseModel]] = [Edition]
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif len(inside) > 1:
            inside = [
                m
                for m in inside
                if any(t in m.model_fields and m.model_fields[t].default == part for t in _TAGS)
            ]
        elif part != "[key]":
            key += f".{part}"
            owner = inside[0] if inside else owner
            field = owner.model_fields.get(part) if inside else None
            inside = _models(field.annotation) if field else []
    return key.removeprefix(".definition").removeprefix("."), owner


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models(part)]
