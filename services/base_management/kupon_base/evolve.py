"""How each message changes base management's state."""

import datetime as dt

from kupon_base.changes import reweighing_of
from kupon_base.history import KEPT
from kupon_base.judgements import leavers_of, sum_up
from kupon_base.state import WHOLE_BASES, Announced, Approval, BaseState, Case, Formed, accepted_by
from kupon_base.supplies import supply_prefix
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Origin
from kupon_contracts.decisions import BaseRevised, ExitPriceWithdrawn, ReviewRevoked
from kupon_contracts.events import (
    AlertRaised,
    BaseTookEffect,
    ExitPriceStated,
    FactsRecorded,
    RestatementApproved,
    ReviewApproved,
    ReviewDeclined,
    ReviewProposed,
    SessionClosed,
    SessionOpened,
)
from kupon_contracts.facts import SuppliedBase
from kupon_contracts.message import Command, Message
from kupon_contracts.reviews import Base, Repaid

_CAUSE_GONE = ("cause_withdrawn", "weight_not_freed", "base_not_calculated")
"""The codes of the lapses after which the same cause is raised again, should it come back."""


def evolve(state: BaseState, message: Message, origin: Origin) -> None:
    if approved := state.pending.evolve(message):
        state.history.restate(approved.sessions)
        state.restated = approved.supplied_bases
    if isinstance(message, Command | FactsRecorded | RestatementApproved):
        state.now, state.unattended = state.clock, False
    match message:
        case AdvanceClock():
            state.clock, state.unattended = max(message.to, state.clock or message.to), message.unattended
        case FactsRecorded():
            _record(state, message)
        case SessionOpened():
            _open(state, message)
        case SessionClosed(prices=prices):
            state.history.add(prices, state.refdata)
            state.now = state.refdata.calendar.closes_at(prices.date, prices.session)
            state.last_close = prices.date if prices.session == "main" else state.last_close
        case ReviewProposed():
            _withdraw_notices(state, message.review.id)
            _proposed(state, message)
        case ReviewApproved():
            _approved(state, message)
        case ReviewRevoked():
            _withdraw_notices(state, message.id)
            _revoked(state, message)
        case ReviewDeclined():
            _withdraw_notices(state, message.id)
            _declined(state, message)
        case BaseRevised(base=base):
            _announce(state, base.base, Announced(base.effective, base.reviews, base.constituents))
        case ExitPriceStated():
            stated = state.exit_prices.setdefault(message.family, {}).setdefault(message.date, {})
            stated.setdefault(message.bond, {})[message.base] = message.price_pct
        case ExitPriceWithdrawn():
            of_close = state.exit_prices.get(message.family, {}).get(message.date, {})
            of_close.get(message.bond, {}).pop(message.base, None)
        case BaseTookEffect(restatement=None):
            _took_effect(state, message.base)
        case BaseTookEffect():
            _restated(state, message.base)
        case AlertRaised() if message.about:
            state.raised[message.about] = True


def _record(state: BaseState, event: FactsRecorded) -> None:
    state.refdata.record(event.facts)
    # A supply that is put back is checked again, whatever became of it the first time.
    if changed := tuple(supply_prefix(fact) for fact in event.facts if isinstance(fact, SuppliedBase)):
        state.raised = {key: True for key in state.raised if not key.startswith(changed)}


def _open(state: BaseState, event: SessionOpened) -> None:
    today = event.date
    state.first_day = state.first_day or today
    state.now, state.today = state.refdata.calendar.opens_at(today, event.session), today
    for name, case in list(state.cases.items()):
        kind = case.review.kind
        if not case.undecided and (kind != "exclusion" or (case.in_force_from or today) <= today - KEPT):
            del state.cases[name]
            if kind != "redistribution":
                case.review = case.review.model_copy(update={"drafts": ()})
                state.settled[name] = case
        elif kind not in WHOLE_BASES and event.session == "morning":
            for approval in case.awaited.values():
                approval.taken = approval.effective <= today


