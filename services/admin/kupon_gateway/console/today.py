"""Today: where each index stands, and what needs a person."""

import asyncio
import datetime as dt
from collections import defaultdict

from starlette.requests import Request
from starlette.responses import Response

from kupon_app.operation import OPERATORS, READERS
from kupon_app.ops.alerts import alerts
from kupon_app.ops.status import status
from kupon_app.reviews.decisions import release
from kupon_app.values.closes import values
from kupon_gateway.auth.guard import allow, caller_of, guarded_router
from kupon_gateway.console.page_context import PageContext, link

_TREND = dt.timedelta(30)
_ALERTS_SHOWN = 5

routes = guarded_router(include_in_schema=False)


@routes.get("/")
@allow(READERS)
async def today(request: Request) -> Response:
    context = PageContext(request)
    clock = (await context.outline()).clock or context.gateway.now()
    standing, lately, raised, feed = await asyncio.gather(
        context.ask(status),
        context.ask(values, since=clock.date() - _TREND, session="main"),
        context.ask(alerts, limit=_ALERTS_SHOWN),
        context.gateway.live_state(),
    )
    trends = defaultdict(list)
    for row in lately.rows:
        trends[row.index].append(row.value)
    return await context.show("today.html", status=standing, trends=trends, alerts=raised, feed=feed)


@routes.get("/clock")
@allow(READERS)
async def clock(request: Request) -> Response:
    return PageContext(request).page("clock.html")


@routes.get("/alerts")
@allow(alerts.roles)
async def all_alerts(request: Request) -> Response:
    context = PageContext(request)
    page = await context.ask(alerts, **context.given("family", "since", "until"), **context.paging())
    return await context.show("alerts.html", page=page)


@routes.post("/releases")
@allow(release.roles)
async def release_close(request: Request) -> Response:
    context = PageContext(request)
    form = await context.form()
    prices = {key.removeprefix("price:"): form.pop(key) for key in list(form) if key.startswith("price:")}
    await context.ask(release, **form | {"prices": prices})
    return context.go(link("/", done="released"))


@routes.post("/catch-up")
@allow(OPERATORS)
async def catch_up(request: Request) -> Response:
    context = PageContext(request)
    await context.gateway.catch_up(caller_of(request))
    return context.go(link("/", done="caught-up"))
