"""Makes a bond's facts from its listing. Known terms are completed, and only its kind is mended."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from kupon_contracts.facts import Action, Bond, Cashflow, Fact
from kupon_intake.exchange import kinds, schedule_notes, schedules
from kupon_intake.exchange.listing import UNKNOWN, Listing, UnusableError
from kupon_intake.messages import validation_message
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference

_FILLED_IN = ("issuer", "listed", "isin", "name")


def facts(
    code: str,
    listing: Listing,
    issuer: str | None,
    old: Bond | None,
    rows: Sequence[Cashflow],
    actions: Sequence[Action],
    reference: Reference,
) -> list[Fact]:
    """The bond, then its payments and changes of quantity. `old`, `rows` and `actions` are already known."""
    if listing.fault:
        raise UnusableError(listing.fault)
    try:
        bond = _merged(old, _terms(code, listing, issuer), listing)
        new = schedules.new_rows(code, listing, rows)
        changes = list(_quantities(bond, listing, actions))
    except ValidationError as refusal:
        error = refusal.errors()[0]
        raise UnusableError(": ".join([*map(str, error["loc"]), validation_message(error)])) from None
    if bond.listed and bond.maturity and bond.maturity < bond.listed:
        raise UnusableError(f"its maturity {bond.maturity} is before its listing {bond.listed}")
    schedule = checks.in_force((*rows, *new))
    if (rest := checks.unpaid(bond.face, schedule)) < 0:
        raise UnusableError(f"its {checks.overpayment(bond.face, rest)}")
    note, warnings = schedule_notes.after_the_exchange(bond, listing, schedule, is_new=old is None)
    bond = bond.model_copy(update={"schedule_note": note})
    bond, contradictions = kinds.mended(bond, kinds.stated(code, listing), reference.stated.get(code, ()))
    for warning in (*warnings, *contradictions):
        reference.accounts.doubt(listing.place, warning)
    return [kinds.by_its_schedule(bond, schedule), *new, *changes]


def _terms(code: str, listing: Listing, issuer: str | None) -> dict[str, Any]:
    federal = code.startswith("SU")
    face, volume = listing.value("initialfacevalue"), listing.value("issuevalue")
    placed = listing.dated("issuesizeplaced")
    sizes = (placed[0][1] if placed else listing.value("issuesizeplaced"), listing.value("issuesize"))
    return {
        "bond": code,
        "issuer": issuer,
        # CURRENCYID is the currency of settlement, which says nothing of the face's.
        "currency": listing.value("faceunit") or ("RUB" if federal else None),
        "face": face or listing.value("facevalue"),
        "quantity": sizes[0] or sizes[1] or (int(volume / face) if volume and face else None),
        "listed": listing.value("issuedate"),
        "maturity": listing.value("matdate") or _last_instalment(listing),
        "day_count": "act/period" if federal else "act/365",
        "kind": "eurobond" if code.startswith("XS") or listing.value("type") == "euro_bond" else "bond",
        "unstated": kinds.NEVER_STATED,
        "price_step": listing.value("minstep"),
        "isin": listing.value("isin"),
        "name": listing.value("shortname") or listing.value("name"),
    }


def _last_instalment(listing: Listing) -> Any:
    ends = (
        row.values["amortdate"]
        for row in listing.amortizations
        if row.values.get("data_source") == "maturity"
    )
    return max(ends, default=None)


def _merged(old: Bond | None, terms: dict[str, Any], listing: Listing) -> Bond:
    given = {name: value for name, value in terms.items() if value is not None}
    if old is None:
        # An empty MATDATE is a perpetual's, and so is none at all in a whole description. Else it is unknown.
        described = any(row.values.get("issuesize") for row in listing.descriptions)
        if not (listing.has_column("matdate") or terms["maturity"] or (listing.coupons and described)):
            unknown_end = "the exchange's files do not give its maturity (MATDATE)"
            raise UnusableError(unknown_end if listing.snapshots else UNKNOWN)
        for name, column in (("currency", "FACEUNIT"), ("face", "FACEVALUE"), ("quantity", "ISSUESIZE")):
            if name not in given:
                raise UnusableError(f"the exchange's files do not give its {name} ({column})")
        return Bond.model_validate(given)
    filled = {name: given[name] for name in _FILLED_IN if name in given and getattr(old, name) is None}
    # A note means that the bond came from incomplete exchange files, so these fields may hold defaults.
    if old.schedule_note:
        filled["face"] = listing.value("initialfacevalue") or old.face
        filled["price_step"] = given.get("price_step", old.price_step)
    return Bond.model_validate(dict(old) | filled)


def _quantities(bond: Bond, listing: Listing, actions: Sequence[Action]) -> Iterator[Action]:
    """A different number placed is a change on the snapshot's day, not a correction of the past."""
    stated = {a.date: a.value for a in actions if a.action == "quantity" and not a.cancelled}
    for day, placed in listing.dated("issuesizeplaced"):
        before = max((date for date in stated if date <= day), default=None)
        if day not in stated and placed != (stated[before] if before else bond.quantity):
            stated[day] = placed
            yield Action(subject=bond.bond, date=day, action="quantity", value=placed)
