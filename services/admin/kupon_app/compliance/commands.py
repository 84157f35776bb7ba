"""Finds the commands that people gave in a period."""

import datetime as dt
from collections.abc import Iterator

import sqlalchemy as sa
from sqlmodel import Session, col, select

from kupon_app.app import PLATFORM, App
from kupon_app.as_of import moscow_time
from kupon_app.compliance.descriptions import Given, describe
from kupon_app.compliance.period import Period
from kupon_app.compliance.rows import RegisterRow
from kupon_audit.i18n import _, from_code
from kupon_contracts.commands import AdvanceClock, RecordDeals, RecordPrices, RecordQuotes, ReportRefusal
from kupon_contracts.core import COMMANDS
from kupon_contracts.events import CommandRefused, TapeCorrected
from kupon_contracts.publications import RecordPublication
from kupon_log.tables import EventRow

_MOST_LISTED = 20
"""More routine commands of one kind, from one name on one day, share a row."""

_ROUTINE = (RecordDeals, RecordQuotes, RecordPrices, AdvanceClock, ReportRefusal, RecordPublication)
_IS_ROUTINE = col(EventRow.type).in_([kind.__name__ for kind in _ROUTINE])
_OF_A_PERSON = (col(EventRow.stream) == COMMANDS, col(EventRow.actor).not_in((PLATFORM, "clock", "inbox")))
_MOMENT, _RECORDED = col(EventRow.moment), col(EventRow.recorded)

_Condition = sa.ColumnElement[bool]


def human_acts(app: App, period: Period) -> list[RegisterRow]:
    """In the order of the log. A feed sends millions of commands, so the database counts those."""
    chosen = (*_OF_A_PERSON, app.moment() >= _MOMENT, _RECORDED.between(period.start, period.end))
    corrections = sa.select(_MOMENT).where(col(EventRow.type) == TapeCorrected.__name__)
    stands_alone = ~_IS_ROUTINE | _MOMENT.in_(corrections.correlate(None))
    rows = [_row(app, one) for one in _found(app, *chosen, stands_alone)]
    for day in _days(app, *chosen, ~stands_alone):
        rows += _routine(app, *chosen, ~stands_alone, _RECORDED.between(day.start, day.end))
    return sorted(rows, key=lambda row: row.moment or 0)


def _found(app: App, *conditions: _Condition) -> list[EventRow]:
    with app.store.cache.database.transaction() as connection, Session(connection) as session:
        return list(session.exec(select(EventRow).where(*conditions)))


def _days(app: App, *conditions: _Condition) -> Iterator[Period]:
    later: list[_Condition] = []
    while True:
        query = sa.select(_RECORDED).where(*conditions, *later).order_by(_RECORDED).limit(1)
        with app.store.cache.database.transaction() as connection:
            first: dt.datetime | None = connection.scalar(query)
        if first is None:
            return
        yield (day := Period(moscow_time(first).date(), moscow_time(first).date()))
        later = [day.end < _RECORDED]


def _routine(app: App, *conditions: _Condition) -> Iterator[RegisterRow]:
    actor, kind = col(EventRow.actor), col(EventRow.type)
    query = sa.select(actor, kind, sa.func.count(), sa.func.min(_MOMENT), sa.func.max(_MOMENT))
    with app.store.cache.database.transaction() as connection:
        groups = connection.execute(query.where(*conditions).group_by(actor, kind)).all()
    for name, of_kind, count, first, last in groups:
        if count <= _MOST_LISTED:
            yield from (_row(app, one) for one in _found(app, *conditions, actor == name, kind == of_kind))
            continue
        ends = _found(app, *_OF_A_PERSON, col(EventRow.seq).in_((first, last)))
        opening, closing = (_row(app, one) for one in sorted(ends, key=lambda one: one.moment))
        particulars = _(
            "{count:,} commands, up to moment {moment}. First: {first}. Last: {last}.",
            count=count,
            moment=last,
            first=opening.particulars,
            last=closing.particulars,
        )
        yield opening.model_copy(update={"particulars": particulars, "subject": None})


def _row(app: App, row: EventRow) -> RegisterRow:
    command = app.store.cache.load(row)
    fields = {"time": moscow_time(row.recorded), "person": row.actor, "moment": row.moment}
    fields |= {"reason": getattr(command, "reason", None)} | describe(command, Given(app, row))
    for _row, refusal in app.store.cache.events(CommandRefused, moment=row.moment, limit=1):
        why = from_code(refusal.reason, refusal.reason_code)
        particulars = ". ".join(filter(None, (str(fields.get("particulars") or ""), why)))
        fields |= {"outcome": "refused", "approver": None, "particulars": particulars}
    return RegisterRow.model_validate(fields)
