"""Why a value is what it is."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from pydantic import Field, field_validator

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.errors import NotFoundError, RefusedError
from kupon_app.lookup import named
from kupon_app.operation import STAFF, Request, operation
from kupon_audit.explain.live import LiveSource
from kupon_audit.explain.models import Explanation, Question
from kupon_audit.explain.source import MissingEntryError, NoSuchValueError
from kupon_audit.explain.values import answer
from kupon_audit.i18n import Language, language, speaking
from kupon_contracts.model import Code
from kupon_contracts.sessions import Session

_Revision = Annotated[int, Field(ge=1, le=10**6)]


class ValueRequest(Request):
    index: Code
    date: Day
    session: Session | None = None
    """The main session, or the only one of a weekend day, if absent."""
    time: dt.time | None = None
    """The intraday value that stood at this Moscow time."""
    revision: _Revision | None = None
    """The latest, if absent."""
    language: Language | None = None
    """Of the sentences. English, if absent."""

    @field_validator("time")
    @classmethod
    def _is_moscow_time(cls, time: dt.time | None) -> dt.time | None:
        if time and time.tzinfo:
            raise ValueError("give Moscow time, with no offset")
        return time


class ExplainRequest(ValueRequest):
    against: _Revision | None = None
    """The revision from which the change is explained; the first, if absent."""
    as_of: AsOf = None
    bond: Code | None = None
    """Lists the deals or quotes behind this bond's prices."""
    limit: Annotated[int, Field(ge=1, le=1_000_000)] = 200
    """At most this many of them for each price."""
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0


def question_of(source: LiveSource, request: ValueRequest) -> Question:
    index = named("index", request.index, source.refdata(source.horizon).indices())
    return Question(**request.model_dump(exclude={"as_of", "index", "language"}), index=index)


@contextmanager
def answering() -> Iterator[None]:
    try:
        yield
    except NoSuchValueError as error:
        raise NotFoundError(str(error)) from error
    except MissingEntryError as error:
        raise RefusedError(f"The log does not account for this: {error}. Run `kupon verify`.") from error


@operation("GET", "/explanations/{index}/{date}", STAFF)
def explain(app: App, request: ExplainRequest) -> Explanation:
    """How a value came about: its formula, each bond's share, the deals, the decisions and the revisions."""
    source = LiveSource(app.store, app.moment(request.as_of))
    with answering(), speaking(request.language or language()):
        return answer(source, question_of(source, request)).explanation
