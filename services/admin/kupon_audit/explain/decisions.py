"""What people decided: the reviews behind a base, their judgements, and held closes."""

import datetime as dt
from collections.abc import Iterable

from kupon_audit.explain import wording
from kupon_audit.explain.models import BaseAccount, Decision, Hold, Ruling
from kupon_audit.explain.source import Found, Source, newest, required
from kupon_audit.i18n import _, from_code
from kupon_contracts.decisions import ExitPriceCorrected
from kupon_contracts.events import (
    BaseTookEffect,
    CloseHeld,
    CloseReleased,
    ExitPriceStated,
    ReviewApproved,
    ReviewProposed,
)
from kupon_contracts.reviews import (
    Exclude,
    Judgement,
    Review,
)


def base_in_force(source: Source, base: str, day: dt.date, as_of: int) -> Found[BaseTookEffect] | None:
    """The last event need not be the one: a restatement may have corrected an older base since."""
    seen = []
    for found in source.find(BaseTookEffect, subject=base, until=day, as_of=as_of, newest_first=True):
        seen.append(found)
        if found.message.restatement is None:
            break
    return max(seen, key=lambda found: found.message.base.effective, default=None)


def account_of(source: Source, took_effect: Found[BaseTookEffect]) -> BaseAccount:
    base = took_effect.message.base
    # A supply that a restatement put in force went through no review.
    reviews = (name for name in base.reviews if name.startswith("RV-"))
    decisions = (_decision(source, name, base.base, took_effect.moment) for name in reviews)
    return BaseAccount(
        effective=base.effective,
        kind=base.kind,
        priced=base.priced,
        constituents=len(base.constituents),
        note=base.note and from_code(base.note, base.note_code),
        restatement=took_effect.message.restatement,
        decisions=tuple(decisions),
        entry=took_effect.stamp,
    )


def _decision(source: Source, name: str, base: str, as_of: int) -> Decision:
    approvals = list(source.find(ReviewApproved, subject=name, as_of=as_of, newest_first=True))
    # An exclusion also reaches a base that its approval does not name.
    naming = [approval for approval in approvals if base in approval.message.bases]
    approved = required(next(iter(naming or approvals), None), f"the approval of {name}")
    review = _as_approved(source, approved)
    draft = next((draft for draft in review.drafts if draft.base == base), None)
    return Decision(
        review=name,
        kind=review.kind,
        cause=from_code(review.cause, review.cause_code),
        proposer=review.proposer,
        approver=approved.message.approver,
        decided=approved.message.decided,
        formation=review.formation,
        joiners=draft.joiners if draft else (),
        leavers=draft.leavers if draft else review.excludes,
        judgements=tuple(map(_ruling, review.judgements)),
        entry=approved.stamp,
    )


def _as_approved(source: Source, approved: Found[ReviewApproved]) -> Review:
    name = approved.message.id
    versions = source.find(ReviewProposed, subject=name, as_of=approved.moment, newest_first=True)
    seen = next((version for version in versions if version.envelope.seq < approved.envelope.seq), None)
    return required(seen, f"the proposal {name}").message.review


def _ruling(judgement: Judgement) -> Ruling:
    return Ruling(what=wording.judgement(judgement.act), author=judgement.author, reason=judgement.reason)


def hold_of(source: Source, held: Found[CloseHeld], as_of: int) -> Hold:
    event = held.message
    released = newest(
        source, CloseReleased, subject=event.base, day=event.date, after=held.moment, as_of=as_of
    )
    ruling = None
    if released:
        prices = [_("{bond} at {price}", bond=bond, price=at) for bond, at in released.message.prices.items()]
        what = _("Released, with {prices}", prices=prices) if prices else _("Released")
        ruling = Ruling(what=what, author=released.message.by, reason=released.message.reason)
    return Hold(
        date=event.date,
        session=event.session,
        reason=event.reason,
        reason_code=event.reason_code,
        entry=held.stamp,
        released=ruling,
    )


def exit_rulings(source: Source, exits: Iterable[Found[ExitPriceStated]]) -> dict[str, Ruling]:
    """By bond, the judgement that stated its last price."""
    rulings = {}
    for stated in exits:
        act = Exclude(bond=stated.message.bond, exit_price_pct=stated.message.price_pct)
        if mended := newest(source, ExitPriceCorrected, moment=stated.moment):
            rulings[act.bond] = Ruling(
                what=wording.judgement(act), author=mended.message.by, reason=mended.message.reason
            )
            continue
        approvals = source.find(ReviewApproved, as_of=stated.moment, newest_first=True)
        own = (a for a in approvals if a.message.family == stated.message.family and a.message.approver)
        judgements = (j for approved in own for j in reversed(_as_approved(source, approved).judgements))
        if judgement := next((j for j in judgements if j.act == act), None):
            rulings[act.bond] = _ruling(judgement)
    return rulings
