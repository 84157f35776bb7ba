"""Browsing the log."""

import datetime as dt
import json
from collections.abc import Iterator
from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import Field
from sqlmodel import col

from kupon_app.app import App
from kupon_app.as_of import MOSCOW, AsOf
from kupon_app.compliance.period import Period
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import READERS, STAFF, Moment, Page, Paged, Reply, Request, operation
from kupon_app.securities.history import moments_of_facts, moments_of_judgements
from kupon_app.securities.search import bond_named
from kupon_contracts.core import COMMANDS
from kupon_contracts.model import Code
from kupon_contracts.registry import MESSAGES
from kupon_log.tables import EventRow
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
    person: Code | None = None
    bond: Code | None = None
    """Only facts about it or its issuer, and entries that name it. Ordinary market data is left out."""
    recorded_since: Day | None = None
    """By the day of recording, in Moscow. `since` and `until` go by the day that an entry is about."""
    recorded_until: Day | None = None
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
    conditions = list(_conditions(app, request))
    order = (col(EventRow.moment).desc(), col(EventRow.stream).desc(), col(EventRow.seq).desc())
    columns = [
        getattr(EventRow, name) for name in ("stream", "seq", *EventLine.model_fields) if name != "position"
    ]
    page = sa.select(*columns).where(*conditions).order_by(*order).limit(request.limit).offset(request.offset)
    with app.store.cache.database.transaction() as connection:
        found = connection.execute(page).all()
        total = connection.scalar(sa.select(sa.func.count()).select_from(EventRow).where(*conditions))
    rows = tuple(
        EventLine(
            **row._asdict()
            | {"position": f"{row.stream}:{row.seq}", "recorded": row.recorded.astimezone(MOSCOW)}
        )
        for row in sorted(found, key=lambda row: (row.moment, in_order(row.stream), row.seq), reverse=True)
    )
    return Page[EventLine](rows=rows, total=total or 0, offset=request.offset)


def _conditions(app: App, request: EventsRequest) -> Iterator[sa.ColumnElement[bool]]:
    yield col(EventRow.moment) <= app.moment(request.as_of)
    if request.type:
        yield col(EventRow.type).in_([named("type", name, MESSAGES) for name in request.type])
    stream = request.stream and named("stream", request.stream, app.store.log.streams())
    equal = (
        (EventRow.stream, stream),
        (EventRow.subject, request.subject),
        (EventRow.moment, request.moment),
    )
    yield from (col(column) == wanted for column, wanted in equal if wanted is not None)
    if request.since or request.until:
        yield col(EventRow.day).between(request.since or dt.date.min, request.until or dt.date.max)
    if request.recorded_since or request.recorded_until:
        period = Period.of(request.recorded_since, request.recorded_until)
        yield col(EventRow.recorded).between(period.start, period.end)
    if request.person:
        yield sa.func.lower(col(EventRow.actor)) == sa.func.lower(request.person)
    if request.bond:
        yield _about(app, bond_named(app, request.bond))


def _about(app: App, bond: str) -> sa.ColumnElement[bool]:
    """Events that name the bond, the commands that caused them, and those of its facts and judgements."""
    names_it = col(EventRow.body).contains(json.dumps(bond, ensure_ascii=False), autoescape=True)
    with app.store.cache.database.transaction() as connection:
        moments = set(connection.scalars(sa.select(col(EventRow.moment)).where(names_it)))
    moments.update(
        moments_of_facts(app, bond, app.refdata().bonds[bond].issuer), moments_of_judgements(app, bond)
    )
    return col(EventRow.moment).in_(moments) & (names_it | (col(EventRow.stream) == COMMANDS))


@operation("GET", "/events/{stream}/{seq}", STAFF)
def event(app: App, request: EventRequest) -> WholeEvent:
    """One entry of the log, with its envelope and payload."""
    log = app.store.log
    try:
        entry = log.durable_entry(named("stream", request.stream, log.streams()), request.seq)
    except LookupError as absent:
        raise NotFoundError(str(absent)) from None
    envelope = {name: getattr(entry, name) for name in WholeEvent.model_fields}
    shown = {"recorded": entry.recorded.astimezone(MOSCOW), "payload": json.loads(entry.payload)}
    return WholeEvent.model_validate(envelope | shown)
