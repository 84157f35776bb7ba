"""One bond's ledger and the history of its terms."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from kupon_app.app import App
from kupon_app.as_of import AsOf
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_bonds.ledger import Due, Ledger
from kupon_contracts.facts import Cashflow
from kupon_contracts.model import Code
from kupon_refdata.refdata import RefData

DueState = Literal["ahead", "paid", "paid_late", "paid_in_part", "missed", "closed"]
"""`closed`: unpaid, and ended by a write-off or an early redemption."""


class LedgerRequest(Request):
    bond: Code
    date: Day | None = None
    """As known on this day; the clock's day, if absent."""
    as_of: AsOf = None


class PaidPart(Reply):
    date: dt.date
    amount: Decimal | None


class DuePayment(Reply):
    """Money is per bond. An amount of None is a coupon that is not set."""

    kind: Literal["coupon", "principal"]
    date: dt.date
    amount: Decimal | None
    state: DueState
    parts: tuple[PaidPart, ...]
    unpaid: Decimal | None
    recorded: bool
    """Whether the parts come from the table of payments, and not from the schedule."""
    default_of: str | None
    default_on: dt.date | None
    """The default that was uncured when it fell due."""


class FaceChange(Reply):
    """Face before − principal + premium − written off + indexation = face."""

    date: dt.date
    principal: Decimal
    premium: Decimal
    written_off: Decimal
    indexation: Decimal
    face: Decimal


class TermChange(Reply):
    date: dt.date
    term: str
    """A column of the table of bonds, or `schedule`."""
    before: str | None
    after: str | None


class BondLedger(Reply):
    bond: str
    date: dt.date
    currency: str
    initial_face: Decimal
    face: Decimal
    suspended: bool
    note: str | None
    """Why the schedule cannot be trusted, if so."""
    payments: tuple[DuePayment, ...]
    faces: tuple[FaceChange, ...]
    terms: tuple[TermChange, ...]


@operation("GET", "/bonds/{bond}/ledger", READERS)
def ledger(app: App, request: LedgerRequest) -> BondLedger:
    """What a bond owes, what it has paid and missed, and how its face and its terms have changed."""
    moment = app.moment(request.as_of)
    refdata = app.refdata(moment)
    if request.bond not in refdata.bonds:
        raise NotFoundError(f"There is no bond {request.bond}.")
    clock = app.reference(moment).clock
    return ledger_of(refdata, request.bond, request.date or (clock or dt.datetime.now(dt.UTC)).date())


def ledger_of(refdata: RefData, bond: str, day: dt.date) -> BondLedger:
    schedule = refdata.schedule(bond, day)
    faces = (
        FaceChange(
            date=on,
            principal=moved.principal,
            premium=moved.premium,
            written_off=moved.written_off,
            indexation=moved.indexation,
            face=schedule.face(on),
        )
        for on, moved in schedule.ledger.days()
        if on <= day and any(moved[1:])
    )
    return BondLedger(
        bond=bond,
        date=day,
        currency=schedule.bond.currency,
        initial_face=schedule.bond.face,
        face=schedule.face(day),
        suspended=refdata.is_suspended(bond, day),
        note=schedule.bond.set_aside or schedule.fault,
        payments=tuple(_payment(due, schedule.ledger, refdata, day) for due in schedule.ledger.dues),
        faces=tuple(faces),
        terms=tuple(sorted((c for c in _term_changes(refdata, bond) if c.date <= day), key=lambda c: c.date)),
    )


def _payment(due: Due, books: Ledger, refdata: RefData, day: dt.date) -> DuePayment:
    parts, unpaid = [part for part in due.parts if part.day <= day], due.unpaid(day)
    state: DueState
    if unpaid == 0 and (parts or due.date <= day):
        state = "paid_late" if parts and parts[-1].day > refdata.calendar.roll(due.date) else "paid"
    elif due.date > day:
        state = "ahead"
    elif due not in books.overdue(day):
        state = "closed"
    else:
        state = "paid_in_part" if parts else "missed"
    default = due.default if due.date <= day else None
    return DuePayment(
        kind=due.kind,
        date=due.date,
        amount=due.amount,
        state=state,
        parts=tuple(PaidPart(date=part.day, amount=part.amount) for part in parts),
        unpaid=unpaid,
        recorded=due.recorded,
        default_of=default.subject if default else None,
        default_on=default.date if default else None,
    )


def _term_changes(refdata: RefData, bond: str) -> Iterator[TermChange]:
    for old, new in pairwise(refdata.versions_of(bond)):
        for name, value in new:
            if new.known and name not in ("known", "issuer") and value != getattr(old, name):
                yield TermChange(
                    date=new.known, term=name, before=_text(getattr(old, name)), after=_text(value)
                )
    for (_, before), (since, after) in pairwise(refdata.owners(bond)):
        yield TermChange(date=since, term="issuer", before=before, after=after)
    days = {row.known for row in refdata.cashflows(bond)} | {v.known for v in refdata.versions_of(bond)}
    for known in sorted(filter(None, days)):
        was, now = (
            set(map(_row, refdata.schedules(bond).cashflows(on))) for on in (known - dt.timedelta(1), known)
        )
        if was != now:
            gone, came = ("; ".join(sorted(side)) or None for side in (was - now, now - was))
            yield TermChange(date=known, term="schedule", before=gone, after=came)


def _row(row: Cashflow) -> str:
    return f"{row.date} {row.kind} {'not set' if row.amount is None else row.amount}"


def _text(value: object) -> str | None:
    return None if value is None else str(value)
