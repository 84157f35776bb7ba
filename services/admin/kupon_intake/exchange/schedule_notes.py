"""Why a bond's schedule cannot be trusted. A note stays until a delivery brings what it asks for."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise

from kupon_bonds.coupons import LONGEST_STUB, SLACK
from kupon_bonds.versions import in_force
from kupon_contracts.facts import Bond, Cashflow
from kupon_intake.exchange.listing import Listing
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference

_NO_SCHEDULE = "the exchange's files give no schedule"
_NO_COUPONS = "the schedule is cut off: the bond pays coupons, but none is given"
_COUPONS_UNKNOWN = "the schedule is cut off: no coupon is given, and nothing says that the bond has none"
_WITHOUT_COUPONS = (_NO_SCHEDULE, _NO_COUPONS, _COUPONS_UNKNOWN)
_COUPONS_STOP = "the schedule is cut off: coupons stop at"
_OFFER = "the offer of {} may be a put or a call; a snapshot with PUTOPTIONDATE tells which"
_OFFER_NOTED = re.compile(_OFFER.format(r"(\d{4}-\d\d-\d\d)"))
_FACE_AHEAD = dt.timedelta(days=10)
"""The exchange lowers the face from the record date, some days before it pays."""


def after_the_exchange(
    bond: Bond, listing: Listing, rows: Sequence[Cashflow], *, is_new: bool
) -> tuple[str | None, list[str]]:
    """The bond's note once its listing is taken in, and warnings about a bond of the user's own."""
    old = bond.schedule_note
    has_news = (
        listing.coupons
        or listing.amortizations
        or (old in _WITHOUT_COUPONS and _pays(listing) is False)
        or _is_lifted_by_a_put(old, listing, rows)
    )
    anew = is_new or bool(old and has_news)
    note = _incomplete(bond, listing, rows) if anew else None if _OFFER_NOTED.fullmatch(old or "") else old
    offer = _unplaced_offer(bond, listing, rows, of_records=anew)
    if offer and not (is_new or old or bond.unstated):
        return None, [f"{bond.bond}: {offer}"]
    return note or offer, []


def after_own_tables(reference: Reference, own: dict[str, list[Cashflow]]) -> None:
    """Decides anew the note of each bond to which the user's own tables bring terms or payments."""
    bonds, given = reference.bonds(), reference.cashflows()
    for code in dict.fromkeys((*own, *reference.stated)):
        bond, recorded = bonds.get(code), reference.known.bonds.get(code)
        if bond is None or not (old := bond.schedule_note or (recorded and recorded.schedule_note)):
            continue
        rows = in_force((*reference.known.cashflows(code), *given.get(code, ())), bond.face)
        place = reference.place_of(own[code][0] if code in own else bond)
        if code in reference.stated:
            # The user's own row vouches for the schedule, if there is one.
            unscheduled = code not in own and not any(row.kind == "coupon" for row in rows)
            note = old if old in _WITHOUT_COUPONS and unscheduled else None
        else:
            note = _with_own_payments(bond, Listing(place), rows, own[code])
        if note != bond.schedule_note:
            # Unless the delivery has a row of its own for the bond, an undated one corrects every version.
            known = bond.known if reference.has(bond) else None
            reference.put(bond.model_copy(update={"schedule_note": note, "known": known}), place)


def _with_own_payments(bond: Bond, nothing: Listing, rows: list[Cashflow], own: list[Cashflow]) -> str | None:
    kinds, old = {row.kind for row in own}, bond.schedule_note or ""
    if _OFFER_NOTED.fullmatch(old):
        return _unplaced_offer(bond, nothing, [*rows, *own], of_records=False)
    has_news = kinds & {"coupon", "principal"} or _is_lifted_by_a_put(old, nothing, rows)
    if not has_news or (old.startswith("the exchange's face") and "principal" not in kinds):
        return old
    # In the user's own table, a bond with no rows of principal is repaid at maturity.
    if bond.maturity and not any(row.kind == "principal" for row in rows):
        rows = [*rows, Cashflow(bond=bond.bond, kind="principal", date=bond.maturity, amount=bond.face)]
    return _incomplete(bond, nothing, rows)


