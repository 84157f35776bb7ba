"""Joins the exchange's bonds, issuers and ratings to each other and to what is recorded or given."""

import datetime as dt

from kupon_contracts.facts import Action, Cashflow, Fact
from kupon_intake.accounts import BOND_SET_ASIDE
from kupon_intake.exchange import agency_lists, bonds, calendar, ratings, schedule_notes, weights
from kupon_intake.exchange.issuers import Issuers
from kupon_intake.exchange.listing import Listing, UnusableError
from kupon_intake.exchange.replies import Replies
from kupon_intake.formats.rows import Row
from kupon_intake.layouts import exchange
from kupon_intake.options import Options
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference
from kupon_intake.reference.native_tables import NativeTables


def join(replies: Replies, reference: Reference, native: NativeTables, options: Options) -> None:
    replies.end_delivery()
    calendar.join(replies.waiting[exchange.CALENDAR.name], reference)
    own = reference.cashflows()
    listings = _by_code(replies.listings, reference, options)
    issuers = Issuers(reference, listings, replies.waiting[exchange.EMITTER.name])
    _join_bonds(listings, issuers, own, reference)
    resolver = checks.bond_resolver(reference)
    schedule_notes.after_own_tables(
        reference, {resolver.find(code) or code: rows for code, rows in own.items()}
    )
    ratings.join(replies.waiting[exchange.RATINGS.name], reference, issuers)
    agency_lists.join(replies.waiting[exchange.AGENCY_LIST.name], reference, issuers)
    weights.join(replies.waiting[exchange.WEIGHTS.name], reference, native)


def _join_bonds(
    listings: dict[str, Listing], issuers: Issuers, own: dict[str, list[Cashflow]], reference: Reference
) -> None:
    known_bonds, known = reference.bonds(), reference.known
    actions: dict[str, list[Action]] = {}
    for action, _ in reference.of(Action):
        actions.setdefault(action.subject, []).append(action)
    for code, listing in listings.items():
        rows = (*known.cashflows(code), *own.get(code, ()))
        changes = (*known.actions.get(code, ()), *actions.get(code, ()))
        if listing.value("issuer_name"):
            issuers.take_from(listing)
        try:
            bond, *rest = bonds.facts(
                code, listing, issuers.code_in(listing), known_bonds.get(code), rows, changes, reference
            )
        except UnusableError as error:
            reference.set_aside(code, str(error))
            for table, count in listing.rows.items():
                reference.accounts.count(table, "set_aside", BOND_SET_ASIDE, count)
            continue
        issuers.take_from(listing)
        reference.put(bond, listing.place)
        _add_payments(rest, listing, reference)


def _add_payments(made: list[Fact], listing: Listing, reference: Reference) -> None:
    """Adds each fact at the row that it came from, and accounts for the rows that gave none."""
    sources: dict[tuple[str, dt.date], Row] = {}
    for kind, column, found in (
        ("coupon", "coupondate", listing.coupons),
        ("principal", "amortdate", listing.amortizations),
    ):
        for row in found:
            if kind == "principal" and not row.values["value"]:
                reference.accounts.count(row.table, "passed_over", "the instalment is not yet fixed")
            elif sources.setdefault((kind, row.values[column]), row) is not row:
                reference.accounts.repeated(row.table)
    options = set()
    for fact in made:
        source = sources.pop((fact.kind, fact.date), None) if isinstance(fact, Cashflow) else None
        if isinstance(fact, Cashflow) and fact.kind in ("put", "call"):
            options.add(fact.date)
        if not reference.has(fact):
            reference.add(fact, source.place if source else listing.place)
        elif source:
            reference.accounts.count(source.table, "passed_over", "your own table gives the payment")
    for row in sources.values():
        reference.accounts.count(
            row.table, "repeated", "the coupon is known already, and they give no amount"
        )
    for row in listing.offers:
        if row.values["offerdate"] not in options:
            why = "the offers are past or cancelled, or no snapshot names them as a put or a call"
            reference.accounts.count(row.table, "passed_over", why)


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
