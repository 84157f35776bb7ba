"""What a base holds at a close, and how far its weights have drifted towards their caps."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import ROUND_HALF_UP, Decimal, localcontext

from kupon_book.book import Book
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition
from kupon_contracts.events import BaseTookEffect, ClosePublished
from kupon_contracts.facts import Day
from kupon_contracts.model import Code
from kupon_contracts.reviews import Base
from kupon_contracts.rules import IssuerShareCheck
from kupon_contracts.values import Close, Line
from kupon_desk.bases import BaseRow, base_named
from kupon_desk.desk import Desk
from kupon_desk.operation import READERS, Reply, Request, operation
from kupon_index.formulas import dirty_value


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
    """One issuer or bond, or all issuers of a kind that is capped as a whole."""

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
    priced: dt.date | None = None
    members: tuple[Member, ...] = ()
    """The largest first."""
    shares: tuple[Share, ...] = ()
    """The largest first."""
    together: Share | None = None


@operation("GET", "/compositions/{base}", READERS)
def composition(desk: Desk, request: CompositionRequest) -> Composition:
    """A base's bonds at a main close, and each issuer's or bond's weight beside its cap."""
    code, moment, book = base_named(desk, request.base), desk.moment(), desk.book()
    if (close := _last_close(desk, code, request.date, moment)) is None:
        return Composition()
    ((_, took_effect),) = desk.store.cache.events(
        BaseTookEffect, subject=code, day=close.base_effective, as_of=moment, newest_first=True, limit=1
    )
    base, rules = took_effect.base, book.edition(close.family, close.date).definition
    with localcontext(EXACT):
        total = sum(map(dirty_value, close.lines), Decimal(0)) or Decimal(1)
        weights = {line.bond: 100 * dirty_value(line) / total for line in close.lines}
    formed = {constituent.bond: constituent.weight_pct for constituent in base.constituents}
    lines = sorted(close.lines, key=lambda line: -weights[line.bond])
    members = tuple(_member(line, weights[line.bond], formed.get(line.bond), book) for line in lines)
    return Composition(
        date=close.date,
        base=BaseRow(bonds=len(base.constituents), **base.model_dump(include=set(BaseRow.model_fields))),
        priced=base.priced,
        members=members,
        shares=tuple(sorted(_shares(members, weights, base, rules, book), key=lambda share: -share.weight)),
        together=_together(members, weights, base, rules, book),
    )


def _last_close(desk: Desk, base: str, until: dt.date | None, moment: int) -> Close | None:
    """By the table of values: a restatement publishes old days anew, so the last event need not be it."""
    cache, book = desk.store.cache, desk.book()
    rules = book.edition(book.bases()[base], until or dt.date.max).definition
    for index in rules.indices_of(base):
        for row in cache.values(index.code, session="main", until=until, newest_first=True, limit=1):
            published = cache.events(ClosePublished, subject=base, day=row.date, as_of=moment)
            closes = [event.close for _, event in published if event.close.session == "main"]
            if closes and closes[-1].lines:
                return closes[-1]
    return None


def _rounded(weight: Decimal) -> Decimal:
    return weight.quantize(Decimal("0.0001"), ROUND_HALF_UP)


def _member(line: Line, weight: Decimal, formed: Decimal | None, book: Book) -> Member:
    issuer = book.issuer_of(line.bond)
    return Member(
        **line._asdict(),
        issuer=issuer and issuer.issuer,
        issuer_name=issuer and issuer.name,
        price=line.price_pct,
        weight=_rounded(weight),
        formed_weight=formed,
    )


def _share(
    code: str, name: str | None, members: list[Member], weights: Mapping[str, Decimal], cap: Decimal | None
) -> Share:
    formed = [member.formed_weight for member in members if member.formed_weight is not None]
    return Share(
        code=code,
        name=name,
        bonds=len(members),
        weight=_rounded(sum((weights[member.bond] for member in members), Decimal(0))),
        formed_weight=sum(formed, Decimal(0)) if len(formed) == len(members) else None,
        cap_pct=cap,
    )


def _kind(member: Member, book: Book) -> str | None:
    return book.issuers[member.issuer].kind if member.issuer else None


def _shares(
    members: Iterable[Member], weights: Mapping[str, Decimal], base: Base, rules: Definition, book: Book
) -> Iterable[Share]:
    exempt = {kind for check in rules.check if isinstance(check, IssuerShareCheck) for kind in check.exempt}
    units = defaultdict(list)
    for member in members:
        units[member.bond if base.cap_unit == "bond" else member.issuer or member.bond].append(member)
    for code, held in units.items():
        cap = None if _kind(held[0], book) in exempt else base.cap_pct
        yield _share(code, held[0].issuer_name, held, weights, cap)


def _together(
    members: Iterable[Member], weights: Mapping[str, Decimal], base: Base, rules: Definition, book: Book
) -> Share | None:
    if not (rules.cap and (group := rules.cap.together) and base.cap_pct):
        return None
    held = [member for member in members if _kind(member, book) == group.kind]
    return _share(group.kind, None, held, weights, group.limit_pct)
