"""Dates a snapshot of the market. Its rows wait, because the block with the date comes last."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from kupon_intake.formats.rows import Row


@dataclass
class Snapshot:
    terms: list[Row] = field(default_factory=list)
    prices: list[Row] = field(default_factory=list)
    versions: list[Row] = field(default_factory=list)
    last: list[Row] | None = None
    """The one of these three that was last added to."""

    def dated_terms(self, given: dt.date | None) -> Iterator[tuple[dt.date | None, Row]]:
        times = (row.values["systime"] for row in self.prices if row.values.get("systime"))
        stated = self._stated()
        day = stated or max(times, default=given)
        return ((stated or row.values.get("day") or day, row) for row in self.terms)

    def dated_prices(self, given: dt.date | None) -> Iterator[tuple[dt.date | None, Row]]:
        """Each with its bond's face and currency. Rows of several days, stacked, keep their own days."""
        stated, terms = self._stated(), {row.values["bond"]: row.values for row in self.terms}
        timed = any(row.values.get("systime") for row in self.prices)
        for row in self.prices:
            day = stated or row.values.get("systime") or (None if timed else given)
            yield day, row._replace(values=terms.get(row.values["bond"], {}) | row.values)

    def _stated(self) -> dt.date | None:
        days = {row.values.get("trade_date") for row in self.versions}
        return days.pop() if len(days) == 1 else None
