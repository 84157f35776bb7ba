"""What came of a run, a load or a close: what was calculated, refused, held, corrected or left to people."""

import datetime as dt

import sqlalchemy as sa
from sqlmodel import col

from kupon_app.app import App
from kupon_app.operation import Reply
from kupon_app.restatements.open_corrections import CorrectionInBrief, open_corrections
from kupon_app.reviews.change_rows import ChangeRow, change_rows
from kupon_app.reviews.histories import ReviewRow, review_files
from kupon_app.values.standings import Hold, IndexStanding, standings
from kupon_contracts.events import AlertRaised, BaseTookEffect, CommandRefused, EditionAdopted
from kupon_contracts.sentences import Coded
from kupon_log.tables import EventRow, ValueRow

_ALERTS_SHOWN = 5


class Alert(Reply):
    moment: int
    at: dt.datetime | None
    """The platform's clock."""
    kind: str
    family: str | None
    text: str
    text_code: Coded | None = None


def alert_of(row: EventRow, raised: AlertRaised) -> Alert:
    return Alert(moment=row.moment, **raised.model_dump(exclude={"about"}))


class AdoptedEdition(Reply):
    family: str
    effective: dt.date
    warnings: tuple[str, ...]
    warnings_code: tuple[Coded, ...] | None = None


class Outcome(Reply):
    moment: int
    clock: dt.datetime | None
    published: int
    """New closes, counted by index."""
    bases: int
    """Bases that took effect."""
    approved_automatically: int
    editions: tuple[AdoptedEdition, ...]
    corrections: tuple[CorrectionInBrief, ...]
    """The new ones."""
    open_corrections: int
    """New or old: all that no restatement has taken in."""
    awaiting: tuple[ReviewRow, ...]
    """Every review that is open now."""
    lapsed: tuple[ReviewRow, ...]
    """Reviews that were refused or left undecided until events overtook them."""
    refusals: tuple[str, ...]
    alert_count: int
    alerts: tuple[Alert, ...]
    """The last few."""
    indices: tuple[IndexStanding, ...]
    held: tuple[Hold, ...]
    changes: tuple[ChangeRow, ...] = ()
    """Every change that awaits a second person."""


def outcome_since(app: App, before: int) -> Outcome:
    cache, (moment, _, clock) = app.store.cache, app.reference()
    files, now = review_files(app, moment).values(), standings(app)
    corrections = open_corrections(app, also_after=before)
    alerts = cache.events(AlertRaised, after=before, newest_first=True, limit=_ALERTS_SHOWN)
    editions = (event.model_dump() for _, event in cache.events(EditionAdopted, after=before))
    return Outcome(
        moment=moment,
        clock=clock,
        published=_published(app, before, moment),
        bases=cache.count(BaseTookEffect, after=before),
        approved_automatically=sum(
            any(row.moment > before and event.approver is None for row, event in file.approvals)
            for file in files
        ),
        editions=tuple(map(AdoptedEdition.model_validate, editions)),
        corrections=tuple(c for c in corrections if c.correction > before),
        open_corrections=sum(c.state not in ("restated", "absorbed") for c in corrections),
        awaiting=tuple(file.row() for file in files if file.is_open),
        lapsed=tuple(file.row() for file in files if file.declined_at > before and file.state == "lapsed"),
        refusals=tuple(
            refused.reason
            for row, refused in cache.events(CommandRefused, after=before)
            if row.actor == app.actor
        ),
        alert_count=cache.count(AlertRaised, after=before),
        alerts=tuple(alert_of(row, raised) for row, raised in alerts)[::-1],
        indices=now.indices,
        held=now.held,
        changes=tuple(change_rows(app, only_open=True)),
    )


def _published(app: App, before: int, moment: int) -> int:
    query = sa.select(sa.func.count()).select_from(ValueRow)
    query = query.where(col(ValueRow.moment).between(before + 1, moment), col(ValueRow.state) != "opening")
    with app.store.cache.database.transaction() as connection:
        return connection.execute(query).scalar_one()
