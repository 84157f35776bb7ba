"""When a notice or a value is due."""

import datetime as dt

from kupon_bonds.calendar import Calendar
from kupon_contracts.definition import Deadline, ValuesDeadline


def notice_due(rule: Deadline, decided: dt.date, effective: dt.date, calendar: Calendar) -> dt.date:
    """The last day that meets every part of the rule."""
    days = []
    if rule.days_before is not None:
        days.append(effective - dt.timedelta(rule.days_before))
    if rule.working_days_before is not None:
        days.append(calendar.shift(effective, -rule.working_days_before))
    if rule.working_days_after_decision is not None:
        days.append(calendar.shift(decided, rule.working_days_after_decision))
    return min(days, default=effective)


def value_due(rule: ValuesDeadline, closed: dt.datetime, calendar: Calendar) -> dt.datetime | None:
    if rule.minutes_after_close is not None:
        return closed + dt.timedelta(minutes=rule.minutes_after_close)
    if rule.next_working_day_by is not None:
        return dt.datetime.combine(calendar.next_working(closed.date()), rule.next_working_day_by)
    return None