def _proposed(state: BaseState, event: ReviewProposed) -> None:
    """A new version voids every approval that has not taken effect."""
    review = event.review.model_copy(update={"candidates": ()})
    case = Case(review, event.version, reweighing_of(state, review))
    if earlier := state.cases.get(review.id):
        case.approved = {b: a for b, a in earlier.approved.items() if a.taken and b not in review.bases}
        case.exit_close = earlier.exit_close
        for key in earlier.review.raised_for if review.kind == "exclusion" else ():
            state.raised.pop(key, None)
    state.reviews += event.version == 1
    state.cases[review.id] = case
    state.raised |= dict.fromkeys(review.raised_for, True)


def _approved(state: BaseState, event: ReviewApproved) -> None:
    case = state.cases[event.id]
    state.approvals += 1
    for draft in (draft for draft in case.review.drafts if draft.base in event.bases):
        approval = Approval(
            event.effective, event.decided.date(), event.approver, state.approvals, leavers_of(case.review)
        )
        # An exclusion that is approved as its day opens is in force at once.
        approval.taken = case.review.kind not in WHOLE_BASES and event.effective <= (
            state.today or dt.date.min
        )
        case.approved[draft.base] = approval
        _announce(state, draft.base, Announced(event.effective, (event.id,), draft.constituents))
    if sum_up(case.review.judgements).exit_prices:
        case.exit_close = state.refdata.calendar.previous_working(event.effective)


def _announce(state: BaseState, base: str, notice: Announced) -> None:
    state.announced.setdefault(base, []).append(notice)


def _withdraw_notices(state: BaseState, review: str) -> None:
    for base, notices in state.announced.items():
        state.announced[base] = [notice for notice in notices if review not in notice.reviews]


def _revoked(state: BaseState, event: ReviewRevoked) -> None:
    if event.in_force:
        state.cases.pop(event.id, None)
        state.settled.pop(event.id, None)
        return
    case = state.cases[event.id]
    case.approved = {base: approval for base, approval in case.approved.items() if approval.taken}
    case.review = case.review.model_copy(update={"automatic": False})


def _declined(state: BaseState, event: ReviewDeclined) -> None:
    case = state.cases[event.id]
    if event.reason_code and event.reason_code["code"] in _CAUSE_GONE:
        for key in case.review.raised_for:
            state.raised.pop(key, None)
    case.approved = {base: approval for base, approval in case.approved.items() if approval.taken}
    case.is_declined = True
    if not case.approved:
        del state.cases[event.id]


def _took_effect(state: BaseState, base: Base) -> None:
    today, before = state.today or base.effective, state.in_force.get(base.base)
    formation = before.formation if before else base.priced
    for case in state.cases_of(base.family):
        approval = case.awaited.get(base.base)
        if case.review.kind in WHOLE_BASES and approval and approval.effective <= today:
            approval.taken = True
            if case.review.id == base.reviews[0]:
                formation = case.review.formation
                state.accepted.setdefault(base.family, {}).update(accepted_by(case.review, base.base))
    rule = state.refdata.edition(base.family, today).definition.extraordinary
    if base.repaid is None and rule.redistribute_up_to_pct and state.last_close:
        base = base.model_copy(update={"repaid": Repaid(since=state.last_close)})  # Engine 1 kept no count.
    state.in_force[base.base] = Formed(base, formation)
    state.announced[base.base] = [n for n in state.announced.get(base.base, ()) if n.effective > today]


def _restated(state: BaseState, base: Base) -> None:
    before = state.in_force.get(base.base)
    if before and before.base.effective > base.effective:
        return
    source = state.cases.get(base.reviews[0]) or state.settled.get(base.reviews[0])
    state.in_force[base.base] = Formed(base, source.review.formation if source else base.priced)
    if base.kind == "supplied":
        bonds = (constituent.bond for constituent in base.constituents)
        state.accepted.setdefault(base.family, {}).update(dict.fromkeys(bonds, base.priced))
