"""The families' rules, edition by edition."""

import datetime as dt
import tomllib
from decimal import Decimal

import tomli_w

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, Request, operation
from kupon_contracts.definition import Definition, Title
from kupon_contracts.model import Code
from kupon_refdata.refdata import RefData
from kupon_reference.facade import shipped_definitions


class DefinitionsRequest(Paged):
    pass


class DefinitionRequest(Request):
    family: Code
    date: Day | None = None
    """The edition in force on this day; the latest recorded, if absent."""


class EditionRow(Reply):
    family: str
    effective: dt.date | None
    """Absent for the first edition, which stands from the beginning."""
    in_force: bool
    title: str | None
    bases: tuple[str, ...]
    indices: tuple[str, ...]


class DefinitionView(Reply):
    family: str
    effective: dt.date | None
    title: Title | None
    toml: str
    """Edited, it can be loaded as the next edition."""


@operation("GET", "/families", READERS)
def definitions(app: App, request: DefinitionsRequest) -> Page[EditionRow]:
    """Every edition of every family."""
    _, refdata, clock = app.reference()
    return Page[EditionRow].of(editions_in(refdata, clock), request)


@operation("GET", "/families/{family}", READERS)
def definition(app: App, request: DefinitionRequest) -> DefinitionView:
    """One edition of a family's rules, as TOML."""
    return definition_in(app.refdata(), request)


def editions_in(refdata: RefData, clock: dt.datetime | None) -> list[EditionRow]:
    return [
        EditionRow(
            family=family,
            effective=edition.effective,
            in_force=edition is refdata.edition(family, clock.date() if clock else dt.date.min),
            title=edition.definition.title and edition.definition.title.en,
            bases=edition.definition.bases,
            indices=tuple(index.code for index in edition.definition.index),
        )
        for family, editions in sorted(refdata.editions.items())
        for edition in editions
    ]


def definition_in(refdata: RefData, request: DefinitionRequest) -> DefinitionView:
    edition = refdata.edition(named("family", request.family, refdata.editions), request.date or dt.date.max)
    rules = edition.definition
    return DefinitionView(
        family=rules.family, effective=edition.effective, title=rules.title, toml=_as_toml(rules)
    )


def _as_toml(rules: Definition) -> str:
    """Prefers the shipped text, which has comments, if it equals the recorded definition."""
    shipped = shipped_definitions().get(rules.family)
    if shipped and Definition.model_validate(tomllib.loads(shipped, parse_float=Decimal)) == rules:
        return shipped
    return tomli_w.dumps(rules.model_dump(exclude_none=True))
