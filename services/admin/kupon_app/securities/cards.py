"""All that stands about one bond, or one issuer."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.errors import NotFoundError
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_app.securities.memberships import Membership, holders, memberships
from kupon_app.securities.prices import BondPrice, BondPricesRequest, bond_prices
from kupon_app.securities.search import bond_named, subject_named
from kupon_app.values.ledger import BondLedger, ledger_of
from kupon_audit.explain.arithmetic import rounded
from kupon_bonds.yields import Analytics, to_horizon
from kupon_contracts.facts import Action, Bond, Issuer, Rating
from kupon_contracts.model import Code
from kupon_refdata.refdata import RefData

BondState = Literal[
    "outstanding", "not_listed", "default", "suspended", "delisted", "redeemed", "written_off", "withdrawn"
]


class BondRequest(Request):
    bond: Code
    """Its code or ISIN."""


class IssuerRequest(Request):
    issuer: Code


class BondCard(Reply):
    date: dt.date
    """The platform's day, for which the figures stand."""
    state: BondState
    terms: Bond
    issuer: Issuer | None
    quantity: int
    accrued: Decimal | None
    horizon: dt.date | None
    last_price: BondPrice | None
    """The last of the past three months."""
    yield_pct: Decimal | None
    """At that price, on its own day."""
    duration: int | None
    memberships: tuple[Membership, ...]
    ledger: BondLedger
    ratings: tuple[Rating, ...]
    """Of the bond and of its issuer, newest first, like the actions."""
    actions: tuple[Action, ...]


class IssuedBond(Reply):
    terms: Bond
    state: BondState
    outstanding: Decimal
    """Face times quantity."""
    bases: tuple[str, ...]


class IssuerCard(Reply):
    issuer: Issuer
    bonds: tuple[IssuedBond, ...]
    """Those with a face left come first."""
    ratings: tuple[Rating, ...]
    actions: tuple[Action, ...]


@operation("GET", "/bond", READERS)
def bond_card(app: App, request: BondRequest) -> BondCard:
    """A bond's terms, payments and ratings, and why it is in or out of each index."""
    bond, refdata, today = bond_named(app, request.bond), app.refdata(), _today(app)
    terms, schedule = refdata.terms(bond, today), refdata.schedule(bond, today)
    held = memberships(app, bond, today)
    family = next((one.family for one in held if one.state != "out"), None)
    prices = bond_prices(app, BondPricesRequest(bond=bond, family=family)).prices
    last, figures = prices[-1] if prices else None, None
    if last and not schedule.is_redeemed(today):
        found = to_horizon(
            refdata.schedule(bond, last.date), last.price, refdata.calendar.next_working(last.date)
        )
        figures = found if isinstance(found, Analytics) else None
    return BondCard(
        date=today,
        state=_state(refdata, bond, today),
        terms=terms,
        issuer=refdata.issuer_of(bond, today),
        quantity=refdata.quantity(bond, today),
        accrued=schedule.accrued(today),
        horizon=schedule.horizon(today),
        last_price=last,
        yield_pct=rounded(figures.yield_pct, 4) if figures else None,
        duration=int(rounded(figures.duration_days, 0)) if figures else None,
        memberships=tuple(held),
        ledger=ledger_of(refdata, bond, today),
        ratings=_ratings(refdata, bond, terms.issuer),
        actions=_actions(refdata, bond, terms.issuer),
    )


@operation("GET", "/issuer", READERS)
def issuer_card(app: App, request: IssuerRequest) -> IssuerCard:
    """An issuer's bonds with the bases that hold them, its ratings, and its defaults and other events."""
    refdata, today = app.refdata(), _today(app)
    if (
        issuer := refdata.issuers.get(request.issuer)
        or refdata.issuers.get(subject_named(app, request.issuer))
    ) is None:
        raise NotFoundError(f"There is no issuer {request.issuer}.")
    held = holders(app, refdata.bonds_of(issuer.issuer))
    bonds = (
        IssuedBond(
            terms=refdata.terms(bond, today),
            state=_state(refdata, bond, today),
            outstanding=refdata.schedule(bond, today).face(today) * refdata.quantity(bond, today),
            bases=bases,
        )
        for bond, bases in held.items()
    )
    return IssuerCard(
        issuer=issuer,
        bonds=tuple(sorted(bonds, key=lambda one: (not one.outstanding, one.terms.maturity or dt.date.max))),
        ratings=_ratings(refdata, issuer.issuer, *held),
        actions=_actions(refdata, issuer.issuer, *held),
    )


def _today(app: App) -> dt.date:
    return (app.clock() or moscow_time()).date()


def _state(refdata: RefData, bond: str, day: dt.date) -> BondState:
    if bond not in refdata.bonds:
        return "withdrawn"
    schedule = refdata.schedule(bond, day)
    if schedule.is_redeemed(day):
        return "written_off" if schedule.written_off_on else "redeemed"
    if refdata.uncured_defaults(bond, day, admitted_only=False):
        return "default"
    if refdata.delisting(bond, day):
        return "delisted"
    if refdata.is_suspended(bond, day):
        return "suspended"
    return "not_listed" if (refdata.terms(bond, day).listed or day) > day else "outstanding"


def _ratings(refdata: RefData, *subjects: str | None) -> tuple[Rating, ...]:
    found = (rating for subject in subjects for rating in refdata.ratings_of(subject, dt.date.max))
    return tuple(sorted(found, key=lambda rating: rating.date, reverse=True))


def _actions(refdata: RefData, *subjects: str | None) -> tuple[Action, ...]:
    found = (
        one for subject in subjects for one in refdata.actions.get(subject or "", ()) if not one.cancelled
    )
    return tuple(sorted(found, key=lambda action: action.date, reverse=True))
