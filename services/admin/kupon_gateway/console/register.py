"""The register of a period, and who had access in it."""

import datetime as dt
from typing import get_args

from starlette.responses import Response

from kupon_app.as_of import moscow_time
from kupon_app.compliance.period import Period
from kupon_app.compliance.register import register, who_had_access
from kupon_app.compliance.rows import Section
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.guard import allow, guarded_router

routes = guarded_router(include_in_schema=False)


@routes.get("/register")
@allow(register.roles)
async def register_page(context: Context) -> Response:
    quarters = _choose_period(context)
    page = await context.ask(
        register, **context.given("since", "until", "section", "person"), **context.paging()
    )
    return await context.show("register/acts.html", page=page, quarters=quarters, sections=get_args(Section))


@routes.get("/register/access")
@allow(who_had_access.roles)
async def access_page(context: Context) -> Response:
    quarters = _choose_period(context)
    page = await context.ask(who_had_access, **context.given("since", "until"), **context.paging())
    return await context.show("register/access.html", page=page, quarters=quarters)


def _choose_period(context: PageContext) -> list[Period]:
    """Returns the last four quarters. With no dates given, the page is of the present one."""
    quarters = [Period.quarter_of(moscow_time().date())]
    while len(quarters) < 4:
        quarters.append(Period.quarter_of(quarters[-1].since - dt.timedelta(1)))
    if not context.given("since", "until"):
        context.query |= {"since": str(quarters[0].since), "until": str(quarters[0].until)}
    return quarters[::-1]
