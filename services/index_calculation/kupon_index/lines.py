"""Each constituent's price, face, accrued interest and payments for one close. Cash is booked here."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from kupon_bonds.ledger import NO_MOVEMENTS, Movements
from kupon_bonds.schedule import Schedule
from kupon_contracts.restatements import Accounts, WaitingClose
from kupon_contracts.reviews import Base, Constituent
from kupon_contracts.sentences import say
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Account, LedgerEntry, Line
from kupon_index.accounts import agrees
from kupon_index.holds import HeldError, require_terms
from kupon_index.state import Release
from kupon_refdata.refdata import RefData

_ZERO = Decimal(0)
_price_pct = lru_cache(maxsize=50_000)(price_pct)


class Booked(NamedTuple):
    lines: tuple[Line, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()


class Money(NamedTuple):
    """A line's amounts, per bond."""

    opening_face: Decimal
    opening_accrued: Decimal
    face: Decimal
    accrued: Decimal
    coupon: Decimal
    principal: Decimal


def book(
    close: WaitingClose,
    base: Base,
    previous: dt.date,
    refdata: RefData,
    overrides: Mapping[dt.date, Release],
    today: dt.date,
    accounts: Accounts | None,
) -> Booked:
    """Starts from the prices and the accounts that the previous close published."""
    stated = {
        bond: price
        for day in sorted(overrides)
        if day <= close.date
        for bond, price in overrides[day].prices.items()
    }
    exits = (
        overrides[close.date].exit_prices if close.date in overrides and close.session != "morning" else {}
    )
    released = any(o.released for day, o in overrides.items() if previous < day <= close.date)
    unchecked = set(accounts.unchecked if accounts else ())
    amounts = _money_of_base(base, previous, close.date, refdata, today, accounts)
    lines, ledger, unpriced = [], [], []
    for constituent, (money, entry) in zip(base.constituents, amounts, strict=True):
        bond = constituent.bond
        if entry and entry.abandoned and not (released or bond in unchecked):
            _require_dated_news(entry.abandoned, refdata.schedule(bond, previous), previous)
        if entry:
            ledger.append(entry)
        if line := _line(constituent, close, money, stated.get(bond), exits):
            lines.append(line)
        else:
            unpriced.append(bond)
    if unpriced:
        reason = say(
            "no_price", "no price up to the close of {date} for {bonds}", date=previous, bonds=unpriced
        )
        raise HeldError(reason, tuple(unpriced))
    return Booked(tuple(lines), tuple(ledger))


def _money_of_base(
    base: Base, previous: dt.date, day: dt.date, refdata: RefData, today: dt.date, accounts: Accounts | None
) -> list[tuple[Money, LedgerEntry | None]]:
    """No price enters these, so they are kept for all of the day's instants and closes."""
    key, days = ("money", base.base), (previous, day, today)
    kept = refdata.derived.get(key)
    if not (kept and kept[0] is base and kept[1] is accounts and kept[2] == days):
        by_bond, unchecked = (accounts.by_bond, set(accounts.unchecked)) if accounts else ({}, set())
        bonds = [constituent.bond for constituent in base.constituents]
        amounts = [money_of(b, previous, day, refdata, today, by_bond.get(b), b in unchecked) for b in bonds]
        kept = refdata.derived[key] = base, accounts, days, amounts
    found: list[tuple[Money, LedgerEntry | None]] = kept[3]
    return found


def _require_dated_news(account: Account, then: Schedule, previous: dt.date) -> None:
    """News that bears its own date may change the face that a bond joined with. A correction is restated."""
    if (first_face := then.face(account.since)) != account.first_face:
        reason = say(
            "face_unbalanced",
            "{bond} does not balance: it joined on {since} with a face of {published:f}, and the corrected "
            "facts give {face:f}; restate, or release the close to go on from the corrected face",
            bond=then.bond.bond,
            since=account.since,
            published=account.first_face,
            face=first_face,
        )
        raise HeldError(reason)


