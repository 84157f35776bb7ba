"""One index: its values, its constituents, its weights and its bases."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import groupby

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.bases import bases
from kupon_desk.composition import composition
from kupon_desk.definitions import definition
from kupon_desk.events import moment
from kupon_desk.failures import NotFoundError
from kupon_desk.intraday import IntradayValue, intraday
from kupon_desk.names import named
from kupon_desk.operation import READERS
from kupon_desk.outline import IndexOutline, standing
from kupon_desk.values import values
from kupon_gateway.console import charts
from kupon_gateway.console.visit import Visit
from kupon_gateway.guard import allow, guarded_router

_Context = dict[str, object]

routes = guarded_router(include_in_schema=False)


@routes.get("/indices/{code:path}")
@allow(READERS)
async def index_page(request: Request, code: str) -> Response:
    visit = Visit(request)
    known = {index.index: index for index in (await visit.outline()).indices}
    index, tab = known[named("index", code, known)], named("tab", visit.query.get("tab", "charts"), _TABS)
    now, context = await visit.ask(standing, index=index.index), await _TABS[tab](visit, index)
    return await visit.show(f"index/{tab}.html", index=index, standing=now, tab=tab, **context)


async def _published(visit: Visit, index: IndexOutline) -> list[charts.Published]:
    found = await visit.ask(values, index=index.index, revision="all", **visit.given("until"))
    return charts.by_close(found.rows)


async def _charts(visit: Visit, index: IndexOutline) -> _Context:
    """The chart follows the live stream from `moment`, so that no instant is lost in between."""
    closes, seen = await _published(visit, index), (await visit.ask(moment)).moment
    day: Sequence[IntradayValue] = ()
    if index.every_seconds:
        with suppress(NotFoundError):
            day = (
                await visit.ask(intraday, index=index.index, changes_only=True, **visit.given("date"))
            ).rows
    return {
        "history": charts.history(closes),
        "restated": [close for close in closes if close.latest.revision > 1],
        "day": day,
        "instants": charts.instants(day),
        "moment": seen,
    }


async def _closes(visit: Visit, index: IndexOutline) -> _Context:
    """Each with the main close of the working day before, from which its change is taken."""
    rows: list[tuple[charts.Published, Decimal | None]] = []
    before = None
    for _, of_one_day in groupby(await _published(visit, index), key=lambda close: close.latest.date):
        closes = list(of_one_day)
        rows += [(c, before) for c in closes if c.latest.revision > 1 or "restated" not in visit.query]
        before = next((c.latest.value for c in closes if c.latest.session == "main"), None) or before
    return {"page": visit.excerpt(rows[::-1])}


async def _constituents(visit: Visit, index: IndexOutline) -> _Context:
    held = await visit.ask(composition, base=index.base, **visit.given("date"))
    found = [member for member in held.members if visit.finds(member.bond, member.issuer, member.issuer_name)]
    return {"held": held, "page": visit.excerpt(found)}


async def _weights(visit: Visit, index: IndexOutline) -> _Context:
    held = await visit.ask(composition, base=index.base, **visit.given("date"))
    found = [share for share in held.shares if visit.finds(share.code, share.name)]
    return {"held": held, "page": visit.excerpt(found)}


async def _bases(visit: Visit, index: IndexOutline) -> _Context:
    return {"page": visit.excerpt((await visit.ask(bases, base=index.base)).rows[::-1])}


async def _rules(visit: Visit, index: IndexOutline) -> _Context:
    clock = (await visit.outline()).clock
    return {"rules": await visit.ask(definition, family=index.family, date=clock and clock.date())}


_TABS: dict[str, Callable[[Visit, IndexOutline], Awaitable[_Context]]] = {
    "charts": _charts,
    "closes": _closes,
    "constituents": _constituents,
    "weights": _weights,
    "bases": _bases,
    "rules": _rules,
}
