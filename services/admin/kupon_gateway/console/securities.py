"""The search box, and the page of each bond and issuer."""

from collections.abc import Awaitable, Callable

from starlette.responses import Response

from kupon_app.lookup import named
from kupon_app.securities.cards import BondCard, bond_card, issuer_card
from kupon_app.securities.deals import bond_deals
from kupon_app.securities.history import fact_history
from kupon_app.securities.prices import bond_prices
from kupon_app.securities.search import search
from kupon_gateway.console import charts
from kupon_gateway.console.page_context import Context, PageContext, link
from kupon_gateway.guard import allow, guarded_router

_Variables = dict[str, object]

routes = guarded_router(include_in_schema=False)


@routes.get("/search")
@allow(search.roles)
async def search_page(context: Context) -> Response:
    found = await context.ask(search, q=context.query["q"]) if "q" in context.query else None
    exact = [hit for hit in found.hits if hit.exact] if found else []
    if len(exact) == 1:
        return context.go(link(f"/{exact[0].kind}s", exact[0].code))
    return await context.show("search.html", found=found)


@routes.get("/bonds/{code:path}")
@allow(bond_card.roles)
async def bond_page(context: Context, code: str) -> Response:
    tab, card = (
        named("tab", context.query.get("tab", "overview"), _TABS),
        await context.ask(bond_card, bond=code),
    )
    return await context.show(f"bond/{tab}.html", card=card, tab=tab, **await _TABS[tab](context, card))


@routes.get("/issuers/{code:path}")
@allow(issuer_card.roles)
async def issuer_page(context: Context, code: str) -> Response:
    card = await context.ask(issuer_card, issuer=code)
    history = None
    if context.user and context.user.may(fact_history.roles) and "history" in context.query:
        history = await context.ask(fact_history, subject=card.issuer.issuer, **context.paging())
    return await context.show("issuer.html", card=card, page=context.excerpt(card.bonds), history=history)


async def _overview(context: PageContext, card: BondCard) -> _Variables:
    holder = next((one.family for one in card.memberships if one.state != "out"), None)
    asked = {"family": holder, **context.given("family", "days", "until")}
    prices = await context.ask(bond_prices, bond=card.terms.bond, **asked)
    return {"prices": prices, "series": charts.prices(prices.prices)}


async def _on_the_card(context: PageContext, card: BondCard) -> _Variables:
    return {}


async def _deals(context: PageContext, card: BondCard) -> _Variables:
    day = context.query.get("date") or str(card.last_price.date if card.last_price else card.date)
    return {
        "day": day,
        "page": await context.ask(bond_deals, bond=card.terms.bond, date=day, **context.paging()),
    }


async def _history(context: PageContext, card: BondCard) -> _Variables:
    return {"history": await context.ask(fact_history, subject=card.terms.bond, **context.paging())}


_TABS: dict[str, Callable[[PageContext, BondCard], Awaitable[_Variables]]] = {
    "overview": _overview,
    "payments": _on_the_card,
    "events": _on_the_card,
    "deals": _deals,
    "history": _history,
}
