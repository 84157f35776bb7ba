"""When the public site was last updated, and what it still lacks."""

import datetime as dt

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.disclosure.deadlines import close_due
from kupon_app.disclosure.notices import issued_notices
from kupon_app.disclosure.publications import PUBLICATION, closes_after, latest_records
from kupon_app.operation import Reply
from kupon_contracts.sessions import HOURS
from kupon_log import presence


class SiteStatus(Reply):
    site: str | None = None
    """Absent, like the next three, until something has gone out."""
    published: dt.datetime | None = None
    """By the wall clock, in Moscow time."""
    through: int | None = None
    manifest: str | None = None
    waiting_values: int = 0
    """Closes and revisions that are not on the site yet."""
    waiting_notices: tuple[str, ...] = ()
    overdue: bool = False
    """One of those is past its deadline, by the platform's clock."""
    failure: str | None = None
    """Why the publication service's last try at the site or at a webhook failed."""


def site_status(app: App) -> SiteStatus | None:
    """None where no site is published."""
    failure = presence.failure(app.store.log.redis, PUBLICATION)
    if (last := next(latest_records(app, 1), None)) is None:
        return SiteStatus(failure=failure) if failure else None
    moment, refdata, clock = app.reference()
    closes = closes_after(app, last.through, moment)
    heads = (notice.head for notice in issued_notices(app, moment))
    notices = [head for head in heads if head.moment > last.through and not head.withdrawn]
    deadlines = [dt.datetime.combine(head.due, dt.time.max) for head in notices if head.due]
    for row in closes:
        session = next(name for name in HOURS if name == row.session)
        if row.revision == 1 and (due := close_due(refdata, row.family, row.date, session)):
            deadlines.append(due)
    return SiteStatus(
        site=last.site,
        published=moscow_time(last.published),
        through=last.through,
        manifest=last.manifest,
        waiting_values=len(closes),
        waiting_notices=tuple(head.notice for head in reversed(notices)),
        overdue=bool(clock and deadlines and min(deadlines) < clock),
        failure=failure,
    )
