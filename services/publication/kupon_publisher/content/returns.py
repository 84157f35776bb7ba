"""Returns by period, from the published closes. None is annualised."""

import datetime as dt
from decimal import Decimal

from kupon_bonds.calendar import Calendar
from kupon_bonds.dates import add_months
from kupon_publisher.content.series import Point, Series, change_pct

_DAY = dt.timedelta(1)
_MONTHS = {"1m": 1, "3m": 3, "6m": 6, "1y": 12, "3y": 36, "5y": 60}
_ORDER = ("1m", "3m", "6m", "ytd", "1y", "3y", "5y", "all")


def ends_its_month(day: dt.date, calendar: Calendar) -> bool:
    return calendar.next_working(day).month != day.month


def returns(series: Series, close: Point, calendar: Calendar) -> dict[str, Decimal | None]:
    """In %, each from the last close on or before the period's start. A month's end looks back to one."""
    day = close.day
    if ends_its_month(day, calendar):
        starts = {name: add_months(day.replace(day=1), 1 - back) - _DAY for name, back in _MONTHS.items()}
    else:
        starts = {name: add_months(day, -back) for name, back in _MONTHS.items()}
    starts |= {"ytd": dt.date(day.year, 1, 1) - _DAY, "all": series.closes[0].day}
    return {name: change_pct(series.at(starts[name]), close) for name in _ORDER}


def daily_change(series: Series, point: Point) -> Decimal | None:
    """From the main close of the working day before."""
    return change_pct(series.at(point.day - _DAY), point)
