"""Why a value is what it is, down to the deals behind one bond's price."""

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.explaining import explain
from kupon_desk.values import values
from kupon_gateway.console.visit import Visit
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.problems import Problem

_QUESTION = ("index", "date", "session", "time", "revision", "against", "as_of", "bond")

routes = guarded_router(include_in_schema=False)


@routes.get("/explain")
@allow(explain.roles)
async def explain_page(request: Request) -> Response:
    visit = Visit(request)
    question = visit.given(*_QUESTION)
    if "index" not in question or (await visit.outline()).clock is None:
        return await visit.show("explain/ask.html", told=None, problem=None)
    if "date" not in question:
        question["date"] = await _last_day(visit, question["index"])
    paging = visit.paging() if "bond" in question else {}
    told = await visit.attempt(explain, **question, **paging)
    if isinstance(told, Problem):
        return await visit.show("explain/ask.html", told.status, told=None, problem=told)
    if "bond" in question and told.holdings:
        held = next(one for one in told.holdings if one.bond == question["bond"])
        return await visit.show("explain/bond.html", told=told, held=held, offset=paging["offset"])
    found = [held for held in told.holdings if visit.finds(held.bond, held.name, held.issuer)]
    return await visit.show("explain/value.html", told=told, page=visit.excerpt(found))


async def _last_day(visit: Visit, index: str) -> str:
    """Of the index's last main close; with none, today's, so that the answer says why there is none."""
    last = await visit.ask(values, index=index, session="main", newest_first=True, limit=1)
    return str(last.rows[0].date if last.rows else visit.gateway.now().date())
