"""Turns the rows of Kupon's native reference tables into facts."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from kupon_bonds.ratings import UnknownGradeError, parse_grade
from kupon_contracts import facts
from kupon_intake.formats.rows import Row
from kupon_intake.layouts.native import CURVE_TERMS
from kupon_intake.messages import validation_message
from kupon_intake.parsing.cells import Percentage
from kupon_intake.problems import Place, quoted
from kupon_intake.reference import withdrawals
from kupon_intake.reference.collection import Reference
from kupon_intake.reports import PublishedValue

_M = TypeVar("_M", bound=BaseModel)
_ROUNDING_OF_A_WEIGHT = Decimal("0.005")
_CURVE_CLOSES = dt.time(18, 30)
"""The exchange fixes the day's curve in the last minutes of the main session: about 18:40 or 18:50."""
_EARLIEST_PAYMENT = dt.timedelta(days=15)
_WITH_A_VALUE = ("quantity", "redeemed", "face", "written_off")
"""A write-off's value is refused, so it needs no warning."""
_COLUMN_OF = {"weight_pct": "weight", "b1": "B1", "b2": "B2", "b3": "B3", "t1": "T1"}


class NativeTables:
    def __init__(self, reference: Reference, published: bool) -> None:
        self._reference = reference
        self._published = published
        self.cancelled: list[Row] = []
        """Rows that withdraw a fact by its key. They wait until all codes are resolved."""
        self._lines: dict[tuple[Place, str, dt.date], dict[str, tuple[facts.SuppliedLine, Place]]] = {}
        self._flawed_bases: set[Place] = set()
        self._timed_curves: dict[dt.date, list[tuple[dt.time, facts.Curve, Row]]] = {}
        self._statuses: set[tuple[str, str]] = set()
        self._recorded_flows: dict[str, dict[facts.Key, facts.Cashflow]] = {}

    @cached_property
    def _by_upper_case(self) -> dict[str, str]:
        return {code.upper(): code for code in self._reference.known.bonds}

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            table = row.match.layout.name
            self._warn_of_status(row)
            if withdrawals.is_by_key(row):
                self.cancelled.append(row)
                continue
            for column, error in row.errors.items():
                self._refuse(row, str(error), column)
            if not row.errors and (fact := getattr(self, f"_{table}")(row)) is not None:
                self._reference.add(fact, row.place)

    def _warn_of_status(self, row: Row) -> None:
        status = row.values.get("status")
        if status not in (None, "active", "cancelled") and (row.place.file, status) not in self._statuses:
            self._statuses.add((row.place.file, status))
            cause = f"the status {quoted(status)} means nothing to Kupon, so its rows are taken as in force"
            self._reference.accounts.doubt(row.place, cause)

    def _refuse(self, row: Row, cause: str, column: str | None = None) -> None:
        self._reference.problems.add(row.place, cause, column and row.match.title(column))
        table = row.match.layout.name
        if table in ("issuers", "bonds") and (code := row.values.get(table.removesuffix("s"))):
            self._reference.refused.add(code)
        if table == "bases":
            self._flawed_bases.add(row.place._replace(row=None))

    def _made(self, kind: type[_M], row: Row, values: dict[str, Any]) -> _M | None:
        fields = {name: value for name, value in values.items() if value is not None}
        if fields.pop("status", None) == "cancelled":
            fields["cancelled"] = True
        try:
            return kind.model_validate(fields)
        except ValidationError as refusal:
            for error in refusal.errors():
                field, *position = map(str, error["loc"] or ("",))
                column = f"G{int(position[0]) + 1}" if field == "g" else _COLUMN_OF.get(field, field)
                self._refuse(row, validation_message(error), column or None)
            return None

    def _calendar(self, row: Row) -> facts.CalendarDay | None:
        return self._made(facts.CalendarDay, row, row.values)

    def _hours(self, row: Row) -> facts.SessionHours | None:
        return self._made(facts.SessionHours, row, row.values)

    def _payments(self, row: Row) -> facts.Payment | None:
        due, paid = row.values["due"], row.values["paid"]
        if paid and due - paid > _EARLIEST_PAYMENT:
            cause = f"the money came on {paid}, {(due - paid).days} days before it was due; check both dates"
            self._reference.accounts.doubt(row.place, cause)
        return self._made(facts.Payment, row, row.values)

    def _sources(self, row: Row) -> facts.QuoteSource | None:
        return self._made(facts.QuoteSource, row, row.values)

    def _issuers(self, row: Row) -> facts.Issuer | None:
        # A column that the file lacks keeps its recorded value.
        recorded = self._reference.known.issuers.get(row.values["issuer"])
        return self._made(facts.Issuer, row, dict(recorded or ()) | row.values)

    def _bonds(self, row: Row) -> facts.Bond | None:
        recorded = self._reference.known.bonds.get(row.values["bond"])
        if recorded is None and (twin := self._by_upper_case.get(row.values["bond"].upper())):
            cause = (
                f"{row.values['bond']} is recorded as a new bond, beside {twin}; a code keeps its case here"
            )
            self._reference.accounts.doubt(row.place, cause)
        unstated = tuple(term for term in (recorded and recorded.unstated) or () if term not in row.values)
        # The note is decided anew once the delivery's payments are known.
        anew = {"schedule_note": None, "unstated": unstated or None, "known": None, "set_aside": None}
        bond = self._made(facts.Bond, row, dict(recorded or ()) | anew | row.values)
        self._reference.stated[row.values["bond"]] = {name for name, v in row.values.items() if v is not None}
        if bond and bond.listed and bond.maturity and bond.maturity < bond.listed:
            self._refuse(row, f"the maturity {bond.maturity} is before the listing {bond.listed}", "maturity")
            return None
        return bond

    def _cashflows(self, row: Row) -> facts.Cashflow | None:
        values = self._in_its_unit(row, "amount", percent=row.values["kind"] in ("put", "call"))
        if values and values["kind"] in ("put", "call") and values["amount"] == 0:
            self._refuse(row, f"the price of a {values['kind']} must be above zero", "amount")
            return None
        flow = self._made(facts.Cashflow, row, values) if values else None
        lacking = [column for column in ("start", "rate") if column not in row.values]
        return self._completed(flow, lacking) if flow and flow.kind == "coupon" and lacking else flow

    def _completed(self, coupon: facts.Cashflow, lacking: list[str]) -> facts.Cashflow:
        known = self._reference.known
        if coupon.bond not in self._recorded_flows:
            self._recorded_flows[coupon.bond] = {row.key: row for row in known.cashflows(coupon.bond)}
        recorded = self._recorded_flows[coupon.bond].get(coupon.key, coupon)
        if recorded.amount not in (None, coupon.amount):
            # Interest accrues at the rate, so the old one would go on as if the amount had not changed.
            lacking = [column for column in lacking if column != "rate"]
        completed = coupon.model_copy(update={column: getattr(recorded, column) for column in lacking})
        # An old file must still give its superseded row, or reading it again would undo a correction.
        return coupon if completed == coupon or coupon in known.superseded else completed

    def _actions(self, row: Row) -> facts.Action | None:
        values = self._in_its_unit(row, "value", percent=row.values["action"] == "redeemed")
        if row.values.get("value") is not None and row.values["action"] not in _WITH_A_VALUE:
            cause = (
                f"the value of '{row.values['action']}' is not used; a part that was paid belongs in payments"
            )
            self._reference.accounts.doubt(row.place, cause)
        return self._made(facts.Action, row, values) if values else None

    def _in_its_unit(self, row: Row, column: str, *, percent: bool) -> dict[str, Any] | None:
        value = row.values.get(column)
        if not isinstance(value, Percentage):
            return row.values
        if not percent:
            self._refuse(row, f"{value}% is a percentage, but this row needs an amount", column)
            return None
        return row.values | {column: Decimal(value)}

    def _ratings(self, row: Row) -> facts.Rating | None:
        try:
            grade = parse_grade(row.values["agency"], row.values["grade"])
        except UnknownGradeError as error:
            self._refuse(row, str(error), "grade")
            return None
        return self._made(facts.Rating, row, row.values if grade else row.values | {"grade": "withdrawn"})

    def _curve(self, row: Row) -> facts.Curve | None:
        terms = [row.values[term] for term in CURVE_TERMS]
        named = dict(zip(("b1", "b2", "b3", "t1"), terms, strict=False))
        curve = self._made(facts.Curve, row, {"date": row.values["date"], "g": terms[4:], **named})
        if curve and (time := row.values.get("tradetime")):
            self._timed_curves.setdefault(curve.date, []).append((time, curve, row))
            return None
        return curve

    def add_last_curves(self) -> None:
        """Of the curves that the exchange makes during a day, the last one is the day's."""
        accounts = self._reference.accounts
        for curves in self._timed_curves.values():
            last = max(time for time, _, _ in curves)
            for time, curve, row in curves:
                if time < last:
                    accounts.count(row.table, "passed_over", "a later curve of the same day is given")
                    continue
                self._reference.add(curve, row.place)
                if dt.time() < time < _CURVE_CLOSES:
                    cause = (
                        f"the curve of {curve.date} was taken at {time}, so it is not the day's closing curve"
                    )
                    accounts.doubt(row.place, f"{cause}; load that one when the day is over")

    def _opening(self, row: Row) -> facts.Opening | None:
        values = dict(row.values)
        if (values.pop("session", None) or "main") != "main":
            if not self._published:
                self._refuse(row, "an index is taken over at a close of the main session", "session")
            self._reference.accounts.count(
                row.table, "passed_over", "only the main session's closes are compared"
            )
            return None
        opening = self._made(facts.Opening, row, values)
        if opening and self._published:
            self._reference.publish(PublishedValue(opening.index, opening.date, opening.value), row.place)
            self._reference.accounts.count(row.table, "used", "a published series, to compare with")
            return None
        return opening

    def _bases(self, row: Row) -> None:
        self.add_to_base(row, row.values)

    def add_to_base(self, row: Row, given: dict[str, Any]) -> None:
        """`given` has the columns of the bases table. A base is put together once all rows are read."""
        # An exported base has both: its weights follow from its quantities.
        size = {"quantity": given["quantity"]} if given.get("quantity") is not None else {}
        size = size or {"weight_pct": given.get("weight")}
        line = self._made(
            facts.SuppliedLine, row, {"bond": given["bond"], "factor": given.get("factor"), **size}
        )
        if line:
            lines = self._lines.setdefault(
                (row.place._replace(row=None), given["base"], given["effective"]), {}
            )
            first, place = lines.setdefault(line.bond, (line, row.place))
            if first != line:
                self._refuse(row, f"{line.bond} also stands in this base in row {place.row}", "bond")
            elif first is not line:
                self._reference.accounts.repeated(row.table)

    def supplied_bases(self) -> list[tuple[facts.SuppliedBase, list[Place]]]:
        """Each whole base, with the places of its lines."""
        found = []
        for (table, base, effective), by_bond in self._lines.items():
            lines, places = zip(*by_bond.values(), strict=True)
            total = sum(line.weight_pct or 0 for line in lines)
            if len({line.quantity is None for line in lines}) > 1:
                cause = f"{base} of {effective} is given partly by quantities and partly by weights"
                self._reference.problems.add(places[0], cause)
                continue
            if (
                total
                and table not in self._flawed_bases
                and abs(total - 100) > _ROUNDING_OF_A_WEIGHT * len(lines)
            ):
                cause = f"the weights of {base} of {effective} add up to {total}, not to 100"
                self._reference.problems.add(places[0], cause, "weight")
            found.append((facts.SuppliedBase(base=base, effective=effective, lines=lines), list(places)))
        return found
