"""Files: checked first, then recorded. The browser sends them for each step, so none waits on the server."""

from pathlib import Path
from typing import Any, TypeVar

from starlette.responses import Response

from kupon_app.ingest.check import check
from kupon_app.ingest.load import load
from kupon_app.operation import Operation, Reply
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.uploads import received

_Reply = TypeVar("_Reply", bound=Reply)

routes = guarded_router(include_in_schema=False)


@routes.get("/upload")
@allow(check.roles)
async def upload_page(context: Context) -> Response:
    return await context.show("upload/form.html")


@routes.post("/upload/check")
@allow(check.roles, upload=True)
async def check_files(context: Context) -> Response:
    checked, folder = await with_files(context, check)
    return await context.show("upload/checked.html", checked=checked, folder=f"{folder}/")


@routes.post("/upload/record")
@allow(load.roles, upload=True)
async def record_files(context: Context) -> Response:
    loaded, _ = await with_files(context, load)
    return await context.show("upload/recorded.html", loaded=loaded)


async def with_files(context: PageContext, operation: Operation[Any, _Reply]) -> tuple[_Reply, Path]:
    """Also returns the temporary folder of the uploads, so that the page can hide it."""
    async with received(context.request) as (files, _):
        form = await context.form()
        fields = {key: value for key, value in form.items() if key in operation.request.model_fields}
        given = {"files": files, "board": form.get("board", "").replace(",", " ").split()}
        return await context.ask(operation, **fields | given), files[0].parent
