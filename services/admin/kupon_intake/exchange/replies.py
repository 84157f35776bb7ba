"""Collects the exchange's tables. Deals and prices go to the spool; the rest is joined afterwards."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal

from kupon_intake.accounts import BOND_SET_ASIDE
from kupon_intake.exchange import market_rows, prices
from kupon_intake.exchange.listing import Listing
from kupon_intake.exchange.snapshots import Snapshot, taken_early
from kupon_intake.formats import rows
from kupon_intake.formats.rows import Row
from kupon_intake.formats.source import Chunk, Source
from kupon_intake.layouts import exchange
from kupon_intake.layouts.layout import match
from kupon_intake.layouts.lookalikes import BOND_CODE
from kupon_intake.parsing.cells import FileFaultError
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import Place
from kupon_intake.reference.collection import Reference
from kupon_intake.reference.coupon_doubts import StatedAccrued
from kupon_intake.reports import PublishedValue
from kupon_intake.tape.store import Tape

_RATINGS = (exchange.RATINGS.name, exchange.AGENCY_LIST.name)
_NOT_OF_A_BOND = (exchange.WEIGHTS.name, exchange.CALENDAR.name)
"""A bad row of these cannot be set aside: the base or the calendar would be wrong without it."""
_MOST_ACCRUED_FIGURES = 200_000


class Replies:
    def __init__(self, reference: Reference, tape: Tape) -> None:
        self.listings: dict[str, Listing] = {}
        self.waiting: dict[str, list[Row]] = defaultdict(list)
        """By table: the rows that can be understood only once all files are read."""
        self.accrued: dict[str, list[StatedAccrued]] = defaultdict(list)
        self.faces: dict[str, dict[dt.date, tuple[Decimal, Place]]] = defaultdict(dict)
        """By bond: the history's faces, but for those that only repeat an earlier day's."""
        self._last_face: dict[str, tuple[dt.date, Decimal]] = {}
        self._reference = reference
        self._accounts = reference.accounts
        self._tape = tape
        self._snapshot = Snapshot()
        self._pages: dict[str | None, list[Row]] = {}
        self._fields: list[tuple[Row, Spelling]] = []
        self._repaid: list[Listing] = []
        self._types: dict[str, Row] = {}
        self._accrued_figures = 0
        self._takers: dict[str, Callable[[list[Row], Source], None]] = {
            exchange.HISTORY.name: self._history,
            exchange.INDEX_HISTORY.name: self._index_history,
            exchange.CURSOR.name: self._cursor,
            exchange.ISSUERS.name: self._descriptions,
            exchange.LISTING.name: self._listing_register,
            **{
                t.name: self._of_a_snapshot
                for t in (exchange.SECURITIES, exchange.MARKETDATA, exchange.DATAVERSION)
            },
            **{t.name: self._payments for t in (exchange.COUPONS, exchange.AMORTIZATIONS, exchange.OFFERS)},
        }

    def add(self, chunk: Chunk, spelling: Spelling, source: Source) -> None:
        layout = chunk.match.layout
        if layout is exchange.TRADES:
            market_rows.spool_trades(self._tape, chunk, spelling, source)
            return
        found = [row for row in rows.rows(chunk, spelling) if self._is_valid(row)]
        if layout is exchange.DESCRIPTION:
            self._fields += [(row, spelling) for row in found]
        elif layout.name not in self._takers:
            self.waiting[layout.name] += found
        elif found:
            self._takers[layout.name](found, source)

    def end_file(self, source: Source) -> None:
        self._end_snapshot(source)
        self._end_descriptions(source)
        for listing in self._repaid if "coupons" in source.empty else ():
            listing.has_no_coupons = True
        for block, pages in self._pages.items():
            total = pages[0].values["total"]
            held = sum(max(min(p.values["pagesize"], total - p.values["index"]), 0) for p in pages)
            if held < total:
                source.note(f"{block or 'the cursor'} says that this file holds {held} of {total} rows")
        self._pages, self._repaid = {}, []

    def end_delivery(self) -> None:
        for row in self._types.values():
            self._listing(row, rows=0).descriptions.append(row)

    def _listing(self, row: Row, rows: int = 1) -> Listing:
        """The listing of the row's bond, whose fate so many rows of its table will share."""
        code = row.values.get("bond") or row.values["isin"]
        listing = self.listings.get(code) or self.listings.setdefault(code, Listing(row.place))
        listing.rows[row.table] += rows
        return listing

    def _is_valid(self, row: Row) -> bool:
        """A bad cell sets its bond aside. It is a problem if it has no bond, or if the file is at fault."""
        layout = row.match.layout
        refused = layout.name in _NOT_OF_A_BOND or any(
            isinstance(e, FileFaultError) for e in row.errors.values()
        )
        if layout.name in _RATINGS and not refused:
            return True
        named = row.values.get("bond") or row.values.get("isin")
        if named and row.errors and not refused:
            column, error = next(iter(row.errors.items()))
            self._fault(row, f"{row.match.title(column)}: {error}")
            return False
        for column, error in row.errors.items():
            self._reference.problems.add(row.place, str(error), row.match.title(column))
        if "bond" in layout.by_name and not named and not row.errors:
            if layout is exchange.LISTING:
                self._accounts.count(row.table, "passed_over", "they name no security")
            else:
                self._reference.problems.add(row.place, "the row names no bond in secid or isin")
            return False
        return not row.errors

    def _fault(self, row: Row, cause: str) -> None:
        listing = self._listing(row, rows=0)
        listing.fault = listing.fault or f"{row.place}, {cause}"
        listing.has_bad_terms |= row.match.layout not in (exchange.HISTORY, exchange.MARKETDATA)
        self._accounts.count(row.table, "set_aside", BOND_SET_ASIDE)

    def _payments(self, found: list[Row], _: Source) -> None:
        for row in found:
            if row.match.layout is exchange.REPAID_WITH_COUPONS:
                self._repaid_with_a_coupon(row)
                continue
            listing, layout = self._listing(row), row.match.layout
            if layout is exchange.OFFERS:
                listing.offers.append(row)
            elif layout is exchange.AMORTIZATIONS:
                listing.amortizations.append(row)
                self._repaid.append(listing)
            elif row.values.get("amortdate"):
                cause = (
                    "two tables are mixed in one row: it has a coupon's date and a repayment's, and one value"
                )
                self._reference.problems.add(row.place, cause)
            else:
                listing.coupons.append(row)

    def _repaid_with_a_coupon(self, row: Row) -> None:
        if row.values["principal"]:
            instalment = {"amortdate": row.values["coupondate"], "value": row.values["principal"]}
            self._listing(row).amortizations.append(row._replace(values=row.values | instalment))
        else:
            self._accounts.count(row.table, "passed_over", "they repay no principal")

    def _cursor(self, found: list[Row], _: Source) -> None:
        self._pages.setdefault(found[0].place.block, []).extend(found)
        self._accounts.count(found[0].table, "used", "they count the reply's rows", len(found))

    def _of_a_snapshot(self, found: list[Row], source: Source) -> None:
        def pile() -> list[Row]:
            layout, snapshot = found[0].match.layout, self._snapshot
            piles = {exchange.MARKETDATA: snapshot.prices, exchange.DATAVERSION: snapshot.versions}
            return piles.get(layout, snapshot.terms)

        # A block that comes again after another starts the next of several replies joined in one file.
        if pile() and pile() is not self._snapshot.last:
            self._end_snapshot(source)
        self._snapshot.last = pile()
        self._snapshot.last += found

    def _end_snapshot(self, source: Source) -> None:
        snapshot, self._snapshot = self._snapshot, Snapshot()
        for row in snapshot.versions:
            self._accounts.count(row.table, "used", "they date the reply")
        for day, row in snapshot.dated_terms(source.options.date):
            self._listing(row).snapshots.append((day, row))
            self._note_default(row, source)
            if row.values.get("settledate"):
                self._keep_accrued(row.values["settledate"], row)
            elif day and not row.match.title("day").lower().startswith("trade"):
                self._keep_accrued(self._reference.known.calendar.next_working(day), row)
        beside_terms = {row.place.block for row in snapshot.terms}
        priced, undated = [], None
        for day, row in snapshot.dated_prices(source.options.date):
            # The list of securities has a price, but no board and no day, and --date may be another file's.
            mixed = row.place.block in beside_terms
            if day and not (mixed and not row.values.keys() & {"systime", "numtrades"}):
                priced.append((day, row))
            elif mixed or row.values["waprice"] is None:
                self._accounts.count(row.table, "passed_over", "their prices name no day")
            else:
                undated = row
        if undated:
            cause = (
                "the snapshot does not name its day (it has no dataversion or SYSTIME); give it with --date"
            )
            source.problems.add(undated.place._replace(row=None), cause)
        for row, cause in taken_early(priced):
            self._accounts.doubt(row.place, cause)
        market_rows.spool_prices(self._tape, priced, prices.SNAPSHOT, source, self._fault)

    def _history(self, found: list[Row], source: Source) -> None:
        rank = prices.YIELDS if "effectiveyield" in found[0].values else prices.HISTORY
        dated = [(row.values["tradedate"], row) for row in found]
        market_rows.spool_prices(self._tape, dated, rank, source, self._fault)
        for day, row in dated:
            values = row.values
            if values["waprice"] is not None and rank == prices.HISTORY:
                self._keep_accrued(day, row)
            if face := values.get("facevalue"):
                last = self._last_face.get(values["bond"])
                if last is None or last[1] != face or day < last[0]:
                    self.faces[values["bond"]][day] = face, row.place
                self._last_face[values["bond"]] = day, face
            latest = self._types.get(values["bond"])
            if values.get("bondtype") and (latest is None or latest.values["tradedate"] < day):
                kept = {column: values[column] for column in ("bond", "tradedate", "bondtype")}
                self._types[values["bond"]] = row._replace(values=kept)

    def _keep_accrued(self, day: dt.date, row: Row) -> None:
        """The figure is in the currency of settlement, so it can be checked only where all is in roubles."""
        values = row.values
        in_roubles = {values.get("faceunit"), values.get("currencyid")} <= {None, "RUB"}
        if values.get("accrued") is not None and in_roubles and self._accrued_figures < _MOST_ACCRUED_FIGURES:
            self._accrued_figures += 1
            self.accrued[values["bond"]].append(StatedAccrued(day, values["accrued"], row.place))

    def _descriptions(self, found: list[Row], source: Source, rows: int = 1) -> None:
        for row in found:
            self._listing(row, rows).descriptions.append(row)
            self._note_default(row, source)

    def _listing_register(self, found: list[Row], source: Source) -> None:
        for row in found:
            kind = (row.values.get("supertype") or row.values.get("type") or "облигации").lower()
            if "облигаци" in kind or "bond" in kind or kind == "офз":
                # The issuer is recorded even if the bond is set aside for lack of terms.
                self._descriptions([row], source, rows=0 if row.values["inn"] else 1)
            else:
                self._accounts.count(row.table, "passed_over", "they are not bonds")

    def _note_default(self, row: Row, source: Source) -> None:
        if row.values.get("hasdefault") or row.values.get("hastechnicaldefault"):
            bond = row.values.get("bond") or row.values["isin"]
            source.note(f"{bond} is flagged as in default, with no date: add it to actions")

    def _end_descriptions(self, source: Source) -> None:
        """Each run of fields that starts at SECID is one bond's."""
        bonds: list[list[tuple[Row, Spelling]]] = []
        for row, spelling in self._fields:
            if row.values["name"] == "SECID" or not bonds or row.table != bonds[-1][0][0].table:
                bonds.append([])
            bonds[-1].append((row, spelling))
        self._fields = []
        for fields in bonds:
            (first, spelling), cells = fields[0], [row.values["value"] or "" for row, _ in fields]
            columns = match(exchange.DESCRIBED, [row.values["name"] for row, _ in fields])
            if columns.missing and "sort_order" not in first.values:
                self._accounts.count(first.table, "passed_over", "they describe no bond", len(fields))
            elif columns.missing:
                source.problems.add(first.place, "the description has no SECID")
            else:
                chunk = Chunk.of(first.place, columns, [first.place.row or 0], [cells])
                (row,) = rows.rows(chunk, spelling)
                if self._is_valid(row):
                    self._descriptions([row], source, len(fields))
                else:
                    self._accounts.count(row.table, "set_aside", BOND_SET_ASIDE, len(fields) - 1)

    def _index_history(self, found: list[Row], source: Source) -> None:
        table, published = found[0].table, source.options.published
        closes = [row for row in found if row.values["close"]]
        mains = {
            (r.values["index"], r.values["tradedate"]) for r in closes if r.values.get("session") == "main"
        }
        compared = 0
        for row in closes:
            key = row.values["index"], row.values["tradedate"]
            session = row.values.get("session") or "total"
            if session == "main" or (session == "total" and key not in mains):
                self._reference.publish(PublishedValue(key[0], key[1], row.values["close"]), row.place)
                compared += 1
        if published:
            self._accounts.count(table, "used", "a published series, to compare with", compared)
            self._accounts.count(
                table, "passed_over", "they have no close of the main session", len(found) - compared
            )
        elif bond := next((row for row in found if self._is_of_a_bond(row, source)), None):
            self._accounts.count(table, "passed_over", "they have no weighted price", len(found))
            cause = "these are bonds' closing prices, which no index uses; ask the exchange for WAPRICE too"
            self._accounts.doubt(bond.place, cause)
        else:
            self._accounts.count(
                table, "passed_over", "an index's closes are for `kupon reconcile`", len(found)
            )

    def _is_of_a_bond(self, row: Row, source: Source) -> bool:
        code, board = row.values["index"], row.values.get("board") or ""
        return bool(
            source.options.mode_of(board) or BOND_CODE.fullmatch(code) or code in self._reference.known.bonds
        )
