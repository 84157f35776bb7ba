"""Checks a record of payment against its bond's schedule, for the file readers and for reference data."""

import datetime as dt
from decimal import Decimal

from kupon_bonds.history import nearest_due
from kupon_bonds.ledger import Due
from kupon_contracts.facts import Payment
from kupon_contracts.sentences import Sentence, say
from kupon_refdata.refdata import RefData

_ROUNDING = Decimal("0.01")


def due_of(record: Payment, refdata: RefData) -> Due | None:
    """The payment that the record is about, with all that is recorded against it."""
    dues = refdata.schedule(record.bond, dt.date.max).ledger.dues
    by_date = {due.date: due for due in dues if due.kind == record.kind}
    date = nearest_due(record, by_date)
    return by_date[date] if date else None


def record_fault(record: Payment, refdata: RefData) -> Sentence | None:
    """`refdata` holds the record. One that met no payment would count beside the payment that it meant."""
    bond, kind = record.bond, record.kind
    promised = [row.date for row in refdata.cashflows(bond) if row.kind == kind]
    # The last payment may bring interest that has no row.
    if kind == "principal" or promised:
        promised += (version.maturity for version in refdata.versions_of(bond) if version.maturity)
    promised += (action.date for action in refdata.payment_actions(bond) if action.action == "redeemed")
    if nearest_due(record, promised) is None:
        return say(
            "payment_not_due",
            "{bond} has no {kind} due on {date}. `due` is the date of the payment in its schedule.",
            bond=bond,
            kind=kind,
            date=record.due,
        )
    due = due_of(record, refdata)
    if due is None:
        return None
    if kind == "principal" and due.paid > (due.amount or 0) + _ROUNDING:
        return say(
            "principal_overpaid",
            "The payments of {bond} against its principal of {date} add up to {paid}, and {due} is due.",
            bond=bond,
            date=due.date,
            paid=due.paid,
            due=due.amount or 0,
        )
    if kind == "coupon" and due.amount is not None and due.paid > due.amount + refdata.bonds[bond].face:
        return say(
            "coupon_overpaid",
            "The payments of {bond} against its coupon of {date} add up to {paid}, and {due} is due. "
            "`amount` is money per bond.",
            bond=bond,
            date=due.date,
            paid=due.paid,
            due=due.amount,
        )
    return None
