"""Why a value is what it is, down to the deals behind one bond's price."""

from starlette.responses import Response

from kupon_app.audit.explain import explain
from kupon_app.values.closes import values
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.problems import Problem

_QUESTION = ("index", "date", "session", "time", "revision", "against", "as_of", "bond")

routes = guarded_router(include_in_schema=False)


@routes.get("/explain")
@allow(explain.roles)
async def explain_page(context: Context) -> Response:
    question = context.given(*_QUESTION)
    if "index" not in question or (await context.outline()).clock is None:
        return await context.show("explain/ask.html", told=None, problem=None)
    if "date" not in question:
        question["date"] = await _last_day(context, question["index"])
    paging = context.paging() if "bond" in question else {}
    told = await context.attempt(explain, **question, **paging)
    if isinstance(told, Problem):
        return await context.show("explain/ask.html", told.status, told=None, problem=told)
    if "bond" in question and told.holdings:
        held = next(one for one in told.holdings if one.bond == question["bond"])
        return await context.show("explain/bond.html", told=told, held=held, offset=paging["offset"])
    found = [held for held in told.holdings if context.finds(held.bond, held.name, held.issuer)]
    return await context.show("explain/value.html", told=told, page=context.excerpt(found))


async def _last_day(context: PageContext, index: str) -> str:
    """The day of the index's last main close. With none it is today, so the page says why."""
    last = await context.ask(values, index=index, session="main", newest_first=True, limit=1)
    return str(last.rows[0].date if last.rows else context.gateway.now().date())