def _is_lifted_by_a_put(note: str | None, listing: Listing, rows: Sequence[Cashflow]) -> bool:
    return (note or "").startswith(_COUPONS_STOP) and _reach_a_put(listing, rows)


def _reach_a_put(listing: Listing, rows: Sequence[Cashflow]) -> bool:
    """A yield needs coupons only up to a put. Once that is past, the schedule itself says that they stop."""
    last = max((row.date for row in rows if row.kind == "coupon"), default=dt.date.min)
    today = listing.day or dt.date.min
    return any(row.kind == "put" and today < row.date <= last + LONGEST_STUB for row in rows)


def _pays(listing: Listing) -> bool | None:
    """Whether the bond pays coupons, if the files say."""
    if any(map(listing.value, ("nextcoupon", "couponperiod", "couponvalue", "couponfrequency"))):
        return True
    return False if listing.has_no_coupons or listing.value("couponperiod") == 0 else None


def _incomplete(bond: Bond, listing: Listing, rows: Sequence[Cashflow]) -> str | None:
    coupons = [row for row in rows if row.kind == "coupon"]
    principal = [row for row in rows if row.kind == "principal"]
    if not coupons and _pays(listing) is not False:
        if not principal:
            return _NO_SCHEDULE
        return _NO_COUPONS if _pays(listing) or bond.schedule_note == _NO_COUPONS else _COUPONS_UNKNOWN
    if not coupons and not principal:
        return "the bond has no coupons, and the exchange's files do not say how it is repaid"
    if bond.maturity and (rest := checks.unpaid(bond.face, principal)) > 0:
        if any(not row.values["value"] for row in listing.amortizations):
            return "the schedule has instalments of principal that are not yet fixed"
        return (
            f"the schedule is cut off: principal adds up to {bond.face - rest:f} of a face of {bond.face:f}"
        )
    end = principal[-1].date if principal else None
    if coupons and end and end - coupons[-1].date > SLACK and not _reach_a_put(listing, rows):
        return f"{_COUPONS_STOP} {coupons[-1].date}, and the bond runs to {end}"
    if coupons and not bond.maturity and listing.day and coupons[-1].date <= listing.day:
        return f"{_COUPONS_STOP} {coupons[-1].date}, and the bond is perpetual"
    for before, after in pairwise(coupons):
        if after.start and after.start - before.date > SLACK and after.start > (listing.day or dt.date.min):
            return f"the schedule lacks the coupons between {before.date} and {after.start}"
    return _face_disagrees(bond, listing, principal)


def _face_disagrees(bond: Bond, listing: Listing, principal: Sequence[Cashflow]) -> str | None:
    day = listing.day
    face = listing.snapshots[0][1].values.get("facevalue") if day else None
    if face is None or day is None or listing.is_indexed:
        return None
    days = [day - _FACE_AHEAD, *(row.date for row in principal if abs(row.date - day) < _FACE_AHEAD)]
    if all(checks.unpaid(bond.face - face, [row for row in principal if row.date <= d]) for d in days):
        return f"the exchange's face of {face:f} on {day} does not follow from the schedule"
    return None


def _unplaced_offer(
    bond: Bond, listing: Listing, rows: Sequence[Cashflow], *, of_records: bool
) -> str | None:
    """Only newer snapshots tell a put from a call. Older ones, and the offers' records, give a date."""
    if listing.has_column("putoptiondate"):
        return None
    dates = [
        offer.values["offerdate"]
        for offer in listing.offers
        if of_records and offer.values["offertype"] == "open"
    ]
    dates += [listing.value("offerdate"), listing.value("buybackdate")]
    if noted := _OFFER_NOTED.fullmatch(bond.schedule_note or ""):
        dates.append(dt.date.fromisoformat(noted[1]))
    settled = {row.date for row in rows if row.kind in ("put", "call")}
    settled |= {
        offer.values["offerdate"] for offer in listing.offers if offer.values["offertype"] == "cancelled"
    } - {offer.values["offerdate"] for offer in listing.offers if offer.values["offertype"] == "open"}
    first, last = listing.day or dt.date.min, bond.maturity or dt.date.max
    open_dates = [date for date in dates if date and first < date < last and date not in settled]
    return _OFFER.format(min(open_dates)) if open_dates else None
