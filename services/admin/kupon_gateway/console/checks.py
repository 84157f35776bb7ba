"""Replay, verify, what-if and reconcile, started from a page and followed there."""

import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any

from starlette.responses import Response

from kupon_app.audit.replay import replay
from kupon_app.audit.what_if import ComparedValue, what_if
from kupon_app.csv_files import page_as_csv
from kupon_app.errors import NotFoundError
from kupon_app.operation import STAFF, Operation, Page
from kupon_app.ops.maintenance import verify
from kupon_app.shadow.reconciliation import ReconciledClose, reconcile
from kupon_audit.i18n import speaking
from kupon_gateway.console.page_context import Context, PageContext, link
from kupon_gateway.downloads import download
from kupon_gateway.guard import allow, caller_of, guarded_router
from kupon_gateway.jobs import Job
from kupon_gateway.uploads import received

routes = guarded_router(include_in_schema=False)


@routes.get("/checks")
@allow(STAFF)
async def checks_page(context: Context) -> Response:
    return await context.show("checks/list.html", jobs=context.gateway.jobs.all())


@routes.get("/checks/{number}")
@allow(STAFF)
async def check_page(context: Context, number: str) -> Response:
    job = context.gateway.jobs.numbered(number)
    state, variables = job.state, dict[str, object]()
    if state == "done" and (table := _table(job)):
        differing = [row for row in table.rows if _differs(row)]
        variables = {"page": context.excerpt(table.rows if "all" in context.query else differing)}
        variables |= {"differing": len(differing), "compared": table.total}
        variables["by_index"] = [
            (index, list(rows)) for index, rows in groupby(table.rows, lambda row: row.index)
        ]
    return await context.show("checks/job.html", job=job, state=state, **variables)


@routes.get("/checks/{number}/rows.csv")
@allow(STAFF)
async def check_rows(context: Context, number: str) -> Response:
    job = context.gateway.jobs.numbered(number)
    if job.state != "done" or (table := _table(job)) is None:
        raise NotFoundError("This check has no table of values.")
    return download(page_as_csv(f"{job.operation}.csv", table))


@routes.post("/checks/{number}/cancellation")
@allow(STAFF)
async def cancel(context: Context, number: str) -> Response:
    context.gateway.jobs.numbered(number).cancelling = True
    return context.go(link("/checks", number))


def _table(job: Job) -> Page[Any] | None:
    if job.operation == reconcile.name:
        return Page[ReconciledClose](rows=job.answer.closes, total=len(job.answer.closes))
    return job.answer if isinstance(job.answer, Page) else None


def _differs(row: ComparedValue | ReconciledClose) -> bool:
    return row.published != row.what_if if isinstance(row, ComparedValue) else not row.within_tolerance


def _add_route(operation: Operation[Any, Any]) -> None:
    @routes.post(f"/checks/{operation.name.replace('_', '-')}")
    @allow(operation.roles, upload=operation.uploads)
    async def start(context: Context) -> Response:
        with speaking(context.language):
            job = await (_start_with_files if operation.uploads else _start)(context, operation)
        return context.go(link("/checks", job.number))


async def _start(context: PageContext, operation: Operation[Any, Any]) -> Job:
    form = await context.form()
    request = operation.request.model_validate(form)
    return context.gateway.jobs.start(operation, request, caller_of(context.request), form)


async def _start_with_files(context: PageContext, operation: Operation[Any, Any]) -> Job:
    """The job outlives the request, so its files move to a folder of its own."""
    folder = tempfile.TemporaryDirectory(prefix="kupon-")
    try:
        async with received(context.request) as (files, _):
            kept = [file.rename(Path(folder.name, file.name)) for file in files]
        form = await context.form()
        request = operation.request.model_validate({**form, "files": kept})
        asked = form | {"files": ", ".join(file.name for file in kept)}
        return context.gateway.jobs.start(operation, request, caller_of(context.request), asked, folder)
    except BaseException:
        folder.cleanup()
        raise


for _operation in (replay, verify, what_if, reconcile):
    _add_route(_operation)
