"""Checks each request's credential, rate, role, size and origin before its route reads the body."""

import hmac
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, NamedTuple, TypeVar

from fastapi import APIRouter, FastAPI
from fastapi.routing import APIRoute, iter_route_contexts
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Message, Receive

from kupon_app.operation import Role
from kupon_gateway.auth.callers import Caller, address_of
from kupon_gateway.gateway import gateway_of
from kupon_gateway.problems import HttpError
from kupon_gateway.uploads import form_of

PUBLIC = None
"""In place of roles: no credential is needed."""

_PUBLIC_BODY_BYTES = 16 * 2**10
_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])


class Access(NamedTuple):
    roles: frozenset[Role] | None
    upload: bool


def allow(roles: Iterable[Role] | None, *, upload: bool = False) -> Callable[[_Endpoint], _Endpoint]:
    """Says which roles may call a route. Put it beneath the route's decorator."""

    def mark(endpoint: _Endpoint) -> _Endpoint:
        vars(endpoint)["access"] = Access(None if roles is None else frozenset(roles), upload)
        return endpoint

    return mark


def access_of(endpoint: Callable[..., Any] | None) -> Access:
    if not isinstance(access := getattr(endpoint, "access", None), Access):
        raise TypeError(f"{endpoint} does not say who may call it: put @allow beneath its route")
    return access


def guarded_router(**options: Any) -> APIRouter:
    return APIRouter(route_class=_GuardedRoute, **options)


def require_guards(web: FastAPI) -> None:
    for route in iter_route_contexts(web.routes):
        if not isinstance(route.original_route, _GuardedRoute):
            raise TypeError(f"{route.path} is not on a guarded router")


def caller_of(request: Request) -> Caller:
    """On a public route, this raises 401 unless the caller happens to be signed in."""
    caller: Caller | None = getattr(request.state, "caller", None)
    if caller is None:
        raise HttpError(401, "Sign in, or send a valid token as `Authorization: Bearer TOKEN`.")
    return caller


class _GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, access = super().get_route_handler(), access_of(self.endpoint)

        async def guarded(request: Request) -> Response:
            request = Request(request.scope, _bounded(request.receive, _admit(request, access)))
            try:
                if request.method not in ("GET", "HEAD"):
                    await _refuse_forgery(request, access)
                return await handle(request)
            finally:
                await request.close()

        return guarded


def _admit(request: Request, access: Access) -> int:
    """Returns how large the body may be."""
    gateway = gateway_of(request)
    caller = request.state.caller = gateway.logins.caller(request)
    if wait := gateway.requests.take(caller.name if caller else ("from", address_of(request))):
        rate = gateway.settings.requests_per_second
        raise HttpError(429, f"The limit is {rate:g} requests a second.", retry_after=wait)
    if access.roles is None:
        limit = _PUBLIC_BODY_BYTES
    else:
        caller_of(request).require(access.roles)
        limit = gateway.settings.upload_bytes if access.upload else gateway.settings.body_bytes
    if int(request.headers.get("content-length", 0)) > limit:
        raise _too_large(limit)
    return limit


async def _refuse_forgery(request: Request, access: Access) -> None:
    caller: Caller | None = request.state.caller
    if caller and not caller.csrf:
        return
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and origin.partition("://")[2] != request.headers["host"]
    if foreign:
        raise HttpError(403, "This request came from another site.")
    if caller is None or access.roles is None:
        return
    given = request.headers.get("x-csrf-token") or (await form_of(request)).get("csrf")
    if not (isinstance(given, str) and given.isascii() and hmac.compare_digest(given, caller.csrf)):
        raise HttpError(403, "This form is out of date, or came from another site. Load the page again.")


def _bounded(receive: Receive, limit: int) -> Receive:
    """Enforces the limit on a body that does not declare its length."""
    left = limit

    async def counting() -> Message:
        nonlocal left
        message = await receive()
        left -= len(message.get("body", b""))
        if left < 0:
            raise _too_large(limit)
        return message

    return counting


def _too_large(limit: int) -> HttpError:
    return HttpError(413, f"This request takes at most {limit:,} bytes. Nothing of it was recorded.")
