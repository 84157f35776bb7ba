"""Corrections, and the restatements that apply them."""

from starlette.responses import Response

from kupon_app.errors import RefusedError
from kupon_app.ops.status import status
from kupon_app.restatements.corrections import correction, corrections
from kupon_app.restatements.decisions import approve_restatement, decline_restatement, propose_restatement
from kupon_app.restatements.queries import restatement, restatements
from kupon_gateway.console.page_context import Context, link
from kupon_gateway.guard import allow, caller_of, guarded_router

_CORRECTIONS_SHOWN = 20

routes = guarded_router(include_in_schema=False)


@routes.get("/corrections")
@allow(corrections.roles)
async def corrections_page(context: Context) -> Response:
    page = await context.ask(corrections, **context.given("state"), **context.paging(_CORRECTIONS_SHOWN))
    return await context.show(
        "corrections.html", page=page, size=_CORRECTIONS_SHOWN, status=await context.ask(status)
    )


@routes.get("/corrections/{moment}")
@allow(correction.roles)
async def correction_page(context: Context, moment: str) -> Response:
    view = await context.ask(correction, correction=moment)
    rows = [row for row in view.rows if context.finds(row.subject, row.before, row.after)]
    return await context.show(
        "correction.html", view=view, page=context.excerpt(rows), status=await context.ask(status)
    )


@routes.get("/restatements")
@allow(restatements.roles)
async def restatements_page(context: Context) -> Response:
    page = await context.ask(restatements, **context.paging())
    return await context.show("restatements.html", page=page, status=await context.ask(status))


@routes.get("/restatements/{name}")
@allow(restatement.roles)
async def restatement_page(context: Context, name: str) -> Response:
    view = await context.ask(restatement, restatement=name)
    changes = [
        change
        for change in view.changes
        if context.query.get("index", change.index) == change.index
        and (change.material or "material" not in context.query)
    ]
    is_author = caller_of(context.request).name.casefold() == view.proposer.casefold()
    return await context.show(
        "restatement.html", view=view, page=context.excerpt(changes), is_author=is_author
    )


@routes.post("/restatements")
@allow(propose_restatement.roles)
async def propose(context: Context) -> Response:
    outcome = await context.ask(propose_restatement, **await context.form())
    if outcome.restatement is None:
        raise RefusedError(outcome.message)
    return context.go(link("/restatements", outcome.restatement.restatement, done="proposed"))


@routes.post("/restatements/{name}/approval")
@allow(approve_restatement.roles)
async def approve(context: Context, name: str) -> Response:
    basis = (await context.form()).get("basis", "")
    outcome = await context.ask(approve_restatement, restatement=name, basis=basis)
    return context.go(link("/restatements", name, done="published" if outcome.ok else "refreshed"))


@routes.post("/restatements/{name}/refusal")
@allow(decline_restatement.roles)
async def decline(context: Context, name: str) -> Response:
    await context.ask(decline_restatement, restatement=name, reason=(await context.form()).get("reason", ""))
    return context.go(link("/restatements", name, done="declined"))
