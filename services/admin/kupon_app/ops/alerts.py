"""What the services have asked operations to look at."""

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.ingest.outcome import Alert, alert_of
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, operation
from kupon_contracts.events import AlertRaised
from kupon_contracts.model import Code
from kupon_log.cache import Where


class AlertsRequest(Paged):
    family: Code | None = None
    since: Day | None = None
    until: Day | None = None


@operation("GET", "/alerts", READERS)
def alerts(app: App, request: AlertsRequest) -> Page[Alert]:
    """Alerts, newest first: price jumps, silent feeds, refused messages, overdue reviews and the like."""
    cache, moment = app.store.cache, app.moment()
    family = request.family and named("family", request.family, app.refdata().editions)
    where = Where(subject=family, since=request.since, until=request.until, as_of=moment)
    found = cache.events(AlertRaised, **(where | page_of(request)))
    rows = tuple(alert_of(row, raised) for row, raised in found)
    return Page[Alert](rows=rows, total=cache.count(AlertRaised, **where), offset=request.offset)


def page_of(request: Paged) -> Where:
    return Where(newest_first=True, limit=request.limit, offset=request.offset)
