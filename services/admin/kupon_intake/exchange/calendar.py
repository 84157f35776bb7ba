"""The exchange's own calendar."""

import datetime as dt
from collections.abc import Iterable

from kupon_contracts.facts import CalendarDay
from kupon_contracts.sessions import DayKind
from kupon_intake.formats.rows import Row
from kupon_intake.reference.collection import Reference

_FIRST_WEEKEND_SESSION = dt.date(2025, 3, 1)


def join(rows: Iterable[Row], reference: Reference) -> None:
    own, accounts = {day.date for day, _ in reference.of(CalendarDay)}, reference.accounts
    for row in rows:
        date = row.values["date"]
        if (row.values.get("engine") or "STOCK") != "STOCK":
            accounts.count(row.table, "passed_over", "they are of another market than the stock market")
        elif row.values["is_work_day"] is None:
            accounts.count(row.table, "passed_over", "they do not say whether the exchange trades")
        elif date in own:
            accounts.count(row.table, "passed_over", "your own calendar gives the day")
        elif kind := _kind(row, reference):
            reference.add(CalendarDay(date=date, day=kind), row.place, row.table)
        else:
            accounts.count(row.table, "passed_over", "they do not tell a working day from a weekend session")
            cause = "days off with trading may be working days or weekend sessions; give them as date,day"
            accounts.doubt(row.place._replace(row=None), cause)


def _kind(row: Row, reference: Reference) -> DayKind | None:
    """A weekend session's deals count for the next working day, which the row names."""
    date, counts_for, reason = row.values["date"], row.values.get("counts_for"), row.values.get("reason")
    if not row.values["is_work_day"]:
        return "closed"
    if counts_for or reason:
        return "weekend_session" if (counts_for > date if counts_for else reason == "W") else "working"
    if date < _FIRST_WEEKEND_SESSION or reference.known.calendar.is_working(date):
        return "working"
    return "working" if "counts_for" in row.values and date.weekday() < 5 else None
