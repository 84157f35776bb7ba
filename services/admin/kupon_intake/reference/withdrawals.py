"""Rows with the status `cancelled`. Such a row needs only its key, and withdraws the fact that has it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

from kupon_contracts import facts
from kupon_contracts.facts import Fact, Key
from kupon_intake.formats.rows import Row
from kupon_intake.reference.codes import CodeResolver
from kupon_intake.reference.collection import Reference
from kupon_refdata.refdata import RefData

_KEYS = {
    "calendar": ("date",),
    "hours": ("since", "session"),
    "issuers": ("issuer",),
    "bonds": ("bond", "known"),
    "payments": ("bond", "kind", "due", "paid"),
    "ratings": ("subject", "agency", "date"),
    "actions": ("subject", "date", "action"),
    "curve": ("date",),
    "bases": ("base", "effective"),
    "opening": ("index",),
    "sources": ("family", "date"),
}
"""In the order of each fact's key. A cancelled cash flow is a fact of its own, since it may be dated."""
_CODES = ("issuer", "bond", "subject", "base", "index", "family")
_NOTHING = "nothing is recorded under this row's key, so it withdraws nothing"


def is_by_key(row: Row) -> bool:
    """A whole rating or action is recorded as cancelled even before the row that it withdraws."""
    table = row.match.layout.name
    if row.values.get("status") != "cancelled" or table not in _KEYS or row.errors.keys() & _KEYS[table]:
        return False
    return table not in ("ratings", "actions") or bool(row.errors)


def apply(rows: Sequence[Row], reference: Reference) -> None:
    """A cancellation stands even beside its row, as when a whole folder is run again."""
    _warn_of_idle_cancellations(reference)
    if not rows:
        return
    known, bonds = reference.known, reference.bonds()
    recorded = {fact.key: fact for fact in _recorded(known)}
    codes = {str(key[1]) for key in recorded if isinstance(key[1], str)}
    resolver = CodeResolver("code", {*codes, *bonds, *reference.issuers()}, bonds)
    by_key: dict[Key, list[Row]] = defaultdict(list)
    for row in rows:
        by_key[_key(row, resolver)].append(row)
    for key, (row, *repeats) in by_key.items():
        given = reference.given(key)
        fact = given or recorded.get(key)
        if isinstance(fact, facts.SuppliedBase):
            _of_a_base(fact, [row, *repeats], resolver, reference)
            continue
        reference.accounts.repeated(row.table, len(repeats))
        if fact:
            reference.put(fact.model_copy(update={"cancelled": True}), row.place)
        else:
            _withdraws_nothing(row, reference)


def _key(row: Row, resolver: CodeResolver) -> Key:
    table = row.match.layout.name
    parts = [row.values.get(column) for column in _KEYS[table]]
    if _KEYS[table][0] in _CODES:
        parts[0] = resolver.find(str(parts[0])) or parts[0]
    return (table, *(parts[:1] if table == "bonds" and parts[1] is None else parts))


def _recorded(known: RefData) -> Iterable[Fact]:
    return chain(
        known.withdrawn,
        (facts.CalendarDay(date=date, day=kind) for date, kind in known.days.items()),
        known.hours,
        known.issuers.values(),
        *map(known.versions_of, known.bonds),
        *known.payments.values(),
        *known.ratings.values(),
        *known.actions.values(),
        known.curves.values(),
        *(bases.values() for bases in known.supplied.values()),
        known.openings.values(),
        *known.sources.values(),
    )


def _of_a_base(
    base: facts.SuppliedBase, rows: list[Row], resolver: CodeResolver, reference: Reference
) -> None:
    """Rows that name all its bonds, or no bond, withdraw the base. Others take their bonds out of it."""
    named = [
        row.values.get("bond") and (resolver.find(row.values["bond"]) or row.values["bond"]) for row in rows
    ]
    kept = tuple(line for line in base.lines if line.bond not in named)
    place = rows[0].place
    if not kept or None in named:
        reference.put(base.model_copy(update={"cancelled": True}), place)
    elif len(kept) == len(base.lines):
        for row in rows:
            reference.accounts.count(row.table, "passed_over", "the base does not hold their bond")
    elif kept[0].weight_pct:
        cause = "the other weights would not add up to 100; give the base again, or cancel all its rows"
        reference.problems.add(place, cause, "status")
    else:
        reference.put(base.model_copy(update={"lines": kept}), place)
        cause = f"{base.base} of {base.effective} stands, with {len(kept)} of its {len(base.lines)} bonds"
        reference.accounts.doubt(place, f"{cause}; to withdraw it, cancel all its rows")


def _withdraws_nothing(row: Row, reference: Reference) -> None:
    reference.accounts.count(row.table, "passed_over", "they cancel what is not recorded")
    reference.accounts.doubt(row.place, _NOTHING)


def _warn_of_idle_cancellations(reference: Reference) -> None:
    known = reference.known
    for rating, place in reference.of(facts.Rating):
        if rating.cancelled and all(old.key != rating.key for old in known.ratings.get(rating.subject, ())):
            reference.accounts.doubt(place, _NOTHING)
    for action, place in reference.of(facts.Action):
        if action.cancelled and all(old.key != action.key for old in known.actions.get(action.subject, ())):
            reference.accounts.doubt(place, _NOTHING)
    for bond, rows in reference.cashflows().items():
        if cancelled := [row for row in rows if row.cancelled]:
            standing = {
                (row.kind, row.date)
                for row in (*known.cashflows(bond), *(r for r in rows if not r.cancelled))
            }
            for row in (row for row in cancelled if (row.kind, row.date) not in standing):
                reference.accounts.doubt(reference.place_of(row), _NOTHING)
