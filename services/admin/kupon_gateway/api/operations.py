"""A route for each of the app's operations, so that HTTP does all that the command line does."""

import inspect
import re
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, Literal

import anyio
from fastapi import APIRouter, Body, Path, Query
from pydantic import BaseModel, ConfigDict, Field, create_model
from starlette.requests import Request
from starlette.responses import Response

from kupon_app.csv_files import page_as_csv
from kupon_app.operation import File, Operation, Page, Paged
from kupon_app.registry import operations
from kupon_gateway.downloads import download
from kupon_gateway.gateway import gateway_of
from kupon_gateway.guard import allow, caller_of, guarded_router
from kupon_gateway.uploads import received

PAGE_ROWS = 1000

_Operation = Operation[Any, Any]
_Endpoint = Callable[..., Awaitable[Response]]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_Format = Annotated[
    Literal["json", "csv"], Field(description="CSV has all the rows unless `limit` is given.")
]


def routes() -> APIRouter:
    router = guarded_router()
    # A fixed path must be tried before a pattern that it also fits.
    for operation in sorted(operations().values(), key=lambda operation: operation.path.count("{")):
        endpoint = _with_files(operation) if operation.uploads else _plain(operation)
        router.add_api_route(
            operation.path,
            allow(operation.roles, upload=operation.uploads)(endpoint),
            methods=[operation.method],
            name=operation.name,
            description=operation.description,
            tags=[operation.path.split("/")[1]],
            **_documented(operation),
        )
    return router


def _plain(operation: _Operation) -> _Endpoint:
    async def endpoint(request: Request, given: BaseModel | None = None, **in_path: Any) -> Response:
        fields = {name: getattr(given, name) for name in given.model_fields_set} if given else {}
        return await _answer(operation, request, fields | in_path)

    model = _fields_beside_the_path(operation)
    if operation.method == "GET":
        given = inspect.Parameter("given", _KEYWORD, annotation=Annotated[model, Query()])
    elif any(field.is_required() for field in model.model_fields.values()):
        given = inspect.Parameter("given", _KEYWORD, annotation=Annotated[model, Body()])
    else:
        given = inspect.Parameter("given", _KEYWORD, annotation=Annotated[model | None, Body()], default=None)
    return _signed(endpoint, operation, given)


def _with_files(operation: _Operation) -> _Endpoint:
    async def endpoint(request: Request, **in_path: Any) -> Response:
        async with received(request) as (files, single):
            form, known = await request.form(), operation.request.model_fields
            lists = {name for name, field in known.items() if isinstance(field.default, tuple)}
            given = {name: form.getlist(name) if name in lists else text for name, text in single.items()}
            fields = {**given, **in_path, "files": files}
            return await _answer(operation, request, fields, hidden=f"{files[0].parent}/")

    return _signed(endpoint, operation)


async def _answer(
    operation: _Operation, request: Request, fields: dict[str, Any], hidden: str = ""
) -> Response:
    """`hidden` is the temporary folder of the uploads, which is stripped from the reply."""
    as_csv = operation.kind == "page" and fields.pop("format", None) == "csv"
    if issubclass(operation.request, Paged) and not as_csv and fields.get("limit") is None:
        fields["limit"] = operation.request.model_fields["limit"].default or PAGE_ROWS
    asked = operation.request.model_validate(fields)
    answer = await gateway_of(request).perform(operation, asked, caller_of(request))
    if isinstance(answer, File):
        return download(answer)
    if as_csv and isinstance(answer, Page):
        return download(page_as_csv(f"{operation.name}.csv", answer))
    text = await anyio.to_thread.run_sync(lambda: answer.model_dump_json(by_alias=True))
    return Response(text.replace(hidden, "") if hidden else text, media_type="application/json")


def _in_path(operation: _Operation) -> list[str]:
    return re.findall(r"\{(\w+)\}", operation.path)


def _fields_beside_the_path(operation: _Operation) -> type[BaseModel]:
    operation.request.model_rebuild()
    left_out = {*_in_path(operation), *(["files"] if operation.uploads else [])}
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in operation.request.model_fields.items()
        if name not in left_out
    }
    if "limit" in fields and fields["limit"][1].default is None:
        rows = Field(None, description=f"At most this many rows; {PAGE_ROWS} if absent.")
        fields["limit"] = (fields["limit"][0], rows)
    if operation.kind == "page" and operation.method == "GET":
        fields["format"] = (_Format, "json")
    name = f"{operation.name.title().replace('_', '')}Fields"
    return create_model(name, __config__=ConfigDict(extra="forbid"), **fields)


def _signed(endpoint: _Endpoint, operation: _Operation, *others: inspect.Parameter) -> _Endpoint:
    """FastAPI reads a route's parameters from its signature."""
    parameters = [inspect.Parameter("request", _KEYWORD, annotation=Request), *others]
    for name in _in_path(operation):
        field = operation.request.model_fields[name]
        annotation = Annotated[field.annotation, *field.metadata, Path(description=field.description)]  # type: ignore[name-defined]
        parameters.append(inspect.Parameter(name, _KEYWORD, annotation=annotation))
    vars(endpoint)["__signature__"] = inspect.Signature(parameters)
    return endpoint


def _documented(operation: _Operation) -> dict[str, Any]:
    if operation.kind == "file":
        options = {"response_class": Response, "responses": {200: {"content": {"*/*": _BINARY}}}}
    else:
        csv = {200: {"content": {"text/csv": _BINARY}}} if operation.kind == "page" else {}
        options = {"response_model": operation.response, "responses": csv}
    if operation.uploads:
        form = _fields_beside_the_path(operation).model_json_schema()
        form["properties"]["files"] = {"type": "array", "items": _BINARY["schema"], "minItems": 1}
        form["required"] = [*form.get("required", ()), "files"]
        body = {"required": True, "content": {"multipart/form-data": {"schema": form}}}
        options["openapi_extra"] = {"requestBody": body}
    return options
