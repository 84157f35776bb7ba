"""Every bond's price, accrued interest, yield and duration on a day."""

import datetime as dt
from decimal import ROUND_HALF_UP, Decimal

from pydantic import Field

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.history import day_or_last_close
from kupon_app.operation import READERS, Page, Paged, Reply, operation
from kupon_app.values.bond_prices import LastPrice, last_prices
from kupon_bonds.yields import Analytics, to_horizon
from kupon_contracts.core import EXACT
from kupon_contracts.model import Code
from kupon_contracts.tape import price_pct
from kupon_refdata.refdata import RefData


class BondsRequest(Paged):
    date: Day | None = None
    """The day of the last main close, if absent."""
    bond: Code | None = None
    as_of: AsOf = None


class BondFigures(Reply):
    bond: str
    price: Decimal | None
    """In % of face: the day's weighted price on the order book, or the last one."""
    accrued: Decimal | None
    """Money per bond, at the day itself."""
    yield_pct: Decimal | None = Field(alias="yield")
    """To the horizon, at settlement on the next working day."""
    duration: int | None
    """Macaulay, in days from settlement."""
    horizon: dt.date | None
    note: str | None
    """Why a figure is absent, or a price is not the day's."""


@operation("GET", "/bonds", READERS)
def bonds(app: App, request: BondsRequest) -> Page[BondFigures]:
    """The bonds that are listed and unredeemed on a day, or priced on it."""
    moment = app.moment(request.as_of)
    refdata, day = app.refdata(moment), day_or_last_close(app, request.date, moment)
    if request.bond and request.bond not in refdata.bonds:
        raise NotFoundError(f"There is no bond {request.bond}.")
    alive = (
        [request.bond] if request.bond else [bond for bond in refdata.bonds if _is_alive(refdata, bond, day)]
    )
    prices = last_prices(app, alive, day, moment)
    listed = alive if request.bond else sorted({*alive, *prices})
    return Page[BondFigures].of([_figures(refdata, bond, day, prices.get(bond)) for bond in listed], request)


def _is_alive(refdata: RefData, bond: str, day: dt.date) -> bool:
    return (refdata.bonds[bond].listed or day) <= day and not refdata.schedule(bond, day).is_redeemed(day)


def _figures(refdata: RefData, bond: str, day: dt.date, price: LastPrice | None) -> BondFigures:
    schedule, settlement = refdata.schedule(bond, day), refdata.calendar.next_working(day)
    found = to_horizon(schedule, price_pct(price.price_e8), settlement) if price else None
    figures = found if isinstance(found, Analytics) else None
    accrued, horizon = schedule.accrued(day), schedule.horizon(settlement)
    notes = [
        "no price" if price is None else None,
        "the middle of a quote" if price and price.quoted else None,
        f"price carried from {price.date}" if price and price.date < day else None,
        schedule.fault if found is None else None if isinstance(found, Analytics) else found.note,
        "the running coupon is unknown" if accrued is None and found is None else None,
    ]
    return BondFigures(
        bond=bond,
        price=price_pct(price.price_e8) if price else None,
        accrued=accrued,
        yield_pct=EXACT.plus(figures.yield_pct.quantize(Decimal("0.0001"), ROUND_HALF_UP, EXACT))
        if figures
        else None,
        duration=int(figures.duration_days.to_integral_value(ROUND_HALF_UP)) if figures else None,
        horizon=horizon,
        note="; ".join(filter(None, notes)) or None,
    )
