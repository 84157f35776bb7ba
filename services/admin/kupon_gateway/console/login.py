"""Signing in and out, and the page for whatever goes wrong."""

import re

from starlette.requests import Request
from starlette.responses import Response

from kupon_app.operation import ROLES
from kupon_gateway.console.page_context import Context, PageContext, link
from kupon_gateway.guard import PUBLIC, allow, guarded_router
from kupon_gateway.problems import HttpError, Problem

# Browsers read `//host` and `/\host` as another site.
_LOCAL_PAGE = re.compile(r"/(?![/\\])[!-~]*")

routes = guarded_router(include_in_schema=False)


@routes.get("/sign-in")
@allow(PUBLIC)
async def sign_in_page(context: Context) -> Response:
    return _form(context, context.query)


@routes.post("/sign-in")
@allow(PUBLIC)
async def sign_in(context: Context) -> Response:
    form = {key: value for key, value in (await context.request.form()).items() if isinstance(value, str)}
    response = context.go(_onward(form))
    try:
        await context.gateway.logins.sign_in(
            context.request, response, form.get("name", ""), form.get("password", "")
        )
    except HttpError as refusal:
        return _form(context, form, refusal.problem)
    return response


@routes.post("/sign-out")
@allow(ROLES)
async def sign_out(context: Context) -> Response:
    response = context.go("/sign-in")
    context.gateway.logins.sign_out(context.request, response)
    return response


def error_page(request: Request, problem: Problem) -> Response:
    context = PageContext(request)
    if problem.status == 401:
        return context.go(link("/sign-in", next=_page_in_view(context)))
    # The guard does not run for an unknown address, so the caller is looked up here.
    user = context.gateway.logins.caller(request)
    template = "problem.html" if context.by_htmx else "error.html"
    page = context.page(template, problem.status, user=user, problem=problem)
    # The script shows only responses with this header as errors, never a proxy's page.
    page.headers["Kupon-Problem"] = problem.code
    return page


def _form(context: PageContext, fields: dict[str, str], problem: Problem | None = None) -> Response:
    return context.page(
        "sign_in.html",
        problem.status if problem else 200,
        user=None,
        problem=problem,
        name=fields.get("name", "") if problem else "",
        onward=_onward(fields),
        nobody=not context.gateway.users.all(),
    )


def _onward(fields: dict[str, str]) -> str:
    address = fields.get("next", "")
    return address if _LOCAL_PAGE.fullmatch(address) else "/"


def _page_in_view(context: PageContext) -> str | None:
    """Where to return after signing in. For a posted form, this is the page that held it."""
    request = context.request
    address = request.headers.get("hx-current-url" if context.by_htmx else "referer", "")
    if request.method == "GET" and not context.by_htmx:
        address = str(request.url)
    page = re.sub(r"^https?://[^/]*", "", address)
    return None if page == "/" else page
