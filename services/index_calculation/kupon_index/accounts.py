"""Each base's account of each bond: what its published closes have counted.

A close books the difference between what has been paid since the bond joined and what the account holds.
So each payment is counted once, whenever its news comes.
"""

import datetime as dt
from decimal import Decimal

from kupon_bonds.schedule import Schedule
from kupon_contracts.restatements import Accounts
from kupon_contracts.values import Account, Close
from kupon_refdata.refdata import RefData

_ZERO = Decimal(0)


def agrees(account: Account, schedule: Schedule, day: dt.date) -> bool:
    """Whether the schedule gives what the account has counted up to that day."""
    moved = schedule.moved(account.since, day)
    return (
        moved.coupon == account.coupon
        and moved.principal == account.principal
        and moved.written_off == account.written_off
        and schedule.face(day) == account.face
        and schedule.face(account.since) == account.first_face
    )


def after_close(before: Accounts | None, close: Close) -> Accounts:
    """Adds up what was published, and looks at no fact."""
    entries, by_bond = {entry.bond: entry for entry in close.ledger or ()}, {}
    for line in close.lines:
        old, entry = before.by_bond.get(line.bond) if before else None, entries.get(line.bond)
        if old is None or (entry and entry.abandoned):
            since = close.previous_date or close.date
            old = Account(since, line.opening_face, _ZERO, _ZERO, _ZERO, _ZERO, _ZERO, _ZERO)
        by_bond[line.bond] = Account(
            old.since,
            old.first_face,
            line.face,
            line.accrued,
            old.coupon + line.coupon,
            old.principal + line.principal,
            old.written_off + entry.written_off if entry else old.written_off,
            old.indexation + entry.indexation if entry else old.indexation,
        )
    unchecked = tuple(by_bond) if close.ledger is None else ()
    return Accounts.model_construct(date=close.date, by_bond=by_bond, unchecked=unchecked)


def checked(accounts: Accounts, refdata: RefData) -> Accounts:
    """On an upgrade, engine 1's accounts that agree with the facts go on as this engine's own."""
    day = accounts.date
    wrong = (b for b in accounts.unchecked if not agrees(accounts.by_bond[b], refdata.schedule(b, day), day))
    return accounts.model_copy(update={"unchecked": tuple(wrong)})
