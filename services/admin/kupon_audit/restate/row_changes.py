"""A corrected row in words: only the fields that differ, before and after."""

import datetime as dt
from typing import NamedTuple

from kupon_contracts.events import FactCorrection
from kupon_contracts.facts import Fact, SuppliedBase

Fields = dict[str, object]

_KEY_FIELDS = {"table", "date", "kind", "known", "subject", "agency", "action", "effective", "due", "paid"}
_NAMES = {
    "bonds": "bond",
    "issuers": "issuer",
    "cashflows": "bond",
    "payments": "bond",
    "bases": "base",
    "opening": "index",
}


class RowChange(NamedTuple):
    subject: str
    before: str | None
    """None for a row that came late."""
    after: str


def change(subject: str, old: Fields | None, new: Fields) -> RowChange:
    if old is None:
        given = {name: value for name, value in new.items() if value is not None and value is not False}
        return RowChange(subject, None, _spelt(given) or "recorded")
    changed = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    return RowChange(subject, *(_spelt({name: side.get(name) for name in changed}) for side in (old, new)))


def _spelt(fields: Fields) -> str:
    words = {None: "none", True: "yes", False: "no"}
    return ", ".join(
        f"{name.replace('_', ' ')} {words[value] if isinstance(value, bool | None) else value}"
        for name, value in fields.items()
    )


def fact_change(correction: FactCorrection) -> RowChange:
    fact, old = correction.fact, correction.supersedes
    subject = " ".join(str(part) for part in fact.key[1:] if part is not None)
    return change(f"{fact.table}: {subject}", _fact_fields(old) if old else None, _fact_fields(fact))


def _fact_fields(fact: Fact) -> Fields:
    if isinstance(fact, SuppliedBase):
        return {
            line.bond: (f"{line.weight_pct}%" if line.quantity is None else str(line.quantity))
            + (f" × {line.factor}" if line.factor != 1 else "")
            for line in fact.lines
        }
    return {
        name: " ".join(map(str, value)) if isinstance(value, tuple) else value
        for name, value in fact
        if not (value is not None and value in fact.key and name in {*_KEY_FIELDS, _NAMES.get(fact.table)})
    }


def time_of(time_us: int) -> dt.time:
    return (dt.datetime.min + dt.timedelta(microseconds=time_us)).time()
