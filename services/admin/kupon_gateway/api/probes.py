"""Routes about the gateway itself: health, metrics, the caller and the OpenAPI schema."""

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from kupon_app.operation import READERS, ROLES, Reply, Role
from kupon_gateway.api import PREFIX
from kupon_gateway.gateway import gateway_of
from kupon_gateway.guard import PUBLIC, allow, caller_of, guarded_router
from kupon_gateway.problems import HttpError

routes = guarded_router(tags=["gateway"])


class Healthy(Reply):
    ok: bool = True


class Me(Reply):
    name: str
    roles: tuple[Role, ...]


@routes.get("/health/live")
@allow(PUBLIC)
async def liveness(request: Request) -> Healthy:
    """Fails only where a restart would help."""
    if not gateway_of(request).live.is_alive:
        raise HttpError(503, "The gateway's own work has stopped.")
    return Healthy()


@routes.get("/health/ready")
@allow(PUBLIC)
async def readiness(request: Request) -> Healthy:
    """Fails while the log or its cache is away, a service is missing or behind, or the feed is stuck."""
    gateway = gateway_of(request)
    if problems := (await gateway.probes.run(gateway.health.check)).problems:
        raise HttpError(503, " ".join(problems))
    return Healthy()


@routes.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
@allow(READERS)
async def metrics(request: Request) -> Response:
    """For Prometheus."""
    text = await gateway_of(request).queries.run(lambda: generate_latest(request.app.state.metrics))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


@routes.get(f"{PREFIX}/me")
@allow(ROLES)
async def me(request: Request) -> Me:
    """Whose credential this is."""
    caller = caller_of(request)
    return Me(name=caller.name, roles=tuple(role for role in ROLES if role in caller.roles))


@routes.get(f"{PREFIX}/openapi.json", include_in_schema=False)
@allow(PUBLIC)
async def openapi(request: Request) -> Response:
    return await gateway_of(request).queries.run(lambda: JSONResponse(request.app.openapi()))
