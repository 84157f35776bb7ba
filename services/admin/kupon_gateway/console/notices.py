"""Notices in English and Russian, and what came late."""

from starlette.responses import Response

from kupon_app.disclosure.notices import late_values, notice, notices
from kupon_gateway.console.page_context import Context
from kupon_gateway.guard import allow, guarded_router

_NOTICES_SHOWN = 25

routes = guarded_router(include_in_schema=False)


@routes.get("/notices")
@allow(notices.roles)
async def notices_page(context: Context) -> Response:
    page = await context.ask(
        notices, **context.given("family", "kind", "late"), **context.paging(_NOTICES_SHOWN)
    )
    return await context.show("notices.html", page=page, size=_NOTICES_SHOWN)


@routes.get("/notices/late-values")
@allow(late_values.roles)
async def late_values_page(context: Context) -> Response:
    page = await context.ask(late_values, **context.given("family", "since", "until"), **context.paging())
    return await context.show("late_values.html", page=page)


@routes.get("/notices/{name}")
@allow(notice.roles)
async def notice_page(context: Context, name: str) -> Response:
    return await context.show("notice.html", notice=await context.ask(notice, notice=name))
