"""A pro-forma base. Screening a whole market takes seconds, so its tabs and filters share one answer."""

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.events import moment
from kupon_desk.review_views import Proposal
from kupon_desk.reviews import pro_forma
from kupon_gateway.console.proposals import tab_of
from kupon_gateway.console.visit import Visit
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.problems import Problem

_KEPT = 3

routes = guarded_router(include_in_schema=False)


@routes.get("/pro-forma")
@allow(pro_forma.roles)
async def pro_forma_page(request: Request) -> Response:
    """The page's own links carry `at`, the moment of the answer that they belong to."""
    visit = Visit(request)
    if "family" not in visit.query:
        return await visit.show("pro_forma.html", proposal=None, problem=None)
    kept: dict[tuple[str, ...], Proposal] = request.app.state.pro_formas
    if (proposal := kept.get(_key(visit))) is None:
        visit.query["at"] = str((await visit.ask(moment)).moment)
        answer = await visit.attempt(pro_forma, **visit.given("family", "date"))
        if isinstance(answer, Problem):
            return await visit.show("pro_forma.html", answer.status, proposal=None, problem=answer)
        proposal = kept[_key(visit)] = answer
        for old in list(kept)[:-_KEPT]:
            del kept[old]
    return await visit.show("pro_forma.html", problem=None, **await tab_of(visit, proposal))


def _key(visit: Visit) -> tuple[str, ...]:
    return tuple(visit.query.get(name, "") for name in ("family", "date", "at"))
