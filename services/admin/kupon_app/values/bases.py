"""The bases that took effect."""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal

from pydantic import Field

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, operation
from kupon_contracts.events import BaseTookEffect
from kupon_contracts.model import Code
from kupon_contracts.reviews import Base, ReviewKind
from kupon_contracts.sentences import Coded


class BasesRequest(Paged):
    base: Code | None = None
    """A base, or an index that stands on it."""
    date: Day | None = None
    """Only the base in force on this day."""
    first_published: bool = False
    as_of: AsOf = None


class BaseRow(Reply):
    base: str
    effective: dt.date
    family: str
    kind: ReviewKind
    bonds: int
    reviews: tuple[str, ...]
    cap_pct: Decimal | None
    cap_unit: str | None
    note: str | None
    note_code: Coded | None = Field(default=None, exclude=True)


class ConstituentRow(Reply):
    base: str
    effective: dt.date
    bond: str
    issuer: str | None
    issuer_name: str | None
    quantity: int
    factor: Decimal
    weight: Decimal | None
    """In %, at the close that priced the base."""


@operation("GET", "/bases", READERS)
def bases(app: App, request: BasesRequest) -> Page[BaseRow]:
    """Every base that took effect, by base and date."""
    return Page[BaseRow].of([base_row(base) for base in _asked_for(app, request)], request)


def base_row(base: Base) -> BaseRow:
    return BaseRow(bonds=len(base.constituents), **base.model_dump(include=set(BaseRow.model_fields)))


@operation("GET", "/constituents", READERS)
def constituents(app: App, request: BasesRequest) -> Page[ConstituentRow]:
    """The bonds of those bases, with quantity, factor and weight."""
    refdata, rows = app.refdata(app.moment(request.as_of)), []
    for base in _asked_for(app, request):
        for bond, quantity, factor, weight in base.constituents:
            issuer = refdata.issuer_of(bond, base.effective)
            rows.append(
                ConstituentRow(
                    base=base.base,
                    effective=base.effective,
                    bond=bond,
                    issuer=issuer and issuer.issuer,
                    issuer_name=issuer and issuer.name,
                    quantity=quantity,
                    factor=factor,
                    weight=weight,
                )
            )
    return Page[ConstituentRow].of(rows, request)


def _asked_for(app: App, request: BasesRequest) -> Iterable[Base]:
    codes, moment = bases_named(app, request.base), app.moment(request.as_of)
    for code in codes:
        found = list(bases_of(app, code, moment, first_published=request.first_published, until=request.date))
        yield from found[-1:] if request.date else found


def base_named(app: App, name: str) -> str:
    refdata = app.refdata()
    indices = (i for editions in refdata.editions.values() for e in editions for i in e.definition.index)
    of = {index.code: index.base for index in indices} | {base: base for base in refdata.bases()}
    return of[named("base or index", name, of)]


def bases_named(app: App, name: str | None, moment: int | None = None) -> list[str]:
    """The one that is named, or else all."""
    return [base_named(app, name)] if name else sorted(app.refdata(moment).bases())


def bases_of(
    app: App, code: str, moment: int, *, first_published: bool = False, until: dt.date | None = None
) -> Iterator[Base]:
    """In order of date. A corrected supplied base replaces the one with its date."""
    cache = app.store.cache
    standing: dict[dt.date, Base] = {}
    for _, event in cache.events(BaseTookEffect, subject=code, until=until, as_of=moment):
        if not (first_published and event.restatement):
            standing[event.base.effective] = event.base
    return (standing[day] for day in sorted(standing))
