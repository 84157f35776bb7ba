"""Whether a bond floats or is convertible. What no file states stays unknown, and a later file mends it."""

from collections.abc import Collection, Sequence
from typing import Any

from kupon_bonds.coupons import SLACK
from kupon_contracts.facts import Bond, Cashflow
from kupon_intake.exchange.listing import Listing

NEVER_STATED = ("coupon_type", "convertible", "subordinated", "market_maker")
"""What is unknown of a bond that the exchange's files have only named."""
_BY_SERIES = {
    "SU24": "floating",
    "SU29": "floating",
    **dict.fromkeys(("SU25", "SU26", "SU46", "SU52"), "fixed"),
}


def stated(code: str, listing: Listing) -> dict[str, Any]:
    """The exchange gives each bond one type. One such as "amortising" says nothing of the coupon."""
    given = (listing.value("bondtype") or "").lower()
    coupon = "floating" if "флоатер" in given else "fixed" if given.startswith("фикс") else None
    terms: dict[str, Any] = {"coupon_type": _BY_SERIES.get(code[:4], coupon)}
    if given or code[:4] in _BY_SERIES:
        terms["convertible"] = "конвертируем" in given
    return {term: value for term, value in terms.items() if value is not None}


def mended(bond: Bond, terms: dict[str, Any], own: Collection[str]) -> tuple[Bond, list[str]]:
    """The bond with these terms, and a warning for each that contradicts what was stated before.

    `own` are the terms that the user's table gives in this delivery. They stand.
    """
    changes: dict[str, Any] = {}
    warnings = []
    for term, value in terms.items():
        old = getattr(bond, term)
        if term in (bond.unstated or ()):
            changes[term] = value
        # Another type than "convertible" is weak evidence against someone who said that the bond is.
        elif old != value and (term != "convertible" or value):
            stands = term in own or (bond.unstated is None and old == "floating")
            changes |= {} if stands else {term: value}
            outcome = (
                f"your own {str(old).lower()} stands"
                if stands
                else f"it was {str(old).lower()}, and is changed"
            )
            warnings.append(f"{bond.bond}: the exchange gives {term} as {str(value).lower()}; {outcome}")
    return _stating(bond, changes), warnings


def by_its_schedule(bond: Bond, rows: Sequence[Cashflow]) -> Bond:
    """A whole schedule in which every coupon is set, at one rate, is a fixed coupon's."""
    coupons = [row for row in rows if row.kind == "coupon"]
    rates = {row.rate for row in coupons}
    stop_short = coupons and bond.maturity and bond.maturity - coupons[-1].date > SLACK
    is_set = not (bond.schedule_note or stop_short) and all(row.amount is not None for row in coupons)
    if (
        "coupon_type" in (bond.unstated or ())
        and is_set
        and len(coupons) > 1
        and len(rates) == 1
        and all(rates)
    ):
        return _stating(bond, {"coupon_type": "fixed"})
    return bond


def _stating(bond: Bond, terms: dict[str, Any]) -> Bond:
    unstated = tuple(term for term in bond.unstated or () if term not in terms)
    return bond.model_copy(update=terms | {"unstated": unstated or None})
