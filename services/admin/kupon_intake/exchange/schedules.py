"""A bond's payments from the exchange's records."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from kupon_contracts.facts import Cashflow
from kupon_intake.exchange.listing import Listing, UnusableError

_PAR = Decimal(100)
_PUT_AHEAD = dt.timedelta(days=14)
"""In its last days a put can no longer be asked for, and a snapshot may already name the next."""


def new_rows(code: str, listing: Listing, standing: Sequence[Cashflow]) -> list[Cashflow]:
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
    current: dict[tuple[str, dt.date], Cashflow] = {(row.kind, row.date): row for row in standing}
    found |= {(row.kind, row.date): row for row in _options(code, listing, current)}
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


def _options(
    code: str, listing: Listing, current: Mapping[tuple[str, dt.date], Cashflow]
) -> Iterator[Cashflow]:
    """An offer's record does not tell a put from a call, so only the snapshot's dates become either."""
    states: dict[dt.date, set[str | None]] = {}
    for offer in listing.offers:
        states.setdefault(offer.values["offerdate"], set()).add(offer.values["offertype"])
    prices = {offer.values["offerdate"]: offer.values.get("price") for offer in listing.offers}
    for (kind, date), old in current.items():
        # Par stood in for the price while only a snapshot had come.
        if kind in ("put", "call") and old.amount == _PAR and "open" in states.get(date, ()) and prices[date]:
            yield old.model_copy(update={"amount": prices[date]})
    for _, row in reversed(listing.snapshots):
        for kind in ("put", "call"):
            if (date := row.values.get(f"{kind}optiondate")) and states.get(date) != {"cancelled"}:
                is_buyback = kind == "put" or not row.values.get("putoptiondate")
                price = (is_buyback and row.values.get("buybackprice")) or prices.get(date)
                recorded = current[kind, date].amount if (kind, date) in current else None
                yield Cashflow(bond=code, kind=kind, date=date, amount=price or recorded or _PAR)


def puts_passed_by(listing: Listing, rows: Sequence[Cashflow]) -> Iterator[str]:
    """A snapshot names the nearest put, so one that is recorded well before it may have been moved."""
    if listing.day and (nearest := listing.snapshots[0][1].values.get("putoptiondate")):
        for row in rows:
            if row.kind == "put" and listing.day + _PUT_AHEAD < row.date < nearest:
                yield f"its put of {row.date} stands, but the exchange gives {nearest}; cancel a moved one"
