"""One index: its values, its constituents, its weights and its bases."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import groupby

from starlette.responses import Response

from kupon_app.errors import NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import READERS
from kupon_app.ops.events import moment
from kupon_app.ops.outline import IndexOutline, standing
from kupon_app.reviews.definitions import definition
from kupon_app.values.bases import bases
from kupon_app.values.closes import values
from kupon_app.values.composition import composition
from kupon_app.values.intraday import IntradayValue, intraday
from kupon_gateway.console import charts
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.guard import allow, guarded_router

_Variables = dict[str, object]

routes = guarded_router(include_in_schema=False)


@routes.get("/indices/{code:path}")
@allow(READERS)
async def index_page(context: Context, code: str) -> Response:
    known = {index.index: index for index in (await context.outline()).indices}
    index, tab = known[named("index", code, known)], named("tab", context.query.get("tab", "charts"), _TABS)
    now, of_tab = await context.ask(standing, index=index.index), await _TABS[tab](context, index)
    return await context.show(f"index/{tab}.html", index=index, standing=now, tab=tab, **of_tab)


async def _published(context: PageContext, index: IndexOutline) -> list[charts.Published]:
    found = await context.ask(values, index=index.index, revision="all", **context.given("until"))
    return charts.by_close(found.rows)


async def _charts(context: PageContext, index: IndexOutline) -> _Variables:
    """The chart follows the live stream from `moment`, so that no instant is lost in between."""
    closes, seen = await _published(context, index), (await context.ask(moment)).moment
    day: Sequence[IntradayValue] = ()
    if index.every_seconds:
        with suppress(NotFoundError):
            day = (
                await context.ask(intraday, index=index.index, changes_only=True, **context.given("date"))
            ).rows
    return {
        "history": charts.history(closes),
        "restated": [close for close in closes if close.latest.revision > 1],
        "day": day,
        "instants": charts.instants(day),
        "moment": seen,
    }


async def _closes(context: PageContext, index: IndexOutline) -> _Variables:
    """Pairs each close with the previous working day's main close, from which its change is taken."""
    rows: list[tuple[charts.Published, Decimal | None]] = []
    before = None
    for _, of_one_day in groupby(await _published(context, index), key=lambda close: close.latest.date):
        closes = list(of_one_day)
        rows += [(c, before) for c in closes if c.latest.revision > 1 or "restated" not in context.query]
        before = next((c.latest.value for c in closes if c.latest.session == "main"), None) or before
    return {"page": context.excerpt(rows[::-1])}


async def _constituents(context: PageContext, index: IndexOutline) -> _Variables:
    held = await context.ask(composition, base=index.base, **context.given("date"))
    found = [
        member for member in held.members if context.finds(member.bond, member.issuer, member.issuer_name)
    ]
    return {"held": held, "page": context.excerpt(found)}


async def _weights(context: PageContext, index: IndexOutline) -> _Variables:
    held = await context.ask(composition, base=index.base, **context.given("date"))
    found = [share for share in held.shares if context.finds(share.code, share.name)]
    return {"held": held, "page": context.excerpt(found)}


async def _bases(context: PageContext, index: IndexOutline) -> _Variables:
    return {"page": context.excerpt((await context.ask(bases, base=index.base)).rows[::-1])}


async def _rules(context: PageContext, index: IndexOutline) -> _Variables:
    clock = (await context.outline()).clock
    return {"rules": await context.ask(definition, family=index.family, date=clock and clock.date())}


_TABS: dict[str, Callable[[PageContext, IndexOutline], Awaitable[_Variables]]] = {
    "charts": _charts,
    "closes": _closes,
    "constituents": _constituents,
    "weights": _weights,
    "bases": _bases,
    "rules": _rules,
}