def money_of(
    bond: str,
    previous: dt.date,
    day: dt.date,
    refdata: RefData,
    today: dt.date,
    account: Account | None,
    is_unchecked: bool = False,
) -> tuple[Money, LedgerEntry | None]:
    """A close that waited may use a coupon that became known meanwhile, but no other later fact."""
    schedules = refdata.schedules(bond)
    then, now = schedules.as_of(previous), schedules.as_of(day)
    for schedule in chain([now], schedules.with_later_coupons(day, today)):
        if not schedule.is_absent and (found := _money(then, schedule, previous, day, account, is_unchecked)):
            require_terms(schedule, refdata, previous, day)
            return found
    require_terms(now, refdata, previous, day)
    if found := _money(then, now, previous, day, account, is_unchecked):
        return found
    raise HeldError(
        say("coupon_unknown", "the running coupon of {bond} is unknown", bond=bond), releasable=False
    )


def _money(
    then: Schedule,
    now: Schedule,
    previous: dt.date,
    day: dt.date,
    account: Account | None,
    is_unchecked: bool,
) -> tuple[Money, LedgerEntry | None] | None:
    """None if a coupon is unknown. `then` is the schedule as known on the previous day."""
    abandoned = None
    if account:
        was_right = agrees(account, then, previous)
        if was_right and (now is then or agrees(account, now, previous)):
            account = None
        elif now.face(account.since) != account.first_face or (is_unchecked and not was_right):
            account, abandoned = None, account
    late: Movements | None = NO_MOVEMENTS
    opening_accrued: Decimal | None
    if account:
        opening_face, opening_accrued = account.face, account.accrued
        late = _beyond(account, now.moved(account.since, previous))
    else:
        opening_face, opening_accrued = now.face(previous), _opening_accrued(then, now, previous)
    moved, face, accrued = now.moved(previous, day), now.face(day), now.accrued(day)
    if opening_accrued is None or accrued is None or moved.coupon is None or late is None:
        return None
    coupon, principal = moved.coupon + (late.coupon or _ZERO), moved.principal + late.principal
    money = Money(opening_face, opening_accrued, face, accrued, coupon, principal)
    overdue = now.ledger.overdue(day) if now.ledger.irregular else []
    if not (account or abandoned or overdue or moved.premium or moved.written_off or moved.indexation):
        return money, None
    written_off, indexation = moved.written_off + late.written_off, moved.indexation + late.indexation
    missed = {"coupon": _ZERO, "principal": _ZERO}
    for due in overdue:
        missed[due.kind] += due.unpaid(day) or _ZERO
    return money, LedgerEntry(
        bond=now.bond.bond,
        premium=moved.premium + late.premium,
        written_off=written_off,
        indexation=indexation,
        late_coupon=late.coupon or _ZERO,
        late_principal=late.principal,
        missed_coupon=missed["coupon"],
        missed_principal=missed["principal"],
        account=account,
        abandoned=abandoned,
    )


def _opening_accrued(then: Schedule, now: Schedule, previous: dt.date) -> Decimal | None:
    """By the facts, so that a corrected rate waits for its restatement and is no day's return."""
    is_same_past = then is now or then.moved(dt.date.min, previous) == now.moved(dt.date.min, previous)
    accrued = then.accrued(previous) if is_same_past and not then.is_absent else None
    return now.accrued(previous) if accrued is None else accrued


def _beyond(account: Account, moved: Movements) -> Movements | None:
    """What has happened and the account has not counted. Negative where it has counted too much."""
    if moved.coupon is None:
        return None
    premium = account.face - account.first_face + account.principal + account.written_off - account.indexation
    return Movements(
        moved.coupon - account.coupon,
        moved.principal - account.principal,
        moved.premium - premium,
        moved.written_off - account.written_off,
        moved.indexation - account.indexation,
    )


def _line(
    constituent: Constituent,
    close: WaitingClose,
    money: Money,
    stand_in: Decimal | None,
    exits: Mapping[str, Decimal],
) -> Line | None:
    """None if the bond has no price."""
    bond = constituent.bond
    was, found = close.opening.get(bond), close.closing.get(bond)
    is_needed = money.opening_face or (money.face and found is None)
    opening_price = _price_pct(was.price_e8) if was else stand_in if is_needed else _ZERO
    if opening_price is None:
        return None
    source: tuple[object, ...]
    if not money.face:
        price, source = _ZERO, ("redeemed", None, None)
    elif found is None or bond in exits:
        price, source = exits.get(bond, opening_price), ("stated", None, None)
    else:
        price_e8, day, session = found
        is_new = day == close.date and session == close.session
        price, source = _price_pct(price_e8), ("new" if is_new else "carried", day, session)
    return Line._make((*constituent[:3], opening_price, *money[:2], price, *money[2:], *source))
