"""Published closes."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from pydantic import Field

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, operation
from kupon_contracts.model import Code
from kupon_contracts.sessions import Session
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


def index_value(row: ValueRow) -> IndexValue:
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
def values(app: App, request: ValuesRequest) -> Page[IndexValue]:
    """Published closes, by index and then in time."""
    rows = app.store.cache.values(
        request.index and named("index", request.index, app.refdata().indices()),
        family=request.family and named("family", request.family, app.refdata().editions),
        since=request.since,
        until=request.until,
        session=request.session,
        as_of=app.moment(request.as_of),
        revision=request.revision,
        newest_first=request.newest_first,
    )
    return Page[IndexValue].of([index_value(row) for row in rows], request)
