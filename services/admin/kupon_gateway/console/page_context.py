"""The context of one console request: it runs operations as the caller, and renders the page."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Annotated, Any, Generic, NamedTuple, TypeVar
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from fastapi import Depends
from jinja2 import Environment, PackageLoader, StrictUndefined
from pydantic import ValidationError
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from kupon_app.errors import AppError
from kupon_app.operation import Answer, Operation, Paged
from kupon_app.ops.outline import Outline, outline
from kupon_app.registry import operations
from kupon_audit.explain import wording
from kupon_audit.i18n import speaking, templates
from kupon_gateway.auth.callers import Caller
from kupon_gateway.console import assets, charts, filters
from kupon_gateway.console.language import language_of
from kupon_gateway.console.typed_numbers import with_plain_numbers
from kupon_gateway.gateway import gateway_of
from kupon_gateway.guard import caller_of
from kupon_gateway.live.time_source import WallTime
from kupon_gateway.problems import Problem, problem_of

ROWS = 50
# Browsers read `//host` and `/\host` as another site.
LOCAL_PAGE = re.compile(r"/(?![/\\])[!-~]*")
T = TypeVar("T")


class Excerpt(NamedTuple, Generic[T]):
    """One page of a list. To a template it looks like an operation's `Page`."""

    rows: Sequence[T]
    total: int
    offset: int


def link(path: str, /, *steps: object, **query: object) -> str:
    """Builds a URL, escaping the steps and the query. Empty query values are left out."""
    return "/".join([path, *(quote(str(step), safe="") for step in steps)]) + _query(query)


def _query(fields: Mapping[str, object]) -> str:
    given = urlencode({key: value for key, value in fields.items() if value not in (None, "")})
    return f"?{given}" if given else ""


_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=filters.plain,
)
_TEMPLATES.filters |= templates.at_each_rendering(filters.FILTERS) | templates.FILTERS
_TEMPLATES.tests["right"] = lambda heading: isinstance(heading, filters.Right)
_TEMPLATES.globals |= templates.GLOBALS | {
    "asset": assets.address,
    "link": link,
    "say": wording,
    "sparkline": charts.sparkline,
    "version": version("kupon"),
    "ROWS": ROWS,
}


class PageContext:
    def __init__(self, request: Request, user: Caller | None = None) -> None:
        self.request, self.gateway = request, gateway_of(request)
        self.user: Caller | None = user or getattr(request.state, "caller", None)
        self.language = language_of(request, self.user)
        self.query = {key: value.strip() for key, value in request.query_params.items() if value.strip()}
        self.by_htmx = "hx-request" in request.headers
        self._outline: Outline | None = None

    async def ask(self, operation: Operation[Any, Answer], /, **fields: object) -> Answer:
        request = operation.request.model_validate(fields)
        with speaking(self.language):
            return await self.gateway.perform(operation, request, caller_of(self.request))

    async def attempt(self, operation: Operation[Any, Answer], /, **fields: object) -> Answer | Problem:
        """Like `ask`, but returns a refusal as a Problem, so that the page can still show its form."""
        try:
            return await self.ask(operation, **fields)
        except (AppError, ValidationError) as error:
            return problem_of(error)

    async def outline(self) -> Outline:
        if self._outline is None:
            self._outline = await self.ask(outline)
            if self.language != "en":
                self._outline = await self.gateway.queries.run(partial(self._retitled, self._outline))
        return self._outline

    def _retitled(self, found: Outline) -> Outline:
        rules = self.gateway.app.refdata().definitions(found.clock.date() if found.clock else dt.date.min)
        titles = {one.family: getattr(one.title, self.language) for one in rules if one.title}
        return found.model_copy(update={"families": found.families | titles})

    def given(self, *names: str) -> dict[str, str]:
        return {name: self.query[name] for name in names if name in self.query}

    def paging(self, rows: int = ROWS) -> dict[str, int]:
        return {"limit": rows, "offset": Paged.model_validate(self.given("offset")).offset}

    def excerpt(self, rows: Sequence[T]) -> Excerpt[T]:
        offset = self.paging()["offset"]
        return Excerpt(rows[offset : offset + ROWS], len(rows), offset)

    def finds(self, *texts: str | None) -> bool:
        """Whether one of these texts contains the search box's text."""
        sought = self.query.get("q", "").casefold()
        return any(sought in text.casefold() for text in texts if text)

    async def form(self) -> dict[str, str]:
        """The fields that were filled in."""
        fields = (await self.request.form()).items()
        filled = {k: v.strip() for k, v in fields if isinstance(v, str) and v.strip() and k != "csrf"}
        return with_plain_numbers({k: v.replace("\r\n", "\n") for k, v in filled.items()}, self.language)

    async def show(self, template: str, status: int = 200, /, **variables: object) -> Response:
        page = partial(self.page, template, status, outline=await self.outline(), **variables)
        return await self.gateway.queries.run(page)

    def page(self, template: str, status: int = 200, /, **variables: object) -> Response:
        """Renders without reading the log, so it works while the log is unavailable."""
        shared = {
            "user": self.user,
            "outline": None,
            "now": self.gateway.now(),
            "live": self.gateway.live.clock_status,
            "simulated": not isinstance(self.gateway.live.time, WallTime),
            "path": self.request.scope["path"],
            "query": self.query,
            "here": self._here,
            "operations": operations(),
        }
        with speaking(self.language):
            text = _TEMPLATES.get_template(template).render(shared | variables)
        return HTMLResponse(text, status, {"Content-Language": self.language})

    def go(self, address: str) -> Response:
        if self.by_htmx:
            return Response(status_code=204, headers={"HX-Redirect": address})
        return RedirectResponse(address, 303)

    def go_back(self, **changes: object) -> Response:
        """To the page that held the form."""
        address = urlsplit(self.page_in_view() or "/")
        return self.go(address.path + _query(dict(parse_qsl(address.query)) | changes))

    def page_in_view(self) -> str | None:
        """The page that the browser shows or asks for, if it is one of ours."""
        request = self.request
        address = request.headers.get("hx-current-url" if self.by_htmx else "referer", "")
        if request.method == "GET" and not self.by_htmx:
            address = str(request.url)
        page = re.sub(r"^https?://[^/]*", "", address)
        return page if LOCAL_PAGE.fullmatch(page) else None

    def _here(self, **changes: object) -> str:
        """This page's address with other parameters. Any change leads back to the first rows."""
        kept: dict[str, object] = {k: v for k, v in self.query.items() if k not in ("offset", "done")}
        return quote(self.request.scope["path"]) + _query(kept | changes)


async def _context_of(request: Request) -> PageContext:
    return PageContext(request)


Context = Annotated[PageContext, Depends(_context_of)]
"""A route that declares a parameter of this type is given its request's context."""
