"""What the services have asked operations to look at, and who has seen to it."""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import count, islice
from typing import Annotated, NamedTuple

from pydantic import Field

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.days import Day
from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_app.folds import Fold
from kupon_app.ingest.outcome import Alert, alert_of
from kupon_app.lookup import named
from kupon_app.operation import READERS, STAFF, Moment, Page, Paged, Reply, Request, operation
from kupon_contracts.events import AlertRaised
from kupon_contracts.model import Code, Reason
from kupon_contracts.records import AcknowledgeAlerts
from kupon_log.cache import Where
from kupon_log.tables import EventRow

_ROWS_A_READ = 500


class AlertsRequest(Paged):
    family: Code | None = None
    since: Day | None = None
    until: Day | None = None
    open: bool = False
    """Only those that nobody has acknowledged."""


class ListedAlert(Alert):
    position: str
    """Names the alert when it is acknowledged."""
    acknowledged_by: str | None = None
    acknowledged: dt.datetime | None = None
    remark: str | None = None


class AcknowledgeRequest(Request):
    alerts: Annotated[tuple[Code, ...], Field(max_length=10_000)] = ()
    """Their positions, such as index.eurobond:12."""
    through: Moment | None = None
    """Instead, every open alert up to this moment."""
    remark: Reason


class Acknowledged(Reply):
    moment: int
    alerts: tuple[str, ...]


class _Seen(NamedTuple):
    acknowledged_by: str
    acknowledged: dt.datetime
    remark: str


def _take(seen: dict[str, _Seen], row: EventRow, command: AcknowledgeAlerts) -> None:
    first = _Seen(row.actor, moscow_time(row.recorded), command.remark)
    for position in command.alerts:
        seen.setdefault(position, first)


_ACKNOWLEDGED = Fold(AcknowledgeAlerts, dict[str, _Seen], _take)


@operation("GET", "/alerts", READERS)
def alerts(app: App, request: AlertsRequest) -> Page[ListedAlert]:
    """Alerts, newest first: price jumps, silent feeds, refused messages, overdue reviews and the like."""
    cache = app.store.cache
    family = request.family and named("family", request.family, app.refdata().editions)
    with _ACKNOWLEDGED.of(app) as seen:
        where = Where(subject=family, since=request.since, until=request.until, as_of=app.moment())
        total = cache.count(AlertRaised, **where)
        if not request.open:
            found = cache.find(AlertRaised, **(where | page_of(request)))
        elif family or request.since or request.until:
            waiting = list(_open(app, where, seen))
            found, total = waiting[request.offset :][: request.limit], len(waiting)
        else:
            # Today asks this every few seconds, so it reads no further back than the rows that it shows.
            total = max(total - len(seen), 0)
            end = min(total, request.offset + (request.limit or total))
            found = list(islice(_open(app, where, seen), end))[request.offset :]
        rows = tuple(_listed(app, row, seen.get(_position(row))) for row in found)
    return Page[ListedAlert](rows=rows, total=total, offset=request.offset)


@operation("POST", "/alerts/acknowledgements", STAFF)
def acknowledge_alerts(app: App, request: AcknowledgeRequest) -> Acknowledged:
    """Records who has seen to alerts, and their remark. Today then no longer shows them."""
    if bool(request.alerts) == (request.through is not None):
        raise BadInputError("Name the alerts, or the moment up to which all are meant.")
    with _ACKNOWLEDGED.of(app) as seen:
        waiting = dict.fromkeys(map(_position, _open(app, Where(as_of=request.through), seen)))
        for position in request.alerts:
            if earlier := seen.get(position):
                raise RefusedError(f"{earlier.acknowledged_by} has acknowledged {position} already.")
            if position not in waiting:
                raise NotFoundError(f"There is no alert {position}. `kupon alerts` gives their positions.")
    if not (chosen := tuple(dict.fromkeys(request.alerts or waiting))):
        raise RefusedError("No alert is open.")
    turn = app.ask(AcknowledgeAlerts(alerts=chosen, remark=request.remark))
    return Acknowledged(moment=turn.origin.moment, alerts=chosen)


def page_of(request: Paged) -> Where:
    return Where(newest_first=True, limit=request.limit, offset=request.offset)


def _open(app: App, where: Where, seen: Collection[str]) -> Iterator[EventRow]:
    """Newest first."""
    for offset in count(0, _ROWS_A_READ):
        page = Where(newest_first=True, limit=_ROWS_A_READ, offset=offset)
        rows = app.store.cache.find(AlertRaised, **(where | page))
        yield from (row for row in rows if _position(row) not in seen)
        if len(rows) < _ROWS_A_READ:
            return


def _position(row: EventRow) -> str:
    return f"{row.stream}:{row.seq}"


def _listed(app: App, row: EventRow, seen: _Seen | None) -> ListedAlert:
    raised = app.store.cache.load(row)
    assert isinstance(raised, AlertRaised)
    return ListedAlert(
        **dict(alert_of(row, raised)), position=_position(row), **seen._asdict() if seen else {}
    )
