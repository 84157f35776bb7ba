"""What a base holds at a close, and how far its weights have drifted towards their caps."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal, localcontext
from typing import NamedTuple

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_app.values.bases import BaseRow, base_named, base_row
from kupon_audit.explain.arithmetic import rounded
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition
from kupon_contracts.events import BaseTookEffect, ClosePublished
from kupon_contracts.model import Code
from kupon_contracts.reviews import Base
from kupon_contracts.rules import IssuerShareCheck
from kupon_contracts.values import Close, Line
from kupon_index.facade import dirty_value
from kupon_refdata.refdata import RefData


class CompositionRequest(Request):
    base: Code
    """A base, or an index that stands on it."""
    date: Day | None = None
    """The last main close on or before this day; the last of all, if absent."""


class Member(Reply):
    bond: str
    issuer: str | None
    issuer_name: str | None
    quantity: int
    factor: Decimal
    price: Decimal
    basis: str
    priced_on: dt.date | None
    face: Decimal
    accrued: Decimal
    weight: Decimal
    """In % of the base's value with accrued interest, at this close."""
    formed_weight: Decimal | None
    """At the close that priced the base."""


class Share(Reply):
    code: str
    name: str | None
    bonds: int
    weight: Decimal
    formed_weight: Decimal | None
    cap_pct: Decimal | None
    """It binds when a base is formed. Prices may carry a weight above it afterwards."""


class Composition(Reply):
    date: dt.date | None = None
    """Absent, like the rest, where there is no such close."""
    base: BaseRow | None = None
    members: tuple[Member, ...] = ()
    """The largest first."""
    shares: tuple[Share, ...] = ()
    """By issuer, or by bond where the cap is on each bond. The largest first."""
    groups: tuple[Share, ...] = ()
    """What is capped as a whole: a kind of issuer, a sector, subordinated bonds."""
    limits: dict[str, Decimal] = Field(default_factory=dict)
    """The family's limits on clean value, in %. If it has any, shares and groups are of clean value."""


@operation("GET", "/compositions/{base}", READERS)
def composition(app: App, request: CompositionRequest) -> Composition:
    """A base's bonds at a main close, and each issuer's or bond's weight beside its cap."""
    code, moment, refdata = base_named(app, request.base), app.moment(), app.refdata()
    if (close := _last_close(app, code, request.date, moment)) is None:
        return Composition()
    ((_, took_effect),) = app.store.cache.events(
        BaseTookEffect, subject=code, day=close.base_effective, as_of=moment, newest_first=True, limit=1
    )
    base, rules = took_effect.base, refdata.edition(close.family, close.date).definition
    weights = _weights(close.lines, dirty_value)
    formed = {constituent.bond: constituent.weight_pct for constituent in base.constituents}
    lines = sorted(close.lines, key=lambda line: -weights[line.bond])
    now, then = (_weights(lines, _clean_value), {}) if rules.limit else (weights, formed)
    return Composition(
        date=close.date,
        base=base_row(base),
        members=tuple(
            _member(line, weights[line.bond], formed.get(line.bond), refdata, close.date) for line in lines
        ),
        shares=_shares(now, then, lambda bond: _unit(bond, base, rules, refdata, close.date)),
        groups=_shares(now, then, lambda bond: _groups(bond, base, rules, refdata, close.date)),
        limits={limit.of: limit.limit_pct for limit in rules.limit},
    )


def _last_close(app: App, base: str, until: dt.date | None, moment: int) -> Close | None:
    """Uses the table of values: a restatement republishes old days, so the last event may be an old day."""
    cache, refdata = app.store.cache, app.refdata()
    rules = refdata.edition(refdata.bases()[base], until or dt.date.max).definition
    for index in rules.indices_of(base):
        for row in cache.values(index.code, session="main", until=until, newest_first=True, limit=1):
            published = cache.events(ClosePublished, subject=base, day=row.date, as_of=moment)
            closes = [event.close for _, event in published if event.close.session == "main"]
            if closes and closes[-1].lines:
                return closes[-1]
    return None


def _weights(lines: Iterable[Line], worth: Callable[[Line], Decimal]) -> dict[str, Decimal]:
    with localcontext(EXACT):
        values = {line.bond: worth(line) for line in lines}
        total = sum(values.values(), Decimal(0)) or Decimal(1)
        return {bond: 100 * value / total for bond, value in values.items()}


def _clean_value(line: Line) -> Decimal:
    return line.price_pct / 100 * line.face * line.quantity * line.factor


def _member(line: Line, weight: Decimal, formed: Decimal | None, refdata: RefData, day: dt.date) -> Member:
    issuer = refdata.issuer_of(line.bond, day)
    return Member(
        **line._asdict(),
        issuer=issuer and issuer.issuer,
        issuer_name=issuer and issuer.name,
        price=line.price_pct,
        weight=rounded(weight, 4),
        formed_weight=formed,
    )


class _Capped(NamedTuple):
    code: str
    name: str | None
    cap_pct: Decimal | None


def _unit(bond: str, base: Base, rules: Definition, refdata: RefData, day: dt.date) -> Iterator[_Capped]:
    issuer = refdata.issuer_of(bond, day)
    exempt = {kind for check in rules.check if isinstance(check, IssuerShareCheck) for kind in check.exempt}
    cap = base.cap_pct or next((limit.limit_pct for limit in rules.limit if limit.of == "issuer"), None)
    code = issuer.issuer if issuer and base.cap_unit != "bond" else bond
    yield _Capped(code, issuer.name if issuer else None, None if issuer and issuer.kind in exempt else cap)


def _groups(bond: str, base: Base, rules: Definition, refdata: RefData, day: dt.date) -> Iterator[_Capped]:
    issuer, kinds = refdata.issuer_of(bond, day), rules.cap.together if rules.cap and base.cap_pct else None
    if kinds and issuer and issuer.kind == kinds.kind:
        yield _Capped(kinds.kind, f"all issuers of the kind {kinds.kind}", kinds.limit_pct)
    for limit in rules.limit:
        if limit.of == "sector" and issuer and issuer.sector:
            yield _Capped(issuer.sector, f"the sector {issuer.sector}", limit.limit_pct)
        elif limit.of == "subordinated" and refdata.terms(bond, day).subordinated:
            yield _Capped(limit.of, "subordinated bonds", limit.limit_pct)


def _shares(
    weights: Mapping[str, Decimal],
    formed: Mapping[str, Decimal | None],
    capped_in: Callable[[str], Iterable[_Capped]],
) -> tuple[Share, ...]:
    held = defaultdict(list)
    for bond in weights:
        for capped in capped_in(bond):
            held[capped].append(bond)
    shares = []
    for capped, bonds in held.items():
        then = [weight for bond in bonds if (weight := formed.get(bond)) is not None]
        shares.append(
            Share(
                **capped._asdict(),
                bonds=len(bonds),
                weight=rounded(sum((weights[bond] for bond in bonds), Decimal(0)), 4),
                formed_weight=sum(then, Decimal(0)) if len(then) == len(bonds) else None,
            )
        )
    return tuple(sorted(shares, key=lambda share: -share.weight))
