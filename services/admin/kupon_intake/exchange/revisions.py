"""What the exchange's newer files change in a recorded bond. News counts from the day that it is known."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from kupon_bonds.versions import in_force
from kupon_contracts.facts import Bond, Cashflow
from kupon_intake.exchange.listing import Listing
from kupon_intake.reference import checks
from kupon_refdata.refdata import RefData
from kupon_refdata.terms import version_on

TAX_NUMBER = re.compile(r"\d{10}|\d{12}")


class FilesDay(NamedTuple):
    day: dt.date | None
    """None only for a log that has closed nothing, where there is no past to keep."""
    is_stated: bool
    """Whether a snapshot names the day. Undated files may be old ones, so they never bring back the past."""


def revised_schedule(
    bond: Bond, listing: Listing, given: list[Cashflow], recorded: Sequence[Cashflow], of: FilesDay
) -> tuple[list[Cashflow], dt.date | None]:
    """The rows to record over a recorded schedule, and the day from which they are known."""
    standing = {(row.kind, row.date): row for row in in_force(recorded, bond.face)}
    payments = [row for row in given if row.kind in ("coupon", "principal")]
    is_current = of.is_stated and all(not row.known or not of.day or row.known <= of.day for row in recorded)
    seen = {(row.kind, row.date, row.amount) for row in (standing.values() if is_current else recorded)}
    news = [row for row in payments if (row.kind, row.date, row.amount) not in seen]
    dropped = _dropped(bond, listing, payments, list(standing.values())) if news else []
    day = of.day and min([of.day, *(row.date for row in dropped)])
    rows = [row for row in given if row not in payments or _is_standing(row, standing)]
    for row in news:
        old = standing.get((row.kind, row.date))
        # Reference data dates a coupon that was unknown. Another amount for a past day is a correction,
        # and the rest of a schedule that was cut off has always stood.
        is_changed = old.amount is not None if old else bool(dropped) or not bond.schedule_note
        is_news = day and row.date >= day and is_changed
        known = day if is_news else old.known if old and old.amount is not None else None
        rows.append(row.model_copy(update={"known": known}))
    rows += (
        row.model_copy(update={"cancelled": True, "known": max(filter(None, (day, row.known)), default=None)})
        for row in dropped
    )
    return rows, day


def _is_standing(row: Cashflow, standing: dict[tuple[Any, dt.date], Cashflow]) -> bool:
    old = standing.get((row.kind, row.date))
    return old is not None and old.amount == row.amount


def _dropped(bond: Bond, listing: Listing, given: list[Cashflow], standing: list[Cashflow]) -> list[Cashflow]:
    """What a whole new schedule leaves no room for. A reply that lacks some rows deletes nothing."""
    principal = [row for row in given if row.kind == "principal"]
    rest = checks.unpaid(bond.face, principal)
    if not principal or rest > 0 or (rest < 0 and not listing.is_indexed):
        return []
    end, dates = max(row.date for row in principal), {(row.kind, row.date) for row in given}
    dates |= {("coupon", row.values["coupondate"]) for row in listing.coupons}
    periods = [(row.start, row.date) for row in given if row.kind == "coupon" and row.start]

    def is_replaced(coupon: Cashflow) -> bool:
        return coupon.date > end or any(
            start == coupon.start or start < coupon.date <= date for start, date in periods
        )

    return [
        row
        for row in standing
        if (row.kind, row.date) not in dates
        and (row.kind == "principal" or (row.kind == "coupon" and is_replaced(row)))
    ]


def revised_terms(
    code: str, maturity: dt.date | None, issuer: str | None, known: RefData, of: FilesDay
) -> dict[str, Any]:
    """The maturity and the issuer, where they are other than recorded."""
    versions, day = known.versions_of(code), of.day or dt.date.max
    then = version_on(versions, day)
    held = [then] if of.is_stated else versions
    changes: dict[str, Any] = {}
    if maturity and all(version.maturity != maturity for version in held):
        changes["maturity"] = maturity
    owners = {*(version.issuer for version in held), known.terms(code, day).issuer}
    # A user's own code for an issuer is not left for a tax number that only ratings have brought.
    if issuer and then.issuer and issuer not in owners and TAX_NUMBER.fullmatch(issuer):
        changes |= {"issuer": issuer} if TAX_NUMBER.fullmatch(then.issuer) or known.bonds_of(issuer) else {}
    return changes
