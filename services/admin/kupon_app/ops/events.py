"""Browsing the log."""

import datetime as dt
import json
from typing import Annotated, Any

from pydantic import Field

from kupon_app.app import App
from kupon_app.as_of import MOSCOW, AsOf
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import READERS, STAFF, Moment, Page, Paged, Reply, Request, operation
from kupon_app.ops.alerts import page_of
from kupon_contracts.model import Code
from kupon_contracts.registry import MESSAGES
from kupon_log.cache import Where
from kupon_log.writers import in_order


class MomentRequest(Request):
    as_of: AsOf = None


class MomentInLog(Reply):
    moment: int


class EventsRequest(Paged):
    type: tuple[Code, ...] = ()
    stream: Code | None = None
    subject: Code | None = None
    """What the event is filed under: a base, a review, a restatement, a family, a session."""
    since: Day | None = None
    until: Day | None = None
    moment: Moment | None = None
    """Only this command, and the events that it caused."""
    as_of: AsOf = None


class EventLine(Reply):
    moment: int
    position: str
    type: str
    actor: str
    recorded: dt.datetime
    subject: str | None
    day: dt.date | None


class EventRequest(Request):
    stream: Code
    seq: Annotated[int, Field(ge=1, le=2**53)]


class WholeEvent(Reply):
    moment: int
    position: str
    type: str
    version: int
    actor: str
    recorded: dt.datetime
    cause: str | None
    cut: dict[str, int]
    hash: str
    previous: str
    payload: dict[str, Any]


@operation("GET", "/moment", READERS)
def moment(app: App, request: MomentRequest) -> MomentInLog:
    """The settled moment, or that of a time. Pass it as `as_of` to make several answers agree."""
    return MomentInLog(moment=app.moment(request.as_of))


@operation("GET", "/events", STAFF)
def events(app: App, request: EventsRequest) -> Page[EventLine]:
    """Commands and events, newest first."""
    cache = app.store.cache
    kinds = [MESSAGES[named("type", name, MESSAGES)] for name in request.type]
    where = Where(
        stream=request.stream and named("stream", request.stream, app.store.log.streams()),
        subject=request.subject,
        since=request.since,
        until=request.until,
        moment=request.moment,
        as_of=app.moment(request.as_of),
    )
    found = cache.find(*kinds, **(where | page_of(request)))
    found.sort(key=lambda row: (row.moment, in_order(row.stream), row.seq), reverse=True)
    rows = tuple(
        EventLine(
            position=f"{row.stream}:{row.seq}",
            recorded=row.recorded.astimezone(MOSCOW),
            **row.model_dump(include={"moment", "type", "actor", "subject", "day"}),
        )
        for row in found
    )
    return Page[EventLine](rows=rows, total=cache.count(*kinds, **where), offset=request.offset)


@operation("GET", "/events/{stream}/{seq}", STAFF)
def event(app: App, request: EventRequest) -> WholeEvent:
    """One entry of the log, with its envelope and payload."""
    log = app.store.log
    try:
        entry = log.entry(named("stream", request.stream, log.streams()), request.seq)
    except LookupError as absent:
        raise NotFoundError(str(absent)) from None
    envelope = {name: getattr(entry, name) for name in WholeEvent.model_fields}
    shown = {"recorded": entry.recorded.astimezone(MOSCOW), "payload": json.loads(entry.payload)}
    return WholeEvent.model_validate(envelope | shown)
