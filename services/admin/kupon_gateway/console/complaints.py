"""Complaints: the list, a new one, and one with its answers."""

from typing import get_args

from starlette.responses import Response

from kupon_app.compliance.complaints import answer_complaint, complaint, complaints, record_complaint
from kupon_contracts.records import Finding
from kupon_gateway.console.page_context import Context, link
from kupon_gateway.guard import allow, guarded_router

routes = guarded_router(include_in_schema=False)


@routes.get("/complaints")
@allow(complaints.roles)
async def complaints_page(context: Context) -> Response:
    page = await context.ask(complaints, **context.given("open", "index"), **context.paging())
    return await context.show("register/complaints.html", page=page)


@routes.get("/complaints/new")
@allow(record_complaint.roles)
async def new_complaint_page(context: Context) -> Response:
    return await context.show("register/new_complaint.html")


@routes.get("/complaints/{name}")
@allow(complaint.roles)
async def complaint_page(context: Context, name: str) -> Response:
    view = await context.ask(complaint, complaint=name)
    return await context.show("register/complaint.html", view=view, findings=get_args(Finding))


@routes.post("/complaints")
@allow(record_complaint.roles)
async def record(context: Context) -> Response:
    recorded = await context.ask(record_complaint, **await context.form())
    return context.go(link("/complaints", recorded.complaint, done="recorded"))


@routes.post("/complaints/{name}/answers")
@allow(answer_complaint.roles)
async def answer(context: Context, name: str) -> Response:
    await context.ask(answer_complaint, **await context.form() | {"complaint": name})
    return context.go(link("/complaints", name, done="recorded"))
