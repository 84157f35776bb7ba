"""A corrected row in words: only the fields that differ, before and after."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from kupon_audit.i18n import _, language, shown, term
from kupon_contracts.definition import Definition
from kupon_contracts.events import FactCorrection
from kupon_contracts.facts import Edition, Fact, Policy, SuppliedBase

Fields = dict[str, object]

_KEY_FIELDS = {"table", "date", "kind", "known", "subject", "agency", "action", "effective", "due", "paid"}
_OF_A_VOCABULARY = ("kind", "action", "coupon_type", "day", "session", "mode", "period", "step")
_NAMES = {
    "bonds": "bond",
    "issuers": "issuer",
    "cashflows": "bond",
    "payments": "bond",
    "bases": "base",
    "opening": "index",
    "lives": "index",
}
_NAMED_BY = ("code", "rule", "name", "on", "of")
"""What tells one index, screen, group, ground or limit from the others of its list."""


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
    # A supplied base has a field for each bond, and an edition for each setting. Those stay as they are.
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
    key = " ".join(_in_words(part, part in terms) for part in fact.key[1:] if part is not None)
    subject = f"{term(fact.table, 'table')}: {key}".removesuffix(": ")
    if isinstance(fact, Edition) and old is None:
        return RowChange(subject, None, _("new rules from that day"))
    return change(subject, _fact_fields(old) if old else None, _fact_fields(fact))


def _fact_fields(fact: Fact) -> Fields:
    if isinstance(fact, Edition):
        return {**dict(_settings("", fact.definition.model_dump())), "cancelled": fact.cancelled}
    if isinstance(fact, Policy):
        return {"second_person": shown(fact.second_person, "@guarded") or None, "cancelled": fact.cancelled}
    if isinstance(fact, SuppliedBase) and fact.cancelled:
        return {"cancelled": True}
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


def settings_changed(before: Definition, after: Definition) -> list[tuple[str, str, str]]:
    """Each setting that differs, by its path in the TOML file, with its two values."""
    old, new = (dict(_settings("", definition.model_dump())) for definition in (before, after))
    changed = (name for name in {**old, **new} if old.get(name) != new.get(name))
    return [(name, _as_in_toml(old.get(name)), _as_in_toml(new.get(name))) for name in changed]


def _settings(path: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _settings(f"{path}.{key}".removeprefix("."), inner)
    elif isinstance(value, tuple) and value and isinstance(value[0], dict):
        names = [next((item[key] for key in _NAMED_BY if key in item), None) for item in value]
        for at, (name, item) in enumerate(zip(names, value, strict=True), 1):
            yield from _settings(f"{path}[{name if name and names.count(name) == 1 else at}]", item)
    elif value is not None and value != ():
        yield path, " ".join(map(str, value)) if isinstance(value, tuple) else value


def _as_in_toml(value: object) -> str:
    return "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def time_of(time_us: int) -> dt.time:
    return (dt.datetime.min + dt.timedelta(microseconds=time_us)).time()
