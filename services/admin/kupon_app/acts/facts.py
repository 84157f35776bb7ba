"""A default and its cure, a payment, and a rating."""

import datetime as dt
from typing import Literal

from kupon_app.acts.effects import ActRequest, Effect, perform
from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.operation import OPERATORS, operation
from kupon_app.securities.search import bond_named, subject_named
from kupon_audit.restate.row_changes import fact_change
from kupon_bonds.history import DEFAULTS
from kupon_contracts.commands import RecordFacts
from kupon_contracts.events import FactCorrection
from kupon_contracts.facts import Action, Fact, Payment, Rating
from kupon_contracts.model import Amount, Code
from kupon_contracts.rules import Agency
from kupon_reference.facade import first_fault


class CureRequest(ActRequest):
    subject: Code
    """A bond, or an issuer for all of its bonds."""
    date: Day


class DefaultRequest(CureRequest):
    technical: bool = False


class PaymentRequest(ActRequest):
    bond: Code
    kind: Literal["coupon", "principal"]
    due: Day
    """The payment's date in the schedule."""
    paid: Day | None = None
    amount: Amount
    """Money per bond. 0 says that nothing came."""


class RatingRequest(ActRequest):
    subject: Code
    """A bond or an issuer."""
    agency: Agency
    grade: Code
    """As the agency spells it, or `withdrawn`."""
    date: Day


@operation("POST", "/defaults", OPERATORS)
def record_default(app: App, request: DefaultRequest) -> Effect:
    """Records a default. A payment that falls due while it is uncured counts as missed."""
    action = "technical_default" if request.technical else "default"
    fact = Action.model_validate(
        {"subject": subject_named(app, request.subject), "date": request.date, "action": action}
    )
    return _record(app, request, fact, request.date)


@operation("POST", "/cures", OPERATORS)
def record_cure(app: App, request: CureRequest) -> Effect:
    """Records the cure of a default. The missed payments count on that day, unless they have records."""
    subject, refdata = subject_named(app, request.subject), app.refdata()
    owner = refdata.terms(subject, request.date).issuer if subject in refdata.bonds else None
    related = (
        a
        for code in (subject, owner, *refdata.bonds_of(subject))
        for a in refdata.actions.get(code or "", ())
    )
    if not any(a.action in DEFAULTS and a.date <= request.date and not a.cancelled for a in related):
        raise BadInputError(
            f"{subject} has no default on or before {request.date}, so there is nothing to cure."
        )
    return _record(app, request, Action(subject=subject, date=request.date, action="cured"), request.date)


@operation("POST", "/payments", OPERATORS)
def record_payment(app: App, request: PaymentRequest) -> Effect:
    """Records money that was really paid against a coupon or principal, or that nothing came."""
    fact = Payment(
        bond=bond_named(app, request.bond), **request.model_dump(include={"kind", "due", "paid", "amount"})
    )
    return _record(app, request, fact, request.paid or request.due)


@operation("POST", "/ratings", OPERATORS)
def record_rating(app: App, request: RatingRequest) -> Effect:
    """Records an agency's grade of a bond or an issuer, or its withdrawal."""
    fact = Rating(
        subject=subject_named(app, request.subject), **request.model_dump(include={"agency", "grade", "date"})
    )
    return _record(app, request, fact, request.date)


def _record(app: App, request: ActRequest, fact: Fact, day: dt.date) -> Effect:
    command = RecordFacts(facts=(fact,), reason=request.why)
    _, refdata, clock = app.reference(app.store.wait())
    changes = [FactCorrection(fact=new, supersedes=old) for new, old in refdata.diff(command.facts)]
    if not changes:
        raise RefusedError("This is recorded already.")
    if fault := first_fault(command.facts, refdata, clock):
        raise BadInputError(fault)
    return perform(app, request, command, list(map(fact_change, changes)), day)
