"""Says aloud which payments are missed, and which were counted though a default casts doubt on them."""

import datetime as dt
from collections.abc import Iterator
from itertools import chain
from typing import Literal, NamedTuple

from kupon_bonds.ledger import DEFAULTS, Due
from kupon_contracts.events import AlertRaised
from kupon_contracts.facts import Action
from kupon_contracts.sentences import Sentence, say, worded
from kupon_refdata.refdata import RefData
from kupon_reference.state import ReferenceState

_GRACE_WORKING_DAYS = 15


class _Doubt(NamedTuple):
    kind: Literal["payment_missed", "payment_in_doubt"]
    about: str
    text: Sentence


def doubts(state: ReferenceState, after: dt.date) -> Iterator[AlertRaised]:
    """Those that arise after that day and up to the clock. Each is raised once."""
    if state.clock is None:
        return
    refdata, today = state.refdata, state.clock.date()
    actions = (a for a in chain(*refdata.actions.values()) if a.action in DEFAULTS and not a.cancelled)
    defaults = {action: _bonds_under(action, refdata) for action in actions if action.date <= today}
    found = [
        *(
            d
            for bond in sorted({*chain(*defaults.values()), *refdata.payments})
            for d in _of_dues(bond, refdata, after, today)
        ),
        *(
            d
            for default, bonds in defaults.items()
            if default.date > after
            for d in _of_default(default, bonds, refdata)
        ),
    ]
    for kind, about, text in found:
        if about not in state.alerted:
            yield AlertRaised(kind=kind, at=state.clock, about=about, **worded(text=text))


def _bonds_under(default: Action, refdata: RefData) -> list[str]:
    if default.subject in refdata.bonds:
        return [default.subject]
    return [bond for bond in refdata.bonds_of(default.subject) if default in refdata.payment_actions(bond)]


def _of_dues(bond: str, refdata: RefData, after: dt.date, today: dt.date) -> Iterator[_Doubt]:
    for due in refdata.schedule(bond, today).ledger.irregular:
        falls_due, about = refdata.calendar.roll(due.date), f"{bond}/{due.kind}/{due.date}"
        if after < falls_due <= today and due.unpaid(falls_due) != 0:
            yield _Doubt("payment_missed", f"payment_missed/{about}", _missed(bond, due, falls_due))
        paid = sum(part.amount or 0 for part in due.parts)
        if due.amount is not None and paid > due.amount and due.parts[-1].day > after:
            text = say(
                "paid_above_due",
                "The payments recorded against {payment} add up to {paid}, and all of it is counted.",
                payment=_payment(bond, due),
                paid=paid,
            )
            yield _Doubt("payment_in_doubt", f"paid_above_due/{about}/{paid}", text)


def _missed(bond: str, due: Due, falls_due: dt.date) -> Sentence:
    if due.recorded or due.default is None:
        return say(
            "missed_by_record",
            "By the record of payments, {payment} was not paid in full when it fell due: {paid} came. "
            "Each part counts when it is paid.",
            payment=_payment(bond, due),
            paid=sum(part.amount or 0 for part in due.parts if part.day <= falls_due),
        )
    return say(
        "missed_in_default",
        "The default of {subject} on {date} is uncured, so {payment} is missed. It counts at the cure, "
        "or as the table of payments states it.",
        subject=due.default.subject,
        date=due.default.date,
        payment=_payment(bond, due),
    )


def _of_default(default: Action, bonds: list[str], refdata: RefData) -> Iterator[_Doubt]:
    calendar, day = refdata.calendar, default.date
    earliest, about = calendar.shift(day, -_GRACE_WORKING_DAYS), f"{default.subject}/{day}"
    is_explained = False
    for bond in bonds:
        ledger = refdata.schedule(bond, day).ledger
        is_explained |= bool(ledger.overdue(calendar.roll(day)))
        for due in (due for due in ledger.dues if due.amount != 0 and due.parts and not due.recorded):
            if earliest <= (counted := calendar.roll(due.parts[0].day)) < day:
                is_explained = True
                text = say(
                    "default_after_payment",
                    "{subject} is in default from {date}, and {payment} was counted as paid on {counted}. "
                    "If it was not paid, record a payment of 0 against it, and restate.",
                    subject=default.subject,
                    date=day,
                    payment=_payment(bond, due),
                    counted=counted,
                )
                yield _Doubt("payment_in_doubt", f"default/{about}/{bond}/{due.kind}/{due.date}", text)
    if not is_explained:
        text = say(
            "default_marks_nothing",
            "The default of {subject} on {date} marks no payment as missed: none was due then. "
            "Check its date. Payments that fall due before it is cured will be missed.",
            subject=default.subject,
            date=day,
        )
        yield _Doubt("payment_in_doubt", f"default/{about}", text)


def _payment(bond: str, due: Due) -> Sentence:
    amount = say("amount_not_set", "not yet set") if due.amount is None else due.amount
    if due.kind == "coupon":
        return say(
            "coupon_due", "the coupon of {bond} of {date} ({amount})", bond=bond, date=due.date, amount=amount
        )
    return say(
        "principal_due",
        "the principal of {bond} of {date} ({amount})",
        bond=bond,
        date=due.date,
        amount=amount,
    )
