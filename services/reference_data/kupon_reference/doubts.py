"""Says aloud which payments are missed, and which were counted though an action casts doubt on them."""

import datetime as dt
from collections.abc import Iterator
from itertools import chain
from typing import Literal, NamedTuple

from kupon_bonds.history import DEFAULTS
from kupon_bonds.ledger import Due
from kupon_contracts.events import AlertRaised
from kupon_contracts.facts import Action
from kupon_contracts.sentences import Sentence, say, worded
from kupon_refdata.refdata import RefData
from kupon_reference.state import ReferenceState

_GRACE_WORKING_DAYS = 15
_PAR = 100


class _Doubt(NamedTuple):
    kind: Literal["payment_missed", "payment_in_doubt"]
    about: str
    text: Sentence


def doubts(state: ReferenceState, after: dt.date) -> Iterator[AlertRaised]:
    """Those that arise after that day and up to the clock. Each is raised once."""
    if state.clock is None:
        return
    refdata, today = state.refdata, state.clock.date()
    actions = [a for a in chain(*refdata.actions.values()) if a.date <= today and not a.cancelled]
    subjects = {action.subject for action in actions if action.action in DEFAULTS}
    bonds = {*refdata.payments, *filter(refdata.bonds.__contains__, subjects)}
    bonds.update(*map(refdata.bonds_of, subjects))
    found = chain(
        *(_of_dues(bond, refdata, after, today) for bond in sorted(bonds)),
        *(_of_action(action, refdata) for action in actions if action.date > after),
    )
    for kind, about, text in found:
        if about not in state.alerted:
            yield AlertRaised(kind=kind, at=state.clock, about=about, **worded(text=text))


def _bonds_under(action: Action, refdata: RefData) -> list[str]:
    if action.subject in refdata.bonds:
        return [action.subject]
    return [bond for bond in refdata.bonds_of(action.subject) if action in refdata.payment_actions(bond)]


def _of_action(action: Action, refdata: RefData) -> Iterator[_Doubt]:
    if action.action in DEFAULTS:
        yield from _of_default(action, _bonds_under(action, refdata), refdata)
    elif action.action == "cured":
        yield from _of_cure(action, _bonds_under(action, refdata), refdata)
    elif action.action == "written_off" or (action.action == "redeemed" and (action.value or 0) < _PAR):
        yield from _of_loss(action, _bonds_under(action, refdata), refdata)


def _of_dues(bond: str, refdata: RefData, after: dt.date, today: dt.date) -> Iterator[_Doubt]:
    for due in refdata.schedule(bond, today).ledger.irregular:
        falls_due, about = refdata.calendar.roll(due.date), f"{bond}/{due.kind}/{due.date}"
        if after < falls_due <= today and due.unpaid(falls_due) != 0:
            yield _Doubt("payment_missed", f"payment_missed/{about}", _missed(bond, due, falls_due))
        paid = due.paid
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


def _of_cure(cure: Action, bonds: list[str], refdata: RefData) -> Iterator[_Doubt]:
    about = f"cure/{cure.subject}/{cure.date}"
    earlier = chain(refdata.actions[cure.subject], *map(refdata.payment_actions, bonds))
    if not any(a.action in DEFAULTS and a.date <= cure.date and not a.cancelled for a in earlier):
        text = say(
            "cure_without_default",
            "The cure of {subject} on {date} follows no default of it, so it makes no payment count. "
            "Check its subject and its date.",
            subject=cure.subject,
            date=cure.date,
        )
        yield _Doubt("payment_in_doubt", about, text)
    for bond in bonds:
        for due in (d for d in refdata.schedule(bond, cure.date).ledger.overdue(cure.date) if d.recorded):
            text = say(
                "cure_leaves_unpaid",
                "{subject} is cured on {date}, but {payment} has rows in the table of payments, and only "
                "they count: {paid} so far. If the rest came, record it there.",
                subject=cure.subject,
                date=cure.date,
                payment=_payment(bond, due),
                paid=due.paid,
            )
            yield _Doubt("payment_in_doubt", f"{about}/{bond}/{due.kind}/{due.date}", text)


def _of_loss(loss: Action, bonds: list[str], refdata: RefData) -> Iterator[_Doubt]:
    """A write-off, or a redemption below par, that finds the face repaid by the schedule alone."""
    lately = refdata.calendar.shift(loss.date, -_GRACE_WORKING_DAYS)
    for bond in bonds:
        ledger = refdata.schedule(bond, loss.date).ledger
        if ledger.written_off_on or ledger.redemption or (bond != loss.subject and ledger.ended_on < lately):
            continue
        for due in ledger.dues:
            if due.kind == "principal" and due.date == ledger.ended_on < loss.date and not due.recorded:
                text = say(
                    "loss_after_payment",
                    "The loss on {subject} of {date} finds no face left: {payment} was counted as paid. "
                    "If it was not paid, record a payment of 0 against it, and restate.",
                    subject=loss.subject,
                    date=loss.date,
                    payment=_payment(bond, due),
                )
                yield _Doubt("payment_in_doubt", f"loss/{loss.date}/{bond}", text)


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
