"""Joins the exchange's bonds, issuers and ratings to each other and to what is recorded or given."""

import datetime as dt
import re
from collections import defaultdict
from functools import partial
from itertools import chain

from kupon_bonds.versions import in_force
from kupon_contracts.facts import Action, Cashflow, Fact
from kupon_intake.accounts import BOND_SET_ASIDE
from kupon_intake.exchange import agency_lists, bonds, calendar, faces, ratings, schedule_notes, weights
from kupon_intake.exchange.issuers import Issuers
from kupon_intake.exchange.listing import Listing, UnusableError
from kupon_intake.exchange.replies import Replies
from kupon_intake.exchange.revisions import FilesDay
from kupon_intake.formats.rows import Row
from kupon_intake.layouts import exchange
from kupon_intake.options import Options
from kupon_intake.reference import checks
from kupon_intake.reference.collection import Reference
from kupon_intake.reference.native_tables import NativeTables
from kupon_intake.tape.store import Tape


def join(replies: Replies, reference: Reference, native: NativeTables, options: Options, tape: Tape) -> None:
    replies.end_delivery()
    calendar.join(replies.waiting[exchange.CALENDAR.name], reference)
    _take_up_own_payments(reference)
    own = reference.cashflows()
    listings = _by_code(replies.listings, reference, options)
    issuers = Issuers(reference, listings, replies.waiting[exchange.EMITTER.name])
    actions: dict[str, list[Action]] = defaultdict(list)
    for action in chain(*reference.known.actions.values(), (action for action, _ in reference.of(Action))):
        actions[action.subject].append(action)
    _join_faces(replies, listings, own, actions, reference)
    undated = max(filter(None, (tape.first_day(), options.next_day)), default=None)
    _join_bonds(listings, issuers, own, actions, reference, undated, tape)
    resolver = checks.bond_resolver(reference)
    schedule_notes.after_own_tables(
        reference, {resolver.find(code) or code: rows for code, rows in own.items()}
    )
    ratings.join(replies.waiting[exchange.RATINGS.name], reference, issuers)
    agency_lists.join(replies.waiting[exchange.AGENCY_LIST.name], reference, issuers)
    weights.join(replies.waiting[exchange.WEIGHTS.name], reference, native)


def _take_up_own_payments(reference: Reference) -> None:
    """The user's own payments stand in for newer terms that were set aside, from the same day."""
    known, resolver = reference.known, checks.bond_resolver(reference)
    for given, rows in reference.cashflows().items():
        bond = known.bonds.get(resolver.find(given) or given)
        if bond is None or not bond.set_aside:
            continue
        if bond.bond not in reference.stated:
            reference.put(bond.model_copy(update={"set_aside": None}), reference.place_of(rows[0]))
        recorded = {(row.kind, row.date, row.amount, row.cancelled) for row in known.cashflows(bond.bond)}
        for row in rows if bond.known else ():
            is_new = (row.kind, row.date, row.amount, row.cancelled) not in recorded
            if is_new and bond.known and not row.known and row.date >= bond.known:
                place = reference.place_of(row)
                reference.remove(row)
                reference.add(row.model_copy(update={"known": bond.known}), place)


def _join_faces(
    replies: Replies,
    listings: dict[str, Listing],
    own: dict[str, list[Cashflow]],
    actions: dict[str, list[Action]],
    reference: Reference,
) -> None:
    """Gives the history's faces to their listings, or at once to a bond that has none."""
    resolver, known_bonds = checks.bond_resolver(reference), reference.bonds()
    for given, by_day in replies.faces.items():
        code, stated = resolver.find(given) or given, {day: face for day, (face, _) in by_day.items()}
        if code in listings:
            listings[code].faces |= stated
        elif (bond := known_bonds.get(code)) and (actions[code] or set(stated.values()) != {bond.face}):
            rows = in_force((*reference.known.cashflows(code), *own.get(code, ())), bond.face)
            made = list(faces.changes(bond, stated, rows, actions[code]))
            for action in made:
                reference.add(action, by_day[action.date][1])
            for day, cause in faces.unexplained(bond, stated, rows, [*actions[code], *made]):
                reference.accounts.doubt(by_day[day][1], cause)


def _join_bonds(
    listings: dict[str, Listing],
    issuers: Issuers,
    own: dict[str, list[Cashflow]],
    actions: dict[str, list[Action]],
    reference: Reference,
    undated: dt.date | None,
    tape: Tape,
) -> None:
    known_bonds = reference.bonds()
    for code, listing in listings.items():
        old, day = known_bonds.get(code), FilesDay(listing.day or undated, is_stated=bool(listing.day))
        if listing.value("issuer_name"):
            issuers.take_from(listing)
        issuer, payments = issuers.code_in(listing), own.get(code, ())
        is_priced_before = partial(tape.has_rows_before, codes={code.upper(), listing.value("isin") or code})
        try:
            bond, *rest = bonds.facts(
                code, listing, issuer, old, payments, actions[code], reference, day, is_priced_before
            )
        except UnusableError as error:
            _set_aside(code, listing, str(error), day.day, reference)
            continue
        issuers.take_from(listing)
        if old and reference.has(old) and old.key != bond.key and old.known:
            reference.remove(old)
        reference.put(bond, listing.place)
        _add_payments(rest, listing, reference)


def _set_aside(code: str, listing: Listing, reason: str, day: dt.date | None, reference: Reference) -> None:
    """A recorded bond must not go on under terms that its source has replaced, so it holds its closes."""
    reference.set_aside(code, reason)
    for table, count in listing.rows.items():
        reference.accounts.count(table, "set_aside", BOND_SET_ASIDE, count)
    old = reference.known.bonds.get(code)
    of_prices_alone = listing.fault and not listing.has_bad_terms
    if old is None or old.set_aside or code in reference.stated or of_prices_alone:
        return
    if day and old.known and day < old.known:
        return
    # The reason goes into the log, which names no folder of this machine.
    why = re.sub(r"^[^,\[]*/", "", reason)[:1000]
    reference.put(old.model_copy(update={"set_aside": why, "known": day or old.known}), listing.place)
    cause = f"{code} has newer terms that are set aside: its indices are held until they are mended"
    reference.accounts.doubt(listing.place, cause)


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
        reference.accounts.count(row.table, "repeated", "the log has the payment, or a later version of it")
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
