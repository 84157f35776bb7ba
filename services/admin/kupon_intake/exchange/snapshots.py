"""Dates a snapshot of the market. Its rows wait, because the block with the date comes last."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from kupon_intake.formats.rows import Row

_FIRST_DEAL, _MAIN_PRICES_STAND = dt.time(6, 50), dt.time(18, 40)


def _day_of(row: Row) -> dt.date | None:
    """In the night a snapshot still shows the day that has ended."""
    if (taken := row.values.get("systime")) is None:
        return None
    day: dt.date = taken.date()
    return day - dt.timedelta(dt.time() < taken.time() < _FIRST_DEAL)


def taken_early(priced: Iterable[tuple[dt.date, Row]]) -> Iterator[tuple[Row, str]]:
    """A warning for each day whose last row is from before the end of the main session."""
    timed = [(day, row) for day, row in priced if row.values.get("systime") and row.values["waprice"]]
    for day, row in dict(sorted(timed, key=lambda pair: pair[1].values["systime"])).items():
        taken = row.values["systime"]
        if taken.date() == day and _FIRST_DEAL <= taken.time() < _MAIN_PRICES_STAND:
            cause = f"the snapshot of {day} was taken at {taken:%H:%M}, so its prices are not the whole day's"
            yield row, f"{cause}; that day's history replaces them"


@dataclass
class Snapshot:
    terms: list[Row] = field(default_factory=list)
    prices: list[Row] = field(default_factory=list)
    versions: list[Row] = field(default_factory=list)
    last: list[Row] | None = None
    """The one of these three that was last added to."""

    def dated_terms(self, given: dt.date | None) -> Iterator[tuple[dt.date | None, Row]]:
        times = filter(None, map(_day_of, self.prices))
        stated = self._stated()
        day = stated or max(times, default=given)
        return ((stated or row.values.get("day") or day, row) for row in self.terms)

    def dated_prices(self, given: dt.date | None) -> Iterator[tuple[dt.date | None, Row]]:
        """Each with its bond's face and currency. Rows of several days, stacked, keep their own days."""
        stated, terms = self._stated(), {row.values["bond"]: row.values for row in self.terms}
        timed = any(row.values.get("systime") for row in self.prices)
        for row in self.prices:
            day = stated or _day_of(row) or (None if timed else given)
            yield day, row._replace(values=terms.get(row.values["bond"], {}) | row.values)

    def _stated(self) -> dt.date | None:
        days = {row.values.get("trade_date") for row in self.versions}
        return days.pop() if len(days) == 1 else None
