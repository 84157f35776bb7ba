"""One bond's deals of a day, as they now stand."""

import datetime as dt
from decimal import Decimal

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.operation import STAFF, Page, Paged, Reply, operation
from kupon_app.securities.search import bond_named
from kupon_audit.restate.row_changes import time_of
from kupon_audit.restate.tape import tape_commands
from kupon_contracts.events import TapeRecorded
from kupon_contracts.model import Code
from kupon_contracts.sessions import Session
from kupon_contracts.tape import DealTerms, price_pct
from kupon_market.facade import BOND, DayTape


class BondDealsRequest(Paged):
    bond: Code
    date: Day


class Deal(Reply):
    date: dt.date
    deal: str
    time: dt.time
    bond: str
    price: Decimal
    """In % of face."""
    quantity: int
    session: Session
    terms: DealTerms


@operation("GET", "/bond-deals", STAFF)
def bond_deals(app: App, request: BondDealsRequest) -> Page[Deal]:
    """A bond's deals of one day, with every amendment, in the order of their arrival."""
    bond, tape = bond_named(app, request.bond), deals_of(app, request.date)
    if bond not in tape.deals.bonds:
        return Page[Deal](rows=(), total=0)
    places = (tape.deals.columns[BOND] == tape.deals.bonds.index(bond)).nonzero()[0].tolist()
    rows = tuple(deal_at(tape, request.date, place) for place in places[request.offset :][: request.limit])
    return Page[Deal](rows=rows, total=len(places), offset=request.offset)


def deals_of(app: App, day: dt.date) -> DayTape:
    view = app.view()
    return DayTape(tape_commands(view, view.find(TapeRecorded, subject="deals", day=day)))


def deal_at(tape: DayTape, day: dt.date, place: int) -> Deal:
    time_us, bond, price_e8, quantity, kind = tape.deals.columns[:, place].tolist()
    session, terms = tape.deals.classes[kind]
    return Deal(
        date=day,
        deal=tape.deals.numbers[place],
        time=time_of(time_us),
        bond=tape.deals.bonds[bond],
        price=price_pct(price_e8),
        quantity=quantity,
        session=session,
        terms=terms,
    )
