"""Turns every error into a `Problem`, which the API sends as JSON and the console shows as a page."""

import math
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, PrivateAttr, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from kupon_app.errors import AppError
from kupon_audit.i18n import from_code, reworded
from kupon_contracts.sentences import Coded
from kupon_log import errors

_MOST_DETAILS = 50
_CODES = {
    400: "bad_request",
    401: "unauthenticated",
    403: "forbidden",
    404: "not_found",
    405: "wrong_method",
    409: "refused",
    413: "too_large",
    421: "wrong_host",
    422: "bad_input",
    429: "too_many_requests",
    503: "unavailable",
    507: "full",
}
_OF_THE_LOG: dict[type[Exception], int] = {
    errors.LogFullError: 507,
    errors.KeyReusedError: 409,
    errors.MovedOnError: 409,
    errors.BackupError: 409,
}

EXPECTED = (
    HTTPException,
    AppError,
    errors.LogError,
    RequestValidationError,
    ValidationError,
    TimeoutError,
    ClientDisconnect,
)


class Problem(BaseModel, frozen=True):
    """Why a request failed. The message is fit to show, and each detail is one line."""

    status: int
    code: str
    message: str
    details: tuple[str, ...] = ()
    _coded: Coded | None = PrivateAttr(None)

    def in_words(self) -> str:
        """The message in the reader's language. A service's refusal is worded from its code."""
        return from_code(self.message, self._coded) if self._coded else reworded(self.message)


class HttpError(HTTPException):
    def __init__(self, status: int, message: str, *, retry_after: float | None = None) -> None:
        wait = {} if retry_after is None else {"Retry-After": str(math.ceil(retry_after))}
        super().__init__(status, message, {"WWW-Authenticate": "Bearer"} if status == 401 else wait)

    @property
    def problem(self) -> Problem:
        return problem_of(self)


def problem_of(error: Exception) -> Problem:
    match error:
        case HTTPException():
            bare = error.detail == HTTPStatus(error.status_code).phrase
            return _problem(error.status_code, f"{error.detail.capitalize()}." if bare else error.detail)
        case AppError():
            return _problem(error.http_status, error.message, error.details)
        case errors.LogError():
            return _problem(_OF_THE_LOG.get(type(error), 503), str(error))
        case RequestValidationError() | ValidationError():
            return _problem(422, "The request is not valid.", map(_fault, error.errors()[:_MOST_DETAILS]))
        case TimeoutError():
            return _problem(503, "The services are behind. Try again shortly.")
        case ClientDisconnect():
            return _problem(400, "The request broke off, and nothing of it was recorded.")
    return _problem(500, "The gateway failed on this request. Its own log has the cause.")


def respond(request: Request, error: Exception) -> Response:
    """JSON for the API; elsewhere the console's page, if there is one."""
    problem = problem_of(error)
    page = getattr(request.app.state, "error_page", None)
    for_machines = request.scope["path"].startswith(("/api/", "/health/", "/metrics"))
    response: Response = as_json(problem) if for_machines or page is None else page(request, problem)
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def as_json(problem: Problem) -> Response:
    return Response(problem.model_dump_json(), problem.status, media_type="application/json")


def _problem(status: int, message: str, details: Iterable[str] = ()) -> Problem:
    code = _CODES.get(status, "failed")
    problem = Problem(
        status=status, code=code, message=_encodable(message), details=tuple(map(_encodable, details))
    )
    problem._coded = getattr(message, "coded", None)
    return problem


def _fault(fault: Mapping[str, Any]) -> str:
    place = ".".join(str(part)[:100] for part in fault["loc"] if part not in ("body", "query", "path"))
    return f"{place}: {fault['msg']}" if place else fault["msg"]


def _encodable(text: str) -> str:
    """A caller's text can hold half of a surrogate pair, which JSON cannot carry."""
    return text.encode(errors="replace").decode()
