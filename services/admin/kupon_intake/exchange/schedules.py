"""A bond's payments from the exchange's records, and whether the schedule is complete."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from kupon_bonds.coupons import SLACK
from kupon_contracts.facts import Bond, Cashflow
from kupon_intake.exchange.listing import Listing, UnusableError
from kupon_intake.reference import checks

_PAR = Decimal(100)
_FACE_AHEAD = dt.timedelta(days=10)
"""The exchange lowers the face from the record date, some days before it pays."""


def new_rows(code: str, listing: Listing, recorded: Sequence[Cashflow]) -> list[Cashflow]:
    """The rows to record. An unknown amount never replaces a known one, and absent rows are not deleted."""
    found: dict[tuple[str, dt.date], Cashflow] = {}
    for row in _payments(code, listing):
        first = found.setdefault((row.kind, row.date), row)
        if None not in (first.amount, row.amount) and first.amount != row.amount:
            raise UnusableError(
                f"its {row.kind} of {row.date} is given as {first.amount} and as {row.amount}"
            )
        if first.amount is None:
            found[row.kind, row.date] = row
    current: dict[tuple[str, dt.date], Cashflow] = {
        (row.kind, row.date): row for row in checks.in_force(recorded)
    }
    found |= {(row.kind, row.date): row for row in _options(code, listing)}
    for offer in listing.offers:
        for kind in ("put", "call") if offer.values["offertype"] == "cancelled" else ():
            key = kind, offer.values["offerdate"]
            if key in current and key not in found:
                found[key] = current[key].model_copy(update={"cancelled": True})
    return [
        _completed(row, current.get(key))
        for key, row in found.items()
        if row.amount is not None or key not in current
    ]


def _completed(row: Cashflow, old: Cashflow | None) -> Cashflow:
    if old is None or old.amount != row.amount:
        return row
    return row.model_copy(
        update={"start": old.start or row.start, "rate": old.rate or row.rate, "known": old.known}
    )


def _payments(code: str, listing: Listing) -> Iterator[Cashflow]:
    for row in listing.coupons:
        date, start = row.values["coupondate"], row.values.get("startdate")
        rate = row.values.get("valueprc") or None
        yield Cashflow(
            bond=code, kind="coupon", date=date, amount=row.values["value"], start=start, rate=rate
        )
    for row in listing.amortizations:
        # An instalment that is not yet fixed is given as 0.
        if row.values["value"]:
            yield Cashflow(
                bond=code, kind="principal", date=row.values["amortdate"], amount=row.values["value"]
            )


def _options(code: str, listing: Listing) -> Iterator[Cashflow]:
    """An offer's record does not tell a put from a call, so only the snapshot's dates become either."""
    states: dict[dt.date, set[str | None]] = {}
    for offer in listing.offers:
        states.setdefault(offer.values["offerdate"], set()).add(offer.values["offertype"])
    prices = {offer.values["offerdate"]: offer.values.get("price") for offer in listing.offers}
    for _, row in reversed(listing.snapshots):
        for kind in ("put", "call"):
            if (date := row.values.get(f"{kind}optiondate")) and states.get(date) != {"cancelled"}:
                is_buyback = kind == "put" or not row.values.get("putoptiondate")
                price = (is_buyback and row.values.get("buybackprice")) or prices.get(date) or _PAR
                yield Cashflow(bond=code, kind=kind, date=date, amount=price)


def schedule_note(bond: Bond, listing: Listing, rows: Sequence[Cashflow]) -> str | None:
    """Why these payments cannot give a yield, if they cannot."""
    coupons = [row for row in rows if row.kind == "coupon"]
    principal = [row for row in rows if row.kind == "principal"]
    if not coupons and not principal:
        return "the exchange's files give no schedule"
    if bond.maturity and (rest := checks.unpaid(bond.face, principal)):
        if any(not row.values["value"] for row in listing.amortizations):
            return "the schedule has instalments of principal that are not yet fixed"
        return (
            f"the schedule is cut off: principal adds up to {bond.face - rest:f} of a face of {bond.face:f}"
        )
    if not coupons and (listing.value("nextcoupon") or listing.value("couponperiod")):
        return "the schedule is cut off: the bond pays coupons, but none is given"
    end = principal[-1].date if principal else None
    if coupons and end and end - coupons[-1].date > SLACK:
        return f"the schedule is cut off: coupons stop at {coupons[-1].date}, and the bond runs to {end}"
    if coupons and not bond.maturity and listing.day and coupons[-1].date <= listing.day:
        return f"the schedule is cut off: coupons stop at {coupons[-1].date}, and the bond is perpetual"
    for before, after in pairwise(coupons):
        if after.start and after.start - before.date > SLACK and after.start > (listing.day or dt.date.min):
            return f"the schedule lacks the coupons between {before.date} and {after.start}"
    return _face_disagrees(bond, listing, principal) or _unplaced_offer(listing, rows)


def _face_disagrees(bond: Bond, listing: Listing, principal: Sequence[Cashflow]) -> str | None:
    face, day = listing.value("facevalue"), listing.day
    if face is None or day is None:
        return None
    days = [day - _FACE_AHEAD, *(row.date for row in principal if abs(row.date - day) < _FACE_AHEAD)]
    if all(checks.unpaid(bond.face - face, [row for row in principal if row.date <= d]) for d in days):
        return f"the exchange's face of {face:f} on {day} does not follow from the schedule"
    return None


def _unplaced_offer(listing: Listing, rows: Sequence[Cashflow]) -> str | None:
    if any("putoptiondate" in row.values for _, row in listing.snapshots):
        return None
    placed = {row.date for row in rows if row.kind in ("put", "call")}
    for offer in listing.offers:
        date = offer.values["offerdate"]
        if (
            offer.values["offertype"] == "open"
            and date
            and date not in placed
            and date > (listing.day or dt.date.min)
        ):
            return f"the offer of {date} may be a put or a call; a snapshot with PUTOPTIONDATE tells which"
    return None
