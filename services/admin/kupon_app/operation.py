"""An operation: one thing that a person can ask or do, declared once for the command line and HTTP."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Generic, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    from kupon_app.app import App

Role = Literal["viewer", "feed", "operator", "approver", "compliance"]
Method = Literal["GET", "POST"]
Need = Literal["log", "read", "write"]

ROLES: tuple[Role, ...] = get_args(Role)
READERS: frozenset[Role] = frozenset({"viewer", "operator", "approver", "compliance"})
STAFF: frozenset[Role] = frozenset({"operator", "approver", "compliance"})
OPERATORS: frozenset[Role] = frozenset({"operator"})
APPROVERS: frozenset[Role] = frozenset({"approver"})

Moment = Annotated[int, Field(ge=0, le=2**53)]


class Request(BaseModel):
    """A GET's fields are flat, so that they fit in a query. `{name}` in a path is the field of that name."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)


class Paged(Request):
    limit: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """At most this many rows; all of them if absent."""
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0


class Upload(Request):
    files: Annotated[tuple[Path, ...], Field(min_length=1)]
    """Files or folders on this machine. Over HTTP the gateway fills it in, never the caller."""


class Reply(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        defer_build=True,
        use_attribute_docstrings=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )


Row = TypeVar("Row", bound=BaseModel)


class Page(Reply, Generic[Row]):
    rows: tuple[Row, ...]
    total: int
    """The rows on all pages."""
    offset: int = 0
    notes: tuple[str, ...] = ()
    """What the reader should know about the rows as a whole."""

    @classmethod
    def of(cls, rows: Sequence[Row], request: Paged, notes: Iterable[str] = ()) -> "Page[Row]":
        """The page that was asked for, out of all the rows. Call it as `Page[SomeRow].of`."""
        end = None if request.limit is None else request.offset + request.limit
        chosen = tuple(rows[request.offset : end])
        return cls(rows=chosen, total=len(rows), offset=request.offset, notes=tuple(notes))


@dataclass(frozen=True)
class File:
    name: str
    media_type: str
    chunks: Iterable[bytes]
    """May be lazy, and is read once. The operation validates the request before it returns the file."""


Asked = TypeVar("Asked", bound=Request)
Answer = TypeVar("Answer", bound=BaseModel | File)


@dataclass(frozen=True)
class Operation(Generic[Asked, Answer]):
    name: str
    method: Method
    path: str
    """Under /api/v1."""
    roles: frozenset[Role]
    need: Need
    """What must run: the server alone, a settled log and cache, or the services too."""
    description: str
    request: type[Asked]
    response: type[Answer]
    perform: Callable[["App", Asked], Answer]

    def __call__(self, app: "App", request: Asked) -> Answer:
        return self.perform(app, request)

    @property
    def kind(self) -> Literal["model", "page", "file"]:
        if issubclass(self.response, File):
            return "file"
        return "page" if issubclass(self.response, Page) else "model"

    @property
    def uploads(self) -> bool:
        return issubclass(self.request, Upload)


def operation(
    method: Method, path: str, roles: Iterable[Role], *, need: Need | None = None
) -> Callable[[Callable[["App", Asked], Answer]], Operation[Asked, Answer]]:
    """Declares `def name(app: App, request: SomeRequest) -> SomeReply`, whose docstring describes it."""

    def declare(perform: Callable[["App", Asked], Answer]) -> Operation[Asked, Answer]:
        signature = inspect.signature(perform)
        _, request = signature.parameters.values()
        return Operation(
            name=perform.__name__,
            method=method,
            path=path,
            roles=frozenset(roles),
            need=need or ("read" if method == "GET" else "write"),
            description=inspect.getdoc(perform) or "",
            request=request.annotation,
            response=signature.return_annotation,
            perform=perform,
        )

    return declare
