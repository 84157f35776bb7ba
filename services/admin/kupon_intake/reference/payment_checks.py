"""Holds each row of the table of payments against the payment that it is about."""

from kupon_contracts.facts import Action, Bond, Cashflow, Payment
from kupon_intake.reference.collection import Reference
from kupon_refdata.records import due_of, record_fault


def check(reference: Reference) -> None:
    bonds, known = reference.bonds(), reference.known.bonds
    # Only reference data can tell from which day a changed maturity stands, so it checks those bonds.
    moved = {row.bond for row, _ in reference.of(Bond) if known.get(row.bond, row).maturity != row.maturity}
    records = [
        (row, place)
        for row, place in reference.of(Payment)
        if row.bond in bonds and row.bond not in moved and not row.cancelled
    ]
    # A refused row may be the very payment that a record is about.
    if not records or reference.problems.count:
        return
    after = reference.known.copy()
    given = (fact for fact in reference.facts() if isinstance(fact, Bond | Cashflow | Action | Payment))
    after.record([fact for fact, _ in after.diff(given)])
    for record, place in records:
        if fault := record_fault(record, after):
            reference.problems.add(place, fault.removesuffix("."))
        elif (due := due_of(record, after)) and due.kind == "coupon" and due.paid > (due.amount or due.paid):
            cause = f"{due.paid:f} is recorded against the coupon of {due.date}, which is {due.amount:f}"
            reference.accounts.doubt(place, f"{record.bond}: {cause}; all of it counts")
