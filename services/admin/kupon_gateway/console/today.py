"""Today: where each index stands, and what needs a person."""

import asyncio
import datetime as dt
from collections import defaultdict

from starlette.responses import Response

from kupon_app.governance.changes import policy
from kupon_app.ingest.overrides import release
from kupon_app.operation import OPERATORS, READERS
from kupon_app.ops.alerts import acknowledge_alerts, alerts
from kupon_app.ops.status import status
from kupon_app.values.closes import values
from kupon_gateway.console.page_context import Context, link
from kupon_gateway.guard import allow, caller_of, guarded_router

_TREND = dt.timedelta(30)
_ALERTS_SHOWN = 5

routes = guarded_router(include_in_schema=False)


@routes.get("/")
@allow(READERS)
async def today(context: Context) -> Response:
    clock = (await context.outline()).clock or context.gateway.now()
    overview, lately, raised, feed = await asyncio.gather(
        context.ask(status),
        context.ask(values, since=clock.date() - _TREND, session="main"),
        context.ask(alerts, open=True, limit=_ALERTS_SHOWN),
        context.gateway.live_state(),
    )
    trends = defaultdict(list)
    for row in lately.rows:
        trends[row.index].append(row.value)
    may_release = overview.held and caller_of(context.request).may(release.roles)
    guarded = bool(may_release) and "releases" in (await context.ask(policy)).second_person
    return await context.show(
        "today.html", status=overview, trends=trends, alerts=raised, feed=feed, guarded_release=guarded
    )


@routes.get("/clock")
@allow(READERS)
async def clock(context: Context) -> Response:
    return context.page("clock.html")


@routes.get("/alerts")
@allow(alerts.roles)
async def all_alerts(context: Context) -> Response:
    page = await context.ask(alerts, **context.given("family", "since", "until", "open"), **context.paging())
    return await context.show("alerts.html", page=page, waiting=await context.ask(alerts, open=True, limit=1))


@routes.post("/alerts/acknowledgements")
@allow(acknowledge_alerts.roles)
async def acknowledge(context: Context) -> Response:
    form = await context.form()
    await context.ask(acknowledge_alerts, **form | {"alerts": form.get("alerts", "").split()})
    return context.go_back(done="acknowledged")


@routes.post("/releases")
@allow(release.roles)
async def release_close(context: Context) -> Response:
    form = await context.form()
    prices = {key.removeprefix("price:"): form.pop(key) for key in list(form) if key.startswith("price:")}
    outcome = await context.ask(release, **form | {"prices": prices})
    for change in outcome.changes:
        if change.kind == "release" and form["base"].casefold() in map(str.casefold, change.subjects):
            return context.go(link("/changes", change.change, done="awaits"))
    return context.go(link("/", done="released"))


@routes.post("/catch-up")
@allow(OPERATORS)
async def catch_up(context: Context) -> Response:
    await context.gateway.catch_up(caller_of(context.request))
    return context.go(link("/", done="caught-up"))
