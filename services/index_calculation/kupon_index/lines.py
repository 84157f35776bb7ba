"""Each constituent's price, face, accrued interest and payments for one close. Coupons are booked here."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from kupon_contracts.restatements import WaitingClose
from kupon_contracts.reviews import Base, Constituent
from kupon_contracts.sentences import (
    Sentence,
    SentenceError,
    say,
)
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Line
from kupon_index.state import Release
from kupon_refdata.refdata import RefData

_ZERO = Decimal(0)
_price_pct = lru_cache(maxsize=50_000)(price_pct)


class HeldError(SentenceError):
    """The close cannot be calculated yet."""

    def __init__(self, reason: Sentence, unpriced: tuple[str, ...] = (), *, releasable: bool = True) -> None:
        super().__init__(reason)
        self.unpriced = unpriced
        self.releasable = releasable


def lines_of(
    close: WaitingClose,
    base: Base,
    previous: dt.date,
    refdata: RefData,
    overrides: Mapping[dt.date, Release],
    today: dt.date,
) -> tuple[Line, ...]:
    """The opening prices are the published ones. Face and accrued interest on both days come from the
    current reference data, so that a correction not yet restated does not show up as a day's return.
    """
    stated = {
        bond: price
        for day in sorted(overrides)
        if day <= close.date
        for bond, price in overrides[day].prices.items()
    }
    exits = (
        overrides[close.date].exit_prices if close.date in overrides and close.session != "morning" else {}
    )
    lines, unpriced = [], []
    for constituent in base.constituents:
        line = _line(constituent, close, previous, refdata, today, stated.get(constituent.bond), exits)
        if line is None:
            unpriced.append(constituent.bond)
        else:
            lines.append(line)
    if unpriced:
        reason = say(
            "no_price", "no price up to the close of {date} for {bonds}", date=previous, bonds=unpriced
        )
        raise HeldError(reason, tuple(unpriced))
    return tuple(lines)


def _line(
    constituent: Constituent,
    close: WaitingClose,
    previous: dt.date,
    refdata: RefData,
    today: dt.date,
    stand_in: Decimal | None,
    exits: Mapping[str, Decimal],
) -> Line | None:
    bond, day = constituent.bond, close.date
    then, now = refdata.schedule(bond, previous), refdata.schedule(bond, day)
    opening_accrued, accrued, paid = then.accrued(previous), now.accrued(day), now.paid(previous, day)
    coupon = paid.coupon
    if opening_accrued is None or accrued is None or coupon is None:
        # A held close may use a coupon that became known while it was held, but no other later fact.
        late = refdata.schedule(bond, today)
        opening_accrued, accrued = late.accrued(previous), late.accrued(day)
        coupon = late.paid(previous, day).coupon
        if opening_accrued is None or accrued is None or coupon is None:
            reason = say("coupon_unknown", "the running coupon of {bond} is unknown", bond=bond)
            raise HeldError(reason, releasable=False)
    opening_face, face = then.face(previous), now.face(day)
    was, found = close.opening.get(bond), close.closing.get(bond)
    opening_price = _price_pct(was.price_e8) if was else stand_in if opening_face else _ZERO
    if opening_price is None:
        return None
    start = (bond, constituent.quantity, constituent.factor, opening_price, opening_face, opening_accrued)
    money = (face, accrued, coupon, paid.principal)
    if not face:
        return Line(*start, _ZERO, *money, "redeemed", None, None)
    if found is None or bond in exits:
        return Line(*start, exits.get(bond, opening_price), *money, "stated", None, None)
    is_new = found.date == day and found.session == close.session
    return Line(*start, _price_pct(found.price_e8), *money, "new" if is_new else "carried", *found[1:])
