"""Signing in and out, choosing a language, and the page for whatever goes wrong."""

from functools import partial

from starlette.requests import Request
from starlette.responses import Response

from kupon_app.errors import BadInputError
from kupon_app.operation import ROLES
from kupon_audit.i18n import LANGUAGES
from kupon_gateway.console.language import remember
from kupon_gateway.console.page_context import LOCAL_PAGE, Context, PageContext, link
from kupon_gateway.gateway import gateway_of
from kupon_gateway.guard import PUBLIC, allow, caller_of, guarded_router
from kupon_gateway.problems import HttpError, Problem

routes = guarded_router(include_in_schema=False)


@routes.get("/sign-in")
@allow(PUBLIC)
async def sign_in_page(context: Context) -> Response:
    page = _form(context, context.query)
    if "language" in context.query:
        remember(page, context.language)
    return page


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


@routes.post("/language")
@allow(ROLES)
async def choose_language(context: Context) -> Response:
    asked = (await context.form()).get("language")
    if (chosen := next((known for known in LANGUAGES if known == asked), None)) is None:
        raise BadInputError(f"The languages are {', '.join(LANGUAGES)}.")
    name = caller_of(context.request).name
    await context.gateway.acts.run(partial(context.gateway.users.set_language, name, chosen))
    response = context.go_back()
    remember(response, chosen)
    return response


def error_page(request: Request, problem: Problem) -> Response:
    if problem.status == 401:
        context = PageContext(request)
        page_in_view = context.page_in_view()
        return context.go(link("/sign-in", next=None if page_in_view == "/" else page_in_view))
    # The guard does not run for an unknown address, so the caller is looked up here.
    context = PageContext(request, gateway_of(request).logins.caller(request))
    template = "problem.html" if context.by_htmx else "error.html"
    page = context.page(template, problem.status, problem=problem)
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
    return address if LOCAL_PAGE.fullmatch(address) else "/"
