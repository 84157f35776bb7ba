"""Middleware for every request: checks the Host header, and adds the security headers."""

from collections import Counter
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kupon_gateway.problems import HttpError, as_json

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; font-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class SecurityHeaders:
    def __init__(self, web: ASGIApp, host_names: frozenset[str], answered: Counter[int]) -> None:
        self._web, self._host_names, self._answered = web, host_names, answered

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._answered[message["status"]] += 1
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if scope["scheme"] == "https":
                    headers["Strict-Transport-Security"] = "max-age=31536000"
            await send(message)

        web = self._web
        if scope["type"] == "http" and not self._is_ours(Headers(scope=scope).get("host", "")):
            message = "The gateway does not answer to this host name. Add it to KUPON_ALLOWED_HOSTS."
            web = as_json(HttpError(421, message).problem)
        await web(scope, receive, with_headers)

    def _is_ours(self, host: str) -> bool:
        """Guards against DNS rebinding. That attack needs a host name, so any IP address is accepted."""
        try:
            parts = urlsplit(f"//{host}")
            name, _ = parts.hostname or "", parts.port
            if parts.netloc != host or parts.username is not None:
                return False
            return name in self._host_names or bool(ip_address(name))
        except ValueError:
            return False
