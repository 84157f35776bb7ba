"""An index's constituents and weights, as the exchange's analytics give them, made into supplied bases."""

import datetime as dt
from collections.abc import Sequence

from kupon_contracts.facts import Edition
from kupon_intake.formats.rows import Row
from kupon_intake.reference.collection import Reference
from kupon_intake.reference.native_tables import NativeTables

_BEST_FIRST = ("main", "total", None, "evening", "morning", "weekend")


def join(rows: Sequence[Row], reference: Reference, native: NativeTables) -> None:
    """The weights are those of a day's close, so the base is in force from the next working day."""
    if not rows:
        return
    editions = [
        *(e for kept in reference.known.editions.values() for e in kept),
        *(e for e, _ in reference.of(Edition)),
    ]
    base_of = {index.code.upper(): index.base for edition in editions for index in edition.definition.index}
    calendar, accounts = reference.calendar(), reference.accounts
    chosen: dict[tuple[str, dt.date], int] = {}
    for row in rows:
        day = row.values["index"], row.values["tradedate"]
        chosen[day] = min(chosen.get(day, len(_BEST_FIRST)), _rank(row))
    for row in rows:
        index, date = row.values["index"], row.values["tradedate"]
        if _rank(row) != chosen[index, date] or calendar.kind(date) == "weekend_session":
            accounts.count(row.table, "passed_over", "they are the weights of a side session")
        elif not row.values["weight"]:
            accounts.count(row.table, "passed_over", "their weight is 0")
        else:
            base = {"base": base_of.get(index, index), "effective": calendar.next_working(date)}
            native.add_to_base(row, row.values | base)
            accounts.note(
                row.place.file, "each day's weights make a base that is in force from the next working day"
            )


def _rank(row: Row) -> int:
    return _BEST_FIRST.index(row.values.get("session"))
