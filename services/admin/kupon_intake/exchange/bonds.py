"""Makes a bond's facts from its listing. A recorded bond is completed, and takes what is new."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from kupon_bonds.versions import in_force
from kupon_contracts.facts import Action, Bond, Cashflow, Fact
from kupon_intake.exchange import faces, kinds, revisions, schedule_notes, schedules
from kupon_intake.exchange.listing import UNKNOWN, Listing, UnusableError
from kupon_intake.exchange.revisions import FilesDay
from kupon_intake.messages import validation_message
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference
from kupon_refdata.refdata import RefData
from kupon_refdata.terms import version_on

_OF_PAYMENTS = re.compile(r"principal|coupon|amortiz")
_FILLED_IN = ("issuer", "listed", "isin", "name")


def facts(
    code: str,
    listing: Listing,
    issuer: str | None,
    old: Bond | None,
    own: Sequence[Cashflow],
    actions: Sequence[Action],
    reference: Reference,
    files_day: FilesDay,
    is_priced_before: Callable[[dt.date], bool],
) -> list[Fact]:
    """The bond, then its payments and actions. `own` are the payments in the user's own tables."""
    if listing.fault:
        raise UnusableError(listing.fault)
    recorded, terms = reference.known.cashflows(code), _terms(code, listing, issuer)
    try:
        bond = _merged(old, terms, listing)
        new = schedules.new_rows(code, listing, in_force((*recorded, *own), bond.face))
        stated_faces = listing.faces | dict(listing.dated("facevalue"))
        together = in_force((*recorded, *own, *new), bond.face)
        changes = [
            *_quantities(bond, listing, actions),
            *faces.changes(bond, stated_faces, together, actions, is_recorded=bool(recorded)),
        ]
    except ValidationError as refusal:
        error = refusal.errors()[0]
        raise UnusableError(": ".join([*map(str, error["loc"]), validation_message(error)])) from None
    listing.is_indexed = any(
        action.action == "face" and not action.cancelled for action in (*actions, *changes)
    )
    warnings: list[str] = []
    if code in reference.known.bonds and code not in reference.stated:
        bond, new, warnings = _revised(bond, listing, terms, new, reference.known, files_day)
    warnings += (f"{code}: {cause}" for cause in (*listing.disagreements(), *_overruled(bond, listing)))
    since = faces.known_since(stated_faces, actions, changes)
    if since and old is None and is_priced_before(since):
        raise UnusableError(
            f"its face is indexed, and is given only from {since}, after its first price; "
            "give the history with FACEVALUE, or `face` actions"
        )
    if since:
        warnings.append(
            f"{code}: its face is indexed, and counts as {bond.face:f} before {since}; an index "
            "that has it on earlier days needs their history, with FACEVALUE"
        )
    if bond.listed and bond.maturity and bond.maturity < bond.listed:
        raise UnusableError(f"its maturity {bond.maturity} is before its listing {bond.listed}")
    schedule = in_force((*recorded, *own, *new), bond.face)
    if (rest := checks.unpaid(bond.face, schedule)) < 0 and not listing.is_indexed:
        raise UnusableError(f"its {checks.overpayment(bond.face, rest)}")
    warnings += (f"{code}: {cause}" for cause in schedules.puts_passed_by(listing, schedule))
    note, offers = schedule_notes.after_the_exchange(bond, listing, schedule, is_new=old is None)
    bond = bond.model_copy(update={"schedule_note": note})
    warnings += (text for _, text in faces.unexplained(bond, stated_faces, schedule, [*actions, *changes]))
    bond, contradictions = kinds.mended(bond, kinds.stated(code, listing), reference.stated.get(code, ()))
    for warning in (*warnings, *offers, *contradictions):
        reference.accounts.doubt(listing.place, warning)
    return [kinds.by_its_schedule(bond, schedule), *new, *changes]


def _overruled(bond: Bond, listing: Listing) -> Iterator[str]:
    """The exchange's terms that give way to the recorded ones, or to the user's own table."""
    for term, column in (("currency", "faceunit"), ("face", "initialfacevalue"), ("maturity", "matdate")):
        if (given := listing.value(column)) not in (None, kept := getattr(bond, term)):
            yield f"its {term} stays {kept or 'empty'}, though the exchange gives {given}"


def _revised(
    bond: Bond, listing: Listing, terms: dict[str, Any], rows: list[Cashflow], known: RefData, of: FilesDay
) -> tuple[Bond, list[Cashflow], list[str]]:
    """A recorded bond's terms and payments to record, and a warning for each thing that changes."""
    code, recorded, warnings = bond.bond, known.cashflows(bond.bond), []
    has_schedule = bool(listing.coupons or listing.amortizations)
    # Terms that were set aside are known from the day on which they first came.
    is_mended = bond.set_aside and (
        has_schedule or (listing.snapshots and not _OF_PAYMENTS.search(bond.set_aside))
    )
    of = FilesDay(bond.known, is_stated=True) if is_mended else of
    day = of.day
    if any(row.kind == "principal" for row in recorded) or (recorded and not bond.schedule_note):
        rows, day = revisions.revised_schedule(bond, listing, rows, recorded, of)
        if dropped := [row for row in rows if row.cancelled and row.kind in ("coupon", "principal")]:
            warnings.append(
                f"{code}: a new schedule replaces {len(dropped)} recorded payments, from {dropped[0].date} on"
            )
    changes = revisions.revised_terms(code, terms["maturity"], terms["issuer"], known, of)
    if day and bond.maturity and changes.get("maturity", bond.maturity) > bond.maturity:
        # A redemption that was put off was not made, however late the files that say so.
        day = min(day, max(bond.maturity, bond.known or bond.maturity))
    for term, value in changes.items():
        since = f", as known from {day}" if day else ""
        warnings.append(f"{code}: its {term} changes from {getattr(bond, term)} to {value}{since}")
    if is_mended:
        return bond.model_copy(update=changes | {"set_aside": None}), rows, warnings
    if changes and day and bond.known and day < bond.known:
        bond = version_on(known.versions_of(code), day)
    # An undated row completes every version of the terms.
    return bond.model_copy(update=changes | {"known": day if changes else None}), rows, warnings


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
    # With only some of the columns, the last instalment is the one that completes the face.
    paid = {row.values["amortdate"]: row.values["value"] or 0 for row in listing.amortizations}
    is_whole = sum(paid.values()) == listing.value("initialfacevalue") and not listing.has_column("matdate")
    return max(ends, default=max(paid) if paid and is_whole else None)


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
