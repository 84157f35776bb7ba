"""A pro-forma base. Screening a whole market takes seconds, so its tabs and filters share one answer."""

from starlette.responses import Response

from kupon_app.ops.events import moment
from kupon_app.reviews.queries import pro_forma
from kupon_app.reviews.views import Proposal
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.console.proposals import tab_of
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.problems import Problem

_KEPT = 3

routes = guarded_router(include_in_schema=False)


@routes.get("/pro-forma")
@allow(pro_forma.roles)
async def pro_forma_page(context: Context) -> Response:
    """The page's links carry `at`, the moment of the cached answer that they refer to."""
    if "family" not in context.query:
        return await context.show("pro_forma.html", proposal=None, problem=None)
    kept: dict[tuple[str, ...], Proposal] = context.request.app.state.pro_formas
    if (proposal := kept.get(_key(context))) is None:
        context.query["at"] = str((await context.ask(moment)).moment)
        answer = await context.attempt(pro_forma, **context.given("family", "date"))
        if isinstance(answer, Problem):
            return await context.show("pro_forma.html", answer.status, proposal=None, problem=answer)
        proposal = kept[_key(context)] = answer
        for old in list(kept)[:-_KEPT]:
            del kept[old]
    return await context.show("pro_forma.html", problem=None, **await tab_of(context, proposal))


def _key(context: PageContext) -> tuple[str, ...]:
    return tuple(context.query.get(name, "") for name in ("family", "date", "at"))
