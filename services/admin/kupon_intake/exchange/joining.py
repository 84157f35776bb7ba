"""Joins the exchange's bonds, issuers and ratings to each other and to what is recorded or given."""

import datetime as dt

from kupon_contracts.facts import Action
from kupon_intake.exchange import bonds, ratings
from kupon_intake.exchange.issuers import Issuers
from kupon_intake.exchange.listing import Listing, UnusableError
from kupon_intake.exchange.replies import Replies
from kupon_intake.options import Options
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference


def join(replies: Replies, reference: Reference, options: Options) -> None:
    known_bonds, given, known = reference.bonds(), reference.cashflows(), reference.known
    listings = _by_code(replies.listings, reference, options)
    issuers = Issuers(reference, listings, known_bonds)
    actions: dict[str, list[Action]] = {}
    for action, _ in reference.of(Action):
        actions.setdefault(action.subject, []).append(action)
    for code, listing in listings.items():
        rows = (*known.cashflows(code), *given.get(code, ()))
        changes = (*known.actions.get(code, ()), *actions.get(code, ()))
        if listing.value("issuer_name"):
            issuers.take_from(listing)
        try:
            bond, *rest = bonds.facts(
                code, listing, issuers.code_in(listing), known_bonds.get(code), rows, changes
            )
        except UnusableError as error:
            reference.set_aside(code, str(error))
            continue
        issuers.take_from(listing)
        reference.put(bond, listing.place)
        for fact in rest:
            if not reference.has(fact):
                reference.add(fact, listing.place)
    ratings.join(replies.ratings, reference, issuers)


def _by_code(listings: dict[str, Listing], reference: Reference, options: Options) -> dict[str, Listing]:
    """One listing a bond, whether its rows name it by SECID, by ISIN or both."""
    resolver = checks.bond_resolver(reference)
    isins = {code: listing.value("isin") for code, listing in listings.items()}
    secids = {isin: code for code, isin in isins.items() if isin and isin != code}
    merged: dict[str, Listing] = {}
    for given, listing in listings.items():
        secid = secids.get(given, given)
        code = resolver.find(secid) or resolver.find(isins[given] or given) or secid
        if merged.setdefault(code, listing) is not listing:
            merged[code].absorb(listing)
    for listing in merged.values():
        listing.snapshots.sort(
            key=lambda snapshot: (
                snapshot[0] or dt.date.min,
                options.mode_of(snapshot[1].values.get("board") or "") == "main",
            ),
            reverse=True,
        )
    return merged
