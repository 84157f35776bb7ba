"""Corrections, and the restatements that take them in."""

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.corrections import correction, corrections
from kupon_desk.failures import RefusedError
from kupon_desk.restatements import restatement, restatements
from kupon_desk.restating import approve_restatement, decline_restatement, propose_restatement
from kupon_desk.status import status
from kupon_gateway.console.visit import Visit, link
from kupon_gateway.guard import allow, caller_of, guarded_router

_CORRECTIONS_SHOWN = 20

routes = guarded_router(include_in_schema=False)


@routes.get("/corrections")
@allow(corrections.roles)
async def corrections_page(request: Request) -> Response:
    visit = Visit(request)
    page = await visit.ask(corrections, **visit.given("state"), **visit.paging(_CORRECTIONS_SHOWN))
    return await visit.show(
        "corrections.html", page=page, size=_CORRECTIONS_SHOWN, status=await visit.ask(status)
    )


@routes.get("/corrections/{moment}")
@allow(correction.roles)
async def correction_page(request: Request, moment: str) -> Response:
    visit = Visit(request)
    view = await visit.ask(correction, correction=moment)
    rows = [row for row in view.rows if visit.finds(row.subject, row.before, row.after)]
    return await visit.show(
        "correction.html", view=view, page=visit.excerpt(rows), status=await visit.ask(status)
    )


@routes.get("/restatements")
@allow(restatements.roles)
async def restatements_page(request: Request) -> Response:
    visit = Visit(request)
    page = await visit.ask(restatements, **visit.paging())
    return await visit.show("restatements.html", page=page, status=await visit.ask(status))


@routes.get("/restatements/{name}")
@allow(restatement.roles)
async def restatement_page(request: Request, name: str) -> Response:
    visit = Visit(request)
    view = await visit.ask(restatement, restatement=name)
    changes = [
        change
        for change in view.changes
        if visit.query.get("index", change.index) == change.index
        and (change.material or "material" not in visit.query)
    ]
    is_author = caller_of(request).name.casefold() == view.proposer.casefold()
    return await visit.show("restatement.html", view=view, page=visit.excerpt(changes), is_author=is_author)


@routes.post("/restatements")
@allow(propose_restatement.roles)
async def propose(request: Request) -> Response:
    visit = Visit(request)
    outcome = await visit.ask(propose_restatement, **await visit.form())
    if outcome.restatement is None:
        raise RefusedError(outcome.message)
    return visit.go(link("/restatements", outcome.restatement.restatement, done="proposed"))


@routes.post("/restatements/{name}/approval")
@allow(approve_restatement.roles)
async def approve(request: Request, name: str) -> Response:
    visit = Visit(request)
    basis = (await visit.form()).get("basis", "")
    outcome = await visit.ask(approve_restatement, restatement=name, basis=basis)
    return visit.go(link("/restatements", name, done="published" if outcome.ok else "refreshed"))


@routes.post("/restatements/{name}/refusal")
@allow(decline_restatement.roles)
async def decline(request: Request, name: str) -> Response:
    visit = Visit(request)
    await visit.ask(decline_restatement, restatement=name, reason=(await visit.form()).get("reason", ""))
    return visit.go(link("/restatements", name, done="declined"))
