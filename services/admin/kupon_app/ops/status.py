"""Today at a glance."""

import datetime as dt

from kupon_app.app import App
from kupon_app.disclosure.deadlines import Due, coming_due
from kupon_app.disclosure.site_status import SiteStatus, site_status
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_app.restatements.open_corrections import CorrectionInBrief, open_corrections
from kupon_app.restatements.queries import OPEN, latest_restatement
from kupon_app.reviews.change_rows import ChangeRow, change_rows
from kupon_app.reviews.histories import ReviewRow, review_files
from kupon_app.values.standings import Hold, IndexStanding, standings


class StatusRequest(Request):
    pass


class Service(Reply):
    name: str
    through: int
    lag: int
    """Commands that it has not finished."""
    copies: int
    failure: str | None


class OpenRestatement(Reply):
    restatement: str
    proposer: str
    reason: str
    changes: int
    overtaken: bool
    """It has to be refreshed before it can be approved."""


class Status(Reply):
    clock: dt.datetime | None
    last: int
    """The last command's moment."""
    moment: int
    """The moment that this answer stands at: the last that every service has finished and cached."""
    indices: tuple[IndexStanding, ...]
    held: tuple[Hold, ...]
    deadlines: tuple[Due, ...]
    reviews: tuple[ReviewRow, ...]
    """Those that await people."""
    restatement: OpenRestatement | None
    corrections: tuple[CorrectionInBrief, ...]
    """Those that no restatement has taken in."""
    services: tuple[Service, ...]
    hot_bytes: int
    archived_through: int
    site: SiteStatus | None = None
    """Absent where no site is published."""
    changes: tuple[ChangeRow, ...] = ()
    """The other acts that await a second person."""


@operation("GET", "/status", READERS, need="log")
def status(app: App, request: StatusRequest) -> Status:
    """Each index's value and state, deadlines, what awaits approval, open corrections and service lag."""
    platform, (moment, refdata, clock) = app.store.status(), app.reference()
    now = standings(app)
    awaiting = tuple(file.row() for file in review_files(app, moment).values() if file.is_open)
    return Status(
        clock=clock,
        last=max(platform.last, moment),
        moment=moment,
        indices=now.indices,
        held=now.held,
        deadlines=tuple(coming_due(refdata, clock, now, awaiting)) if clock else (),
        reviews=awaiting,
        restatement=_open_restatement(app, moment),
        corrections=tuple(open_corrections(app)),
        services=tuple(Service(**service._asdict()) for service in platform.services),
        hot_bytes=platform.hot_bytes,
        archived_through=platform.archived_through,
        site=site_status(app),
        changes=tuple(change_rows(app, only_open=True)),
    )


def _open_restatement(app: App, moment: int) -> OpenRestatement | None:
    latest = latest_restatement(app.view(moment))
    if latest is None or latest.state not in OPEN:
        return None
    return OpenRestatement(
        restatement=latest.restatement,
        proposer=latest.proposer,
        reason=latest.reason,
        changes=latest.values,
        overtaken=latest.state == "overtaken",
    )
