"""Published closes."""

import datetime as dt
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, operation
from kupon_contracts.model import Code
from kupon_contracts.sessions import Session
from kupon_log import at_rest
from kupon_log.settings import Settings
from kupon_log.value_query import ValueFilter

if TYPE_CHECKING:  # `values_at_rest` is quick because it needs neither.
    from kupon_app.app import App
    from kupon_log.tables import ValueRow


class ValuesRequest(Paged):
    index: Code | None = None
    family: Code | None = None
    since: Day | None = None
    until: Day | None = None
    session: Session | None = None
    revision: Literal["latest", "first", "all"] = "latest"
    """Only `all` shows withdrawn values."""
    as_of: AsOf = None
    newest_first: bool = False


class IndexValue(Reply):
    index: str
    date: dt.date
    session: str
    value: Decimal | None
    """Absent where a restatement withdrew it."""
    yield_pct: Decimal | None = Field(alias="yield")
    duration: int | None
    """In days."""
    duration_weighted_yield: Decimal | None
    revision: int
    state: str
    restatement: str | None
    moment: int


def index_value(row: "ValueRow | at_rest.StoredValue") -> IndexValue:
    return IndexValue(
        index=row.index,
        date=row.date,
        session=row.session,
        value=row.value,
        yield_pct=row.yield_pct,
        duration=row.duration_days,
        duration_weighted_yield=row.duration_weighted_yield_pct,
        revision=row.revision,
        state=row.state,
        restatement=row.restatement,
        moment=row.moment,
    )


@operation("GET", "/values", READERS)
def values(app: "App", request: ValuesRequest) -> Page[IndexValue]:
    """Published closes, by index and then in time."""
    index = request.index and named("index", request.index, app.refdata().indices())
    family = request.family and named("family", request.family, app.refdata().editions)
    rows = app.store.cache.values(index, as_of=app.moment(request.as_of), **_filter(request, family))
    return Page[IndexValue].of([index_value(row) for row in rows], request)


def values_at_rest(settings: Settings, request: ValuesRequest) -> Page[IndexValue] | None:
    """The same with no stack. None if it takes one: to check the log, or to look up a name or a time."""
    rows = request.as_of is None and at_rest.values(
        settings, request.index, **_filter(request, request.family)
    )
    return Page[IndexValue].of([index_value(row) for row in rows], request) if rows else None


def _filter(request: ValuesRequest, family: str | None) -> ValueFilter:
    return ValueFilter(
        family=family,
        since=request.since,
        until=request.until,
        session=request.session,
        revision=request.revision,
        newest_first=request.newest_first,
    )
