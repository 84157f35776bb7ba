"""Today: where each index stands, and what needs a person."""

import asyncio
import datetime as dt
from collections import defaultdict

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.alerts import alerts
from kupon_desk.decisions import release
from kupon_desk.operation import OPERATORS, READERS
from kupon_desk.status import status
from kupon_desk.values import values
from kupon_gateway.console.visit import Visit, link
from kupon_gateway.guard import allow, caller_of, guarded_router

_TREND = dt.timedelta(30)
_ALERTS_SHOWN = 5

routes = guarded_router(include_in_schema=False)


@routes.get("/")
@allow(READERS)
async def today(request: Request) -> Response:
    visit = Visit(request)
    clock = (await visit.outline()).clock or visit.gateway.now()
    standing, lately, raised, feed = await asyncio.gather(
        visit.ask(status),
        visit.ask(values, since=clock.date() - _TREND, session="main"),
        visit.ask(alerts, limit=_ALERTS_SHOWN),
        visit.gateway.live_state(),
    )
    trends = defaultdict(list)
    for row in lately.rows:
        trends[row.index].append(row.value)
    return await visit.show("today.html", status=standing, trends=trends, alerts=raised, feed=feed)


@routes.get("/clock")
@allow(READERS)
async def clock(request: Request) -> Response:
    return Visit(request).page("clock.html")


@routes.get("/alerts")
@allow(alerts.roles)
async def all_alerts(request: Request) -> Response:
    visit = Visit(request)
    page = await visit.ask(alerts, **visit.given("family", "since", "until"), **visit.paging())
    return await visit.show("alerts.html", page=page)


@routes.post("/releases")
@allow(release.roles)
async def release_close(request: Request) -> Response:
    visit = Visit(request)
    form = await visit.form()
    prices = {key.removeprefix("price:"): form.pop(key) for key in list(form) if key.startswith("price:")}
    await visit.ask(release, **form | {"prices": prices})
    return visit.go(link("/", done="released"))


@routes.post("/catch-up")
@allow(OPERATORS)
async def catch_up(request: Request) -> Response:
    visit = Visit(request)
    await visit.gateway.catch_up(caller_of(request))
    return visit.go(link("/", done="caught-up"))
