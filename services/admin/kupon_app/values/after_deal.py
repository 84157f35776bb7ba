"""The values after one deal or quote, finer than the published instants."""

import datetime as dt
from decimal import Decimal

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import STAFF, Reply, Request, operation
from kupon_audit.explain.after_deal import Effect, after_deal, after_quote
from kupon_audit.explain.as_published import states_before
from kupon_audit.log_view import LogView
from kupon_contracts.definition import Definition
from kupon_contracts.events import SessionOpened
from kupon_contracts.model import Code
from kupon_contracts.rules import QuoteMiddle, WeightedPrice


class ValueAfterRequest(Request):
    index: Code
    date: Day
    deal: Code | None = None
    """The deal's number, for an index that is priced from deals."""
    bond: Code | None = None
    """With `time`, for an index that is priced from quotes: this bond's last quote by then."""
    time: dt.time | None = None


class ValueStep(Reply):
    index: str
    holds_bond: bool
    before: Decimal
    after: Decimal


class ValueAfter(Reply):
    index: str
    date: dt.date
    time: dt.time
    bond: str
    deal: str | None
    value: Decimal
    ignored: str | None
    """Why the deal makes no price."""
    price_before_pct: Decimal | None
    price_after_pct: Decimal | None
    family: tuple[ValueStep, ...]
    """Every index of the family."""


@operation("GET", "/value-after", STAFF)
def value_after(app: App, request: ValueAfterRequest) -> ValueAfter:
    """An index just before and after one deal or quote, on the data of the day's latest published values."""
    moment, refdata, clock = app.reference()
    index, day = named("index", request.index, refdata.indices()), request.date
    view, definition = (
        app.view(moment),
        refdata.edition(refdata.indices()[index], day).definition,
    )
    if isinstance(definition.prices, WeightedPrice):
        raise BadInputError(f"{index} is priced by whole sessions, so it has no value after a single deal.")
    has_opened = (
        clock and clock >= refdata.calendar.opens_at(day, "main") and refdata.calendar.is_working(day)
    )
    if not (has_opened and view.find(SessionOpened, until=day, limit=1)):
        raise NotFoundError(f"No main session has opened on {day}.")
    if isinstance(definition.prices, QuoteMiddle):
        effect = _of_quote(view, definition, request, index)
    else:
        effect = _of_deal(view, definition, request, index)
    step = next((step for step in effect.steps if step.index == index), None)
    if step is None:
        raise NotFoundError(f"{index} has no intraday value on {day}: it is dormant, held or frozen.")
    return ValueAfter(
        index=index,
        date=day,
        time=effect.time,
        bond=effect.bond,
        deal=request.deal,
        value=step.after,
        ignored=effect.ignored,
        price_before_pct=effect.price_before_pct,
        price_after_pct=effect.price_after_pct,
        family=tuple(ValueStep(**vars(step)) for step in effect.steps),
    )


def _of_deal(view: LogView, definition: Definition, request: ValueAfterRequest, index: str) -> Effect:
    if request.deal is None or request.bond or request.time:
        raise BadInputError(f"{index} is priced from deals: give a deal's number, and no bond or time.")
    run = states_before(view, request.date, definition.family)
    if effect := after_deal(run, definition, request.date, request.deal):
        return effect
    raise NotFoundError(f"The values of {request.date} were published with no deal {request.deal}.")


def _of_quote(view: LogView, definition: Definition, request: ValueAfterRequest, index: str) -> Effect:
    if request.deal or request.bond is None or request.time is None or request.time.tzinfo:
        raise BadInputError(f"{index} is priced from quotes: give a bond and a Moscow time, and no deal.")
    states = states_before(view, request.date, definition.family)
    closes = states.index.refdata.calendar.closes_at(request.date, "main")
    at = min(dt.datetime.combine(request.date, request.time), closes)
    if effect := after_quote(states, definition, at, request.bond):
        return effect
    raise NotFoundError(f"{request.bond} has no two-sided quote from the source in force by {at}.")
