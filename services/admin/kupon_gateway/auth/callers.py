"""Who is calling: the holder of a token, or of the console's cookie."""

import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import anyio
import structlog
from starlette.requests import Request
from starlette.responses import Response

from kupon_app.operation import Role
from kupon_audit.i18n import Language
from kupon_gateway.auth.credentials import token_hash
from kupon_gateway.auth.rate_limiter import RateLimiter
from kupon_gateway.auth.user_names import person
from kupon_gateway.auth.users import User, Users
from kupon_gateway.problems import HttpError

IDLE_SECONDS = 2 * 3600
LIFE_SECONDS = 18 * 3600
_MOST_FOR_A_USER = 20


@dataclass(frozen=True)
class Caller:
    name: str
    roles: frozenset[Role]
    csrf: str = field(default="", repr=False)
    """Empty for a token, which needs no CSRF check because no browser sends it automatically."""
    language: Language | None = None

    def may(self, roles: Iterable[Role]) -> bool:
        return not self.roles.isdisjoint(roles)

    def require(self, roles: Iterable[Role]) -> None:
        if not self.may(roles):
            raise HttpError(
                403, f"{self.name} may not do this. It takes the role {' or '.join(sorted(roles))}."
            )


@dataclass
class _Login:
    name: str
    password: str | None
    """The hash at the time of signing in, so that a new password ends the login."""
    csrf: str
    began: float
    seen: float


class Logins:
    """Console logins. They are in memory, so a restart signs everybody out. Use on the event loop only."""

    def __init__(
        self,
        users: Users,
        clock: Callable[[], float] = time.monotonic,
        on_refusal: Callable[[User, str], None] = lambda user, address: None,
    ) -> None:
        self._users, self._clock, self._on_refusal = users, clock, on_refusal
        self._warnings = RateLimiter(1 / 10, 10, clock)
        self._open: dict[str, _Login] = {}
        self._hashing = anyio.CapacityLimiter(1)
        # The tightest limit is on the pair of address and name, so a stranger cannot easily lock a user out.
        self._pairs = RateLimiter(1 / 60, 5, clock)
        self._addresses = RateLimiter(1 / 10, 30, clock)
        self._names = RateLimiter(1 / 30, 30, clock)

    def caller(self, request: Request) -> Caller | None:
        if (header := request.headers.get("authorization")) is not None:
            scheme, _, token = header.partition(" ")
            user = self._users.with_token(token.strip()) if scheme.lower() == "bearer" else None
            if user is None:
                holder = self._users.holder_of(token.strip())
                self._warn("token expired" if holder else "token refused", holder, address_of(request))
            return Caller(user.name, frozenset(user.roles), language=user.language) if user else None
        key = _key(request)
        if (login := self._open.get(key)) is None:
            return None
        user, now = self._users.named(login.name), self._clock()
        over = now - login.seen > IDLE_SECONDS or now - login.began > LIFE_SECONDS
        if over or user is None or user.password != login.password:
            del self._open[key]
            return None
        login.seen = now
        return Caller(user.name, frozenset(user.roles), login.csrf, user.language)

    async def sign_in(self, request: Request, response: Response, name: str, password: str) -> Caller:
        name, address = name.strip()[:100], address_of(request)
        who = person(name)
        attempts = ((self._pairs, (address, who)), (self._addresses, address), (self._names, who))
        for rate_limiter, key in attempts:
            if wait := rate_limiter.take(key):
                self._warn("sign-in throttled", self._users.named(name), address)
                message = "There were too many attempts to sign in. Wait a minute."
                raise HttpError(429, message, retry_after=wait)
        user = await anyio.to_thread.run_sync(
            self._users.with_password, name, password, limiter=self._hashing
        )
        if user is None:
            # Only a real user's name is logged, because people sometimes type their password there.
            known = self._users.named(name)
            structlog.get_logger().warning("sign-in refused", user=known and known.name, address=address)
            if known:
                self._on_refusal(known, address)
            raise HttpError(401, "The name or the password is wrong.")
        for rate_limiter, key in attempts:
            rate_limiter.give_back(key)
        self._open.pop(_key(request), None)
        theirs = [key for key, login in self._open.items() if login.name == user.name]
        if len(theirs) >= _MOST_FOR_A_USER:
            del self._open[theirs[0]]
        cookie, csrf, now = secrets.token_urlsafe(32), secrets.token_urlsafe(32), self._clock()
        self._open[token_hash(cookie)] = _Login(user.name, user.password, csrf, now, now)
        secure = request.url.scheme == "https"
        response.set_cookie(_cookie_name(request), cookie, httponly=True, samesite="lax", secure=secure)
        structlog.get_logger().info("signed in", user=user.name, address=address)
        return Caller(user.name, frozenset(user.roles), csrf)

    def _warn(self, what: str, user: User | None, address: str) -> None:
        """For refusals that cost the caller nothing, and so could flood the gateway's log."""
        if not self._warnings.take(address):
            structlog.get_logger().warning(what, user=user and user.name, address=address)

    def sign_out(self, request: Request, response: Response) -> None:
        self._open.pop(_key(request), None)
        response.delete_cookie(_cookie_name(request), secure=request.url.scheme == "https")


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def _cookie_name(request: Request) -> str:
    """Browsers share a host's cookies among its ports, and one machine may serve two platforms."""
    return f"kupon_session_{request.url.port}" if request.url.port else "kupon_session"


def _key(request: Request) -> str:
    return token_hash(request.cookies.get(_cookie_name(request), ""))
