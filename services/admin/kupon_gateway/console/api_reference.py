"""The API's reference for people, made from its OpenAPI description."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from starlette.responses import Response

from kupon_app.lookup import named
from kupon_app.operation import READERS
from kupon_gateway.console.page_context import Context
from kupon_gateway.guard import allow, guarded_router

_Schema = Mapping[str, Any]
_SAMPLES = {"date": "2026-03-02", "integer": 1, "boolean": True}

routes = guarded_router(include_in_schema=False)


class Shape(NamedTuple):
    text: str
    models: tuple[str, ...] = ()
    """The named objects in it."""


class Field(NamedTuple):
    name: str
    shape: Shape
    required: bool
    description: str


class Route(NamedTuple):
    name: str
    group: str
    method: str
    path: str
    description: str
    roles: list[str]
    fields: list[Field]
    answer: Shape
    example: str


@routes.get("/api-reference")
@allow(READERS)
async def reference_page(context: Context) -> Response:
    described = await context.gateway.queries.run(context.request.app.openapi)
    models, every = (
        described["components"]["schemas"],
        list(routes_of(described, str(context.request.base_url))),
    )
    groups = sorted({route.group for route in every})
    group = context.query.get("group") and named("group", context.query["group"], groups)
    shown = [route for route in every if route.group == group]
    shapes = [shape for route in shown for shape in (route.answer, *(field.shape for field in route.fields))]
    objects = dict(_objects([name for shape in shapes for name in shape.models] or ["Problem"], models))
    return await context.show("api_reference.html", every=every, groups=groups, shown=shown, objects=objects)


def routes_of(described: _Schema, origin: str) -> Iterator[Route]:
    for path, methods in sorted(described["paths"].items()):
        for method, about in methods.items():
            fields = [
                Field(one["name"], _shape(one["schema"]), one["required"], one.get("description", ""))
                for one in about.get("parameters", ())
            ]
            bodies: _Schema = about.get("requestBody", {}).get("content") or {"": {}}
            form, body = next(iter(bodies.items()))
            sent = _fields(_resolved(body.get("schema", {}), described["components"]["schemas"]))
            answers = about["responses"]["200"].get("content", {})
            answer = answers.get("application/json", {}).get("schema")
            yield Route(
                name=about["operationId"],
                group=about.get("tags", ["feed"])[0],
                method=method.upper(),
                path=path,
                description=about.get("description", ""),
                roles=about.get("x-roles", []),
                fields=fields + sent,
                answer=_shape(answer) if answer else Shape(", ".join(answers)),
                example=_example(origin.rstrip("/") + path, method, fields, form, sent),
            )


def _resolved(schema: _Schema, models: _Schema) -> _Schema:
    named_ones = _shape(schema).models if "properties" not in schema else ()
    return models[named_ones[0]] if named_ones else schema


def _fields(schema: _Schema) -> list[Field]:
    return [
        Field(name, _shape(field), name in schema.get("required", ()), field.get("description", ""))
        for name, field in schema.get("properties", {}).items()
    ]


def _shape(schema: _Schema) -> Shape:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return Shape(name, (name,))
    if "enum" in schema or "const" in schema:
        return Shape(" | ".join(map(json.dumps, schema.get("enum") or [schema["const"]])))
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return _joined("{}", " | ", [one for one in choices if one.get("type") != "null"])
    if "prefixItems" in schema or "items" in schema:
        return _joined("[{}]", ", ", schema.get("prefixItems") or [schema["items"]])
    if isinstance(schema.get("additionalProperties"), Mapping):
        return _joined("{{string: {}}}", "", [schema["additionalProperties"]])
    return Shape(schema.get("format") or schema.get("type", "any"))


def _joined(frame: str, separator: str, schemas: list[_Schema]) -> Shape:
    shapes = dict.fromkeys(map(_shape, schemas))
    text = frame.format(separator.join(shape.text for shape in shapes))
    return Shape(text, tuple(name for shape in shapes for name in shape.models))


def _objects(wanted: list[str], models: _Schema) -> Iterator[tuple[str, list[Field]]]:
    """Those named, and all that they contain."""
    seen = set()
    for name in wanted:
        if name not in seen:
            seen.add(name)
            yield name, (fields := _fields(models[name]))
            wanted += (inner for field in fields for inner in field.shape.models)


def _example(address: str, method: str, parameters: list[Field], form: str, sent: list[Field]) -> str:
    def sample(field: Field) -> object:
        text = field.shape.text
        return (
            json.loads(text.split(" | ")[0])
            if text.startswith('"')
            else _SAMPLES.get(text, field.name.upper())
        )

    for field in (field for field in parameters if field.required):
        if f"{{{field.name}}}" in address:
            address = address.replace(f"{{{field.name}}}", str(sample(field)))
        else:
            address += f"{'&' if '?' in address else '?'}{field.name}={sample(field)}"
    lines = [f"curl -H \"Authorization: Bearer $KUPON_TOKEN\" '{address}'"]
    if form.startswith("multipart/"):
        lines.append("-F files=@FILE")
    elif method == "post":
        body = {field.name: sample(field) for field in sent if field.required or field.name == "reason"}
        lines.append(f"-H 'Content-Type: application/json' -d '{json.dumps(body)}'")
    return " \\\n  ".join(lines)
