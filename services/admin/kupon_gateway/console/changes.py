"""The changes that await a second person, and the policy that says which must."""

from typing import get_args

from starlette.responses import Response

from kupon_app.governance.changes import approve_change, change, changes, decline_change, policy, set_policy
from kupon_contracts.facts import Guarded
from kupon_gateway.console.page_context import Context, link
from kupon_gateway.guard import allow, caller_of, guarded_router

routes = guarded_router(include_in_schema=False)


@routes.get("/changes")
@allow(changes.roles)
async def changes_page(context: Context) -> Response:
    page = await context.ask(changes, **context.given("open"), **context.paging())
    required = (await context.ask(policy)).second_person
    return await context.show("changes.html", page=page, required=required, guarded=get_args(Guarded))


@routes.get("/changes/{name}")
@allow(change.roles)
async def change_page(context: Context, name: str) -> Response:
    view = await context.ask(change, change=name)
    is_author = caller_of(context.request).name.casefold() == view.proposer.casefold()
    return await context.show("change.html", view=view, page=context.excerpt(view.what), is_author=is_author)


@routes.post("/changes/{name}/approval")
@allow(approve_change.roles)
async def approve(context: Context, name: str) -> Response:
    acted = await context.ask(approve_change, change=name)
    return context.go(link("/changes", name, done="corrected" if acted.outcome.corrections else "approved"))


@routes.post("/changes/{name}/refusal")
@allow(decline_change.roles)
async def decline(context: Context, name: str) -> Response:
    await context.ask(decline_change, change=name, reason=(await context.form()).get("reason", ""))
    return context.go(link("/changes", name, done="declined"))


@routes.post("/policy")
@allow(set_policy.roles)
async def choose_policy(context: Context) -> Response:
    form = await context.form()
    ticked = [act for act in get_args(Guarded) if act in form]
    acted = await context.ask(set_policy, second_person=ticked, reason=form.get("reason", ""))
    if acted.change:
        return context.go(link("/changes", acted.change.change, done="awaits"))
    return context.go(link("/changes", done="recorded"))
