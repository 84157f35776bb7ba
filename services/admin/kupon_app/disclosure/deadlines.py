"""The deadlines that each family's `[disclosure]` table sets."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Literal

from kupon_app.operation import Reply
from kupon_app.reviews.histories import ReviewRow, base_notice_due
from kupon_app.values.standings import Standings
from kupon_base.facade import slots_around
from kupon_bonds.dates import add_months
from kupon_contracts.sessions import Session
from kupon_refdata.deadlines import value_due
from kupon_refdata.refdata import RefData

_END_OF_DAY = dt.time(23, 59, 59)


class Due(Reply):
    kind: Literal["value", "notice", "review"]
    family: str
    what: str
    due: dt.datetime
    overdue: bool
    """By the platform's clock."""


def close_due(refdata: RefData, family: str, day: dt.date, session: Session) -> dt.datetime | None:
    rule = refdata.edition(family, day).definition.disclosure.values
    return value_due(rule, refdata.calendar.closes_at(day, session), refdata.calendar)


class ComingReview(Reply):
    family: str
    formation: dt.date
    review_day: dt.date
    effective: dt.date


def coming_reviews(refdata: RefData, family: str, today: dt.date) -> list[ComingReview]:
    """The scheduled reviews whose bases take effect within a year, each by the edition of its own time."""
    timetables = {edition.definition.timetable for edition in refdata.editions[family]}
    found = [
        ComingReview(
            family=family, formation=slot.formation, review_day=slot.review_day, effective=slot.effective
        )
        for timetable in timetables
        if timetable
        for slot in slots_around(timetable, today, refdata.calendar)
        if today < slot.effective <= add_months(today, 12)
        and refdata.edition(family, refdata.calendar.next_working(slot.review_day)).definition.timetable
        == timetable
        and not _has_ended(refdata, family, slot.effective)
    ]
    return sorted(found, key=lambda review: review.effective)


def _has_ended(refdata: RefData, family: str, day: dt.date) -> bool:
    rules = refdata.edition(family, day).definition
    started = refdata.start_dates(rules, dt.date.min)
    return bool(started) and all(refdata.has_ended(rules, base, day) for base in started)


def coming_due(
    refdata: RefData, clock: dt.datetime, now: Standings, awaiting: Iterable[ReviewRow]
) -> list[Due]:
    """Earliest first: held and coming values, open reviews' notices, and the next scheduled reviews."""
    found = [
        Due(kind=kind, family=family, what=what, due=due, overdue=due < clock)
        for kind, family, what, due in _everything_due(refdata, clock, now, awaiting)
        if due
    ]
    return sorted(found, key=lambda item: item.due)


def _everything_due(
    refdata: RefData, clock: dt.datetime, now: Standings, awaiting: Iterable[ReviewRow]
) -> Iterator[tuple[Literal["value", "notice", "review"], str, str, dt.datetime | None]]:
    calendar, today = refdata.calendar, clock.date()
    for hold in now.held:
        what = f"the held close of {hold.base}, {hold.date} {hold.session}"
        yield "value", hold.family, what, close_due(refdata, hold.family, hold.date, hold.session)
    for review in awaiting:
        last_day = base_notice_due(refdata, review.family, review.kind, today, review.effective)
        what = f"approval and notice of {review.review}, in force from {review.effective}"
        yield "notice", review.family, what, dt.datetime.combine(last_day, _END_OF_DAY)
    day = calendar.roll(today) if clock < calendar.closes_at(today, "main") else calendar.next_working(today)
    started = [index for index in now.indices if index.state not in ("dormant", "waiting", "terminated")]
    for family in dict.fromkeys(index.family for index in started):
        if not all(refdata.stop_of(index.index, day) for index in started if index.family == family):
            yield "value", family, f"the values of {day}", close_due(refdata, family, day, "main")
        if timetable := refdata.edition(family, day).definition.timetable:
            slot = next(slot for slot in slots_around(timetable, day, calendar) if slot.review_day >= day)
            what = f"the scheduled review, in force from {slot.effective}"
            yield "review", family, what, calendar.closes_at(slot.review_day, "main")
