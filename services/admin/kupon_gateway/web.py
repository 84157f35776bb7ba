"""The web application: the API, the console, and their shared error handler."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp

from kupon_gateway import console, problems
from kupon_gateway.api import PREFIX, feed, operations, probes, stream
from kupon_gateway.auth.security_headers import SecurityHeaders
from kupon_gateway.gateway import Gateway
from kupon_gateway.guard import access_of, require_guards
from kupon_gateway.metrics import registry_of

_TIME = r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})?$"
_TIMES = {
    "time": (f"^{_TIME}", ["10:00:05"]),
    "date-time": ("^[0-9]{4}-[0-9]{2}-[0-9]{2}T" + _TIME, ["2026-03-16T10:00:05"]),
}
_PROBLEM = {"model": problems.Problem, "description": "Why the request failed."}


class _Application(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        """Wraps FastAPI's stack, so that even a 500 has the security headers."""
        gateway: Gateway = self.state.gateway
        return SecurityHeaders(
            super().build_middleware_stack(), gateway.settings.host_names, gateway.answered
        )

    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        _allow_moscow_times(schema)
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for route in iter_route_contexts(self.routes):
            if route.include_in_schema and (roles := access_of(route.endpoint).roles):
                for method in route.methods or ():
                    described = schema["paths"][route.path_format][method.lower()]
                    described |= {"security": [{"token": []}], "x-roles": sorted(roles)}
        return schema


def _allow_moscow_times(part: object) -> None:
    """These formats promise an offset, so a client made from them would refuse a Moscow wall time."""
    if isinstance(part, dict):
        if isinstance(named := part.get("format"), str) and named in _TIMES:
            del part["format"]
            part["pattern"], part["examples"] = _TIMES[named]
        part = list(part.values())
    for inner in part if isinstance(part, list) else ():
        _allow_moscow_times(inner)


def create_web_app(gateway: Gateway) -> FastAPI:
    web = _Application(
        title="Kupon",
        version=version("kupon"),
        summary="Administration of bond indices. Times are Moscow time, and decimals are strings.",
        openapi_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": _PROBLEM, "5XX": _PROBLEM},
    )
    web.state.gateway, web.state.metrics = gateway, registry_of(gateway)
    for kind in (*problems.EXPECTED, Exception):
        web.add_exception_handler(kind, _failed)
    for routes in (feed.routes, stream.routes, operations.routes()):
        web.include_router(routes, prefix=PREFIX)
    web.include_router(probes.routes)
    console.install(web)
    require_guards(web)
    return web


async def _failed(request: Request, error: Exception) -> Response:
    return problems.respond(request, error)
