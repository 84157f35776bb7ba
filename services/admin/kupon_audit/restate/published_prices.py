"""Compares recalculated session prices with those that base management last received."""

import datetime as dt

from kupon_audit.log_view import LogView
from kupon_audit.restate.start import approved_after
from kupon_contracts.events import SessionClosed
from kupon_contracts.prices import PriceTable, SessionPrices
from kupon_contracts.sessions import session_key


class PublishedPrices:
    def __init__(self, view: LogView, start: int) -> None:
        self.repriced: set[str] = set()
        """The families whose prices have differed so far."""
        self._differing: list[SessionPrices] = []
        self._view = view
        self._rows = {(row.day, row.subject): row for row in view.find(SessionClosed, after=start)}
        self._restated: dict[tuple[dt.date | None, str | None], SessionPrices] = {
            (prices.date, prices.session): prices
            for recalculation in approved_after(view, start)
            for prices in recalculation.sessions
        }

    def compare(self, prices: SessionPrices) -> SessionPrices | None:
        """Returns the session as it was."""
        old = self._take((prices.date, prices.session))
        was, now = _by_family(old), _by_family(prices)
        if was != now:
            self._differing.append(prices)
            self.repriced.update(family for family in was | now if was.get(family) != now.get(family))
        return old

    def sessions(self) -> tuple[SessionPrices, ...]:
        """Call after the run. A recorded session that the run did not hold loses its prices."""
        for key in [*self._rows, *self._restated]:
            if (old := self._take(key)) and old.tables:
                self._differing.append(old.model_copy(update={"tables": ()}))
        return tuple(sorted(self._differing, key=lambda prices: session_key(prices.date, prices.session)))

    def _take(self, key: tuple[dt.date | None, str | None]) -> SessionPrices | None:
        row, restated = self._rows.pop(key, None), self._restated.pop(key, None)
        return restated or (next(self._view.load(SessionClosed, [row])).prices if row else None)


def _by_family(prices: SessionPrices | None) -> dict[str, PriceTable]:
    tables = prices.tables if prices else ()
    return {
        family: table.model_copy(update={"families": ()}) for table in tables for family in table.families
    }
