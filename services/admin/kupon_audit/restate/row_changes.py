"""A corrected row in words: only the fields that differ, before and after."""

import datetime as dt
from typing import NamedTuple

from kupon_audit.i18n import _, language, shown, term
from kupon_contracts.events import FactCorrection
from kupon_contracts.facts import Fact, SuppliedBase

Fields = dict[str, object]

_KEY_FIELDS = {"table", "date", "kind", "known", "subject", "agency", "action", "effective", "due", "paid"}
_OF_A_VOCABULARY = ("kind", "action", "coupon_type", "day", "session", "mode", "period")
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
        return RowChange(subject, None, _spelt(given) or term("recorded"))
    changed = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    return RowChange(subject, *(_spelt({name: side.get(name) for name in changed}) for side in (old, new)))


def _spelt(fields: Fields) -> str:
    # A comma is the decimal mark in Russian.
    separator = ", " if language() == "en" else "; "
    # A supplied base has a field for each bond, whose code stays as it is.
    return separator.join(
        f"{term(name, 'field') if name.islower() else name} {_in_words(value, name in _OF_A_VOCABULARY)}"
        for name, value in fields.items()
    )


def _in_words(value: object, is_term: bool) -> str:
    if isinstance(value, bool | None):
        return {None: _("none"), True: _("yes"), False: _("no")}[value]
    return term(value, "kind") if is_term and isinstance(value, str) and language() != "en" else shown(value)


def fact_change(correction: FactCorrection) -> RowChange:
    fact, old = correction.fact, correction.supersedes
    terms = [getattr(fact, name, None) for name in _OF_A_VOCABULARY]
    subject = " ".join(_in_words(part, part in terms) for part in fact.key[1:] if part is not None)
    return change(
        f"{term(fact.table, 'table')}: {subject}", _fact_fields(old) if old else None, _fact_fields(fact)
    )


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
