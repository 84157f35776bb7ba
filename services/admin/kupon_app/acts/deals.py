"""Amending and cancelling one deal."""

import datetime as dt
from array import array
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from kupon_app.acts.effects import ActRequest, Effect, perform
from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_app.operation import OPERATORS, operation
from kupon_app.securities.deals import Deal, deal_at, deals_of
from kupon_app.securities.search import bond_named
from kupon_audit.i18n import _
from kupon_audit.restate.row_changes import Fields, change
from kupon_contracts.model import Code
from kupon_contracts.reviews import StatedPrice
from kupon_contracts.sessions import second_of
from kupon_contracts.tape import E8, MAX_DEAL_QUANTITY, Deals, price_pct
from kupon_market.facade import command_for


class DealRequest(ActRequest):
    date: Day
    deal: Code
    """Its number."""


class AmendDealRequest(DealRequest):
    """What is absent stays as it is."""

    price: StatedPrice | None = None
    """In % of face."""
    quantity: Annotated[int, Field(ge=1, le=MAX_DEAL_QUANTITY)] | None = None
    bond: Code | None = None
    time: dt.time | None = None


@operation("POST", "/deals/amendments", OPERATORS)
def amend_deal(app: App, request: AmendDealRequest) -> Effect:
    """Amends a deal, or puts a cancelled one back. Published values move only by a restatement."""
    if request.time and request.time.tzinfo:
        raise BadInputError("Give Moscow time, with no offset.")
    given = request.model_dump(include={"quantity", "time"}, exclude_none=True)
    given |= {"bond": bond_named(app, request.bond)} if request.bond else {}
    given |= {"price": price_pct(_in_e8(request.price))} if request.price else {}
    return _replace(app, request, given, cancelled=False)


@operation("POST", "/deals/cancellations", OPERATORS)
def cancel_deal(app: App, request: DealRequest) -> Effect:
    """Cancels a deal, so that it makes no price. Published values move only by a restatement."""
    return _replace(app, request, {}, cancelled=True)


def _replace(app: App, request: DealRequest, given: Fields, *, cancelled: bool) -> Effect:
    app.store.wait()
    reason, tape = request.why, deals_of(app, request.date)
    place = next((at for at, number in enumerate(tape.deals.numbers) if number == request.deal), None)
    if place is None:
        raise NotFoundError(f"There is no deal {request.deal} on {request.date}.")
    old = deal_at(tape, request.date, place)
    new = old.model_copy(update=given | {"terms": old.terms.model_copy(update={"cancelled": cancelled})})
    if (command := tape.admit(command_for(_batch(new), reason))) is None:
        raise RefusedError(f"Deal {request.deal} stands like that already.")
    subject = _("deal {deal} of {date} in {bond}", deal=new.deal, date=new.date, bond=new.bond)
    return perform(app, request, command, [change(subject, _fields(old), _fields(new))], request.date)


def _fields(deal: Deal) -> Fields:
    return deal.model_dump(include={"price", "quantity", "time", "bond"}) | {
        "cancelled": deal.terms.cancelled
    }


def _in_e8(price: Decimal) -> int:
    return int(price * E8)


def _batch(deal: Deal) -> Deals:
    numbers = {
        "time_us": second_of(deal.time) * 10**6 + deal.time.microsecond,
        "bond": 0,
        "price_e8": _in_e8(deal.price),
        "quantity": deal.quantity,
        "term": 0,
    }
    columns = {name: array("q", [number]) for name, number in numbers.items()}
    return Deals(
        date=deal.date,
        session=deal.session,
        bonds=(deal.bond,),
        terms=(deal.terms,),
        deal=(deal.deal,),
        **columns,
    )
