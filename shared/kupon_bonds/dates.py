"""Calendar months."""

import datetime as dt
from calendar import monthrange
from functools import lru_cache


@lru_cache(maxsize=256)
def add_months(day: dt.date, months: int) -> dt.date:
    """The same day of another month, clamped to that month's end."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return dt.date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))
