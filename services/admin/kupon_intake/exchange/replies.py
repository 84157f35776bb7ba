"""Collects the exchange's tables. Deals and prices go to the spool; the rest is joined afterwards."""

import datetime as dt
from collections.abc import Iterable

from kupon_intake.exchange import prices
from kupon_intake.exchange.listing import Listing
from kupon_intake.formats import rows
from kupon_intake.formats.rows import Row
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.layouts import exchange
from kupon_intake.layouts.layout import match
from kupon_intake.parsing.cells import AmbiguousError, CellError
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import quoted
from kupon_intake.reference.collection import Reference
from kupon_intake.reports import PublishedValue
from kupon_intake.tape.encoding import MODES
from kupon_intake.tape.store import Mention, Tape


class Replies:
    def __init__(self, reference: Reference, tape: Tape) -> None:
        self.listings: dict[str, Listing] = {}
        self.ratings: list[Row] = []
        self._reference = reference
        self._tape = tape
        self._snapshot: list[Row] = []
        self._marketdata: list[Row] = []
        self._day: dt.date | None = None
        self._pages: dict[str | None, list[Row]] = {}

    def add(self, chunk: Chunk, spelling: Spelling, source: Source) -> None:
        layout = chunk.match.layout
        if layout is exchange.TRADES:
            return self._trades(chunk, spelling, source)
        found = [row for row in rows.rows(chunk, spelling) if self._is_valid(row)]
        if layout is exchange.HISTORY:
            self._spool_prices(((row.values["tradedate"], row) for row in found), source, final=True)
        elif layout is exchange.DESCRIPTION:
            self._description(found, spelling, source)
        elif layout is exchange.INDEX_HISTORY:
            self._index_history(found)
        elif layout is exchange.DATAVERSION:
            self._day = next((row.values["trade_date"] for row in found), None)
        else:
            for row in found:
                self._pile_for(row).append(row)
        return None

    def _pile_for(self, row: Row) -> list[Row]:
        layout = row.match.layout
        if layout is exchange.CURSOR:
            return self._pages.setdefault(row.place.block, [])
        of_file = {
            exchange.SECURITIES: self._snapshot,
            exchange.MARKETDATA: self._marketdata,
            exchange.RATINGS: self.ratings,
        }
        if layout in of_file:
            return of_file[layout]
        listing = self._listing(row)
        of_bond = {
            exchange.COUPONS: listing.coupons,
            exchange.AMORTIZATIONS: listing.amortizations,
            exchange.OFFERS: listing.offers,
        }
        return of_bond.get(layout, listing.descriptions)

    def end_file(self, source: Source) -> None:
        """Dates the file's snapshot. This waits for the end, because the block with the date comes last."""
        times = [row.values["systime"] for row in self._marketdata if row.values.get("systime")]
        day = self._day or max(times, default=source.options.date)
        for row in self._snapshot:
            self._listing(row).snapshots.append((day, row))
        if day:
            terms = {row.values["bond"]: row.values for row in self._snapshot}
            priced = [
                row._replace(values=terms.get(row.values["bond"], {}) | row.values)
                for row in self._marketdata
            ]
            self._spool_prices(((day, row) for row in priced), source, final=False)
        elif self._marketdata:
            cause = (
                "the snapshot does not name its day (it has no dataversion or SYSTIME); give it with --date"
            )
            source.problems.add(self._marketdata[0].place._replace(row=None), cause)
        for block, pages in self._pages.items():
            total = pages[0].values["total"]
            held = sum(max(min(p.values["pagesize"], total - p.values["index"]), 0) for p in pages)
            if held < total:
                source.note(f"{block or 'the cursor'} says that this file holds {held} of {total} rows")
        self._snapshot, self._marketdata, self._day, self._pages = [], [], None, {}

    def _listing(self, row: Row) -> Listing:
        code = row.values.get("bond") or row.values["isin"]
        return self.listings.get(code) or self.listings.setdefault(code, Listing(row.place))

    def _is_valid(self, row: Row) -> bool:
        """A bad cell sets its bond aside. It is a problem if it has no bond, or if a flag would settle it."""
        layout = row.match.layout
        ambiguous = any(isinstance(error, AmbiguousError) for error in row.errors.values())
        if layout is exchange.RATINGS and not ambiguous:
            return True
        named = row.values.get("bond") or row.values.get("isin")
        for column, error in row.errors.items():
            if named and not ambiguous:
                self._fault(row, f"{row.match.title(column)}: {error}")
            else:
                self._reference.problems.add(row.place, str(error), row.match.title(column))
        if "bond" in layout.by_name and not named and not row.errors:
            self._reference.problems.add(row.place, "the row names no bond in secid or isin")
            return False
        return not row.errors

    def _fault(self, row: Row, cause: str) -> None:
        listing = self._listing(row)
        listing.fault = listing.fault or f"{row.place}, {cause}"

    def _trades(self, chunk: Chunk, spelling: Spelling, source: Source) -> None:
        def mode(board: str) -> int:
            if (found := source.options.mode_of(board)) is None:
                source.note(
                    f"deals on the board {quoted(board)} have the mode 'other'; change that with --board"
                )
            return MODES.index(found or "other")

        columns, bond = self._tape.columns(chunk, spelling)
        encoded = self._tape.encoder.deals(columns, bond, columns.each("board", mode))
        self._tape.keep("deals", encoded, self._tape.table(chunk.place), chunk.rows, columns.refused)

    def _spool_prices(self, found: Iterable[tuple[dt.date, Row]], source: Source, *, final: bool) -> None:
        priced = []
        for day, row in found:
            board = row.values.get("board")
            if row.values["waprice"] is None:
                continue
            if board and source.options.mode_of(board) != "main":
                source.note(f"prices on the board {quoted(board)} are not order-book prices; see --board")
                continue
            place = row.place
            bond = self._tape.mention(Mention(row.values["bond"], place, "SECID", exchange=True))
            number = self._tape.encoder.labels.number(board)
            try:
                priced.append(
                    (day, prices.board_price(row.values, bond, number, place.row or 0, final=final))
                )
            except CellError as error:
                self._fault(row, str(error))
        if priced:
            prices.spool(self._tape, place._replace(row=None), priced)

    def _description(self, found: list[Row], spelling: Spelling, source: Source) -> None:
        """Each run of fields that starts at SECID is one bond's."""
        bonds: list[list[Row]] = []
        for row in found:
            if row.values["name"] == "SECID" or not bonds:
                bonds.append([])
            bonds[-1].append(row)
        for fields in bonds:
            place, cells = fields[0].place, [row.values["value"] or "" for row in fields]
            columns = match(exchange.DESCRIBED, [row.values["name"] for row in fields])
            if columns.missing:
                source.problems.add(place, "the description has no SECID")
                continue
            for row in filter(
                self._is_valid, rows.rows(Chunk.of(place, columns, [place.row or 0], [cells]), spelling)
            ):
                self._listing(row).descriptions.append(row)
                if row.values.get("hasdefault") or row.values.get("hastechnicaldefault"):
                    source.note(
                        f"{row.values['bond']} is flagged as in default, with no date: add it to actions"
                    )

    def _index_history(self, found: list[Row]) -> None:
        closes = [row for row in found if row.values["close"]]
        mains = {
            (r.values["index"], r.values["tradedate"]) for r in closes if r.values.get("session") == "main"
        }
        for row in closes:
            key = row.values["index"], row.values["tradedate"]
            session = row.values.get("session") or "total"
            if session == "main" or (session == "total" and key not in mains):
                self._reference.publish(PublishedValue(key[0], key[1], row.values["close"]), row.place)
