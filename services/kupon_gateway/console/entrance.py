"""Signing in and out, and the page for whatever goes wrong."""

import re

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.operation import ROLES
from kupon_gateway.console.visit import Visit, link
from kupon_gateway.guard import PUBLIC, allow, guarded_router
from kupon_gateway.problems import HttpError, Problem

# Browsers read `//host` and `/\host` as another site.
_OWN_PAGE = re.compile(r"/(?![/\\])[!-~]*")

routes = guarded_router(include_in_schema=False)


@routes.get("/sign-in")
@allow(PUBLIC)
async def sign_in_page(request: Request) -> Response:
    visit = Visit(request)
    return _form(visit, visit.query)


@routes.post("/sign-in")
@allow(PUBLIC)
async def sign_in(request: Request) -> Response:
    visit = Visit(request)
    form = {key: value for key, value in (await request.form()).items() if isinstance(value, str)}
    response = visit.go(_onward(form))
    try:
        await visit.gateway.sessions.sign_in(
            request, response, form.get("name", ""), form.get("password", "")
        )
    except HttpError as refusal:
        return _form(visit, form, refusal.problem)
    return response


@routes.post("/sign-out")
@allow(ROLES)
async def sign_out(request: Request) -> Response:
    visit = Visit(request)
    response = visit.go("/sign-in")
    visit.gateway.sessions.sign_out(request, response)
    return response


def error_page(request: Request, problem: Problem) -> Response:
    visit = Visit(request)
    if problem.status == 401:
        return visit.go(link("/sign-in", next=_page_in_view(visit)))
    # No guard has looked at a request for an address that does not exist.
    user, template = visit.gateway.sessions.caller(request), "problem.html" if visit.by_htmx else "error.html"
    page = visit.page(template, problem.status, user=user, problem=problem)
    # The script shows only our own markup as an error, never a proxy's page.
    page.headers["Kupon-Problem"] = problem.code
    return page


def _form(visit: Visit, fields: dict[str, str], problem: Problem | None = None) -> Response:
    return visit.page(
        "sign_in.html",
        problem.status if problem else 200,
        user=None,
        problem=problem,
        name=fields.get("name", "") if problem else "",
        onward=_onward(fields),
        nobody=not visit.gateway.users.all(),
    )


def _onward(fields: dict[str, str]) -> str:
    address = fields.get("next", "")
    return address if _OWN_PAGE.fullmatch(address) else "/"


def _page_in_view(visit: Visit) -> str | None:
    """Where to return after signing in. A form's own address cannot be opened, so it is its page's."""
    request = visit.request
    address = request.headers.get("hx-current-url" if visit.by_htmx else "referer", "")
    if request.method == "GET" and not visit.by_htmx:
        address = str(request.url)
    page = re.sub(r"^https?://[^/]*", "", address)
    return None if page == "/" else page
