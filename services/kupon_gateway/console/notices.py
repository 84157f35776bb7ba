"""Notices in English and Russian, and what came late."""

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.notices import late_values, notice, notices
from kupon_gateway.console.visit import Visit
from kupon_gateway.guard import allow, guarded_router

_NOTICES_SHOWN = 25

routes = guarded_router(include_in_schema=False)


@routes.get("/notices")
@allow(notices.roles)
async def notices_page(request: Request) -> Response:
    visit = Visit(request)
    page = await visit.ask(notices, **visit.given("family", "kind", "late"), **visit.paging(_NOTICES_SHOWN))
    return await visit.show("notices.html", page=page, size=_NOTICES_SHOWN)


@routes.get("/notices/late-values")
@allow(late_values.roles)
async def late_values_page(request: Request) -> Response:
    visit = Visit(request)
    page = await visit.ask(late_values, **visit.given("family", "since", "until"), **visit.paging())
    return await visit.show("late_values.html", page=page)


@routes.get("/notices/{name}")
@allow(notice.roles)
async def notice_page(request: Request, name: str) -> Response:
    visit = Visit(request)
    return await visit.show("notice.html", notice=await visit.ask(notice, notice=name))
