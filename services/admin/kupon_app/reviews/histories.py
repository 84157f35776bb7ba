"""Each review's versions and the decisions on it, read from the event index."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import Field

from kupon_app.app import App
from kupon_app.operation import Reply
from kupon_contracts.decisions import ReviewRevoked
from kupon_contracts.events import ReviewApproved, ReviewDeclined, ReviewProposed, SessionOpened
from kupon_contracts.reviews import Review, ReviewKind
from kupon_contracts.sentences import Coded, recorded, say, worded
from kupon_log.tables import EventRow
from kupon_refdata.deadlines import notice_due
from kupon_refdata.refdata import RefData

ReviewState = Literal["open", "refused", "approved", "in_force", "declined", "lapsed", "revoked"]


class ReviewRow(Reply):
    review: str
    family: str
    kind: ReviewKind
    state: ReviewState
    """`refused` is open too: it has obstacles. `approved` is still to take effect.
    `revoked` was in force, and is undone by a restatement."""
    version: int
    effective: dt.date
    cause: str
    proposer: str | None
    """Absent when the platform raised it."""
    decided_by: str | None
    """`automatic` when it followed from the rules alone."""
    joiners: int
    leavers: int
    obstacles: tuple[str, ...]
    reopened: str | None = None
    """While it is open again: what changed its content, or who revoked its approval."""
    cause_code: Coded | None = Field(default=None, exclude=True)
    reopened_code: Coded | None = Field(default=None, exclude=True)


class Approval(NamedTuple):
    row: EventRow
    event: ReviewApproved


class Revocation(NamedTuple):
    row: EventRow
    event: ReviewRevoked


@dataclass
class ReviewFile:
    app: App
    id: str
    today: dt.date | None
    """The last working day that has begun."""
    proposals: dict[int, EventRow] = field(default_factory=dict)
    """By sequence number in the base stream. A version holds every verdict, so it is loaded on demand."""
    approvals: list[Approval] = field(default_factory=list)
    revocations: list[Revocation] = field(default_factory=list)
    declined: ReviewDeclined | None = None
    declined_at: int = 0

    @property
    def versions(self) -> list[int]:
        return list(self.proposals)

    def proposed(self, seq: int) -> ReviewProposed:
        event = self.app.store.cache.load(self.proposals[seq])
        assert isinstance(event, ReviewProposed)
        return event

    def as_approved(self, approval: Approval) -> Review:
        seq = max(seq for seq in self.versions if seq < approval.row.seq)
        return (self.latest if seq == self.versions[-1] else self.proposed(seq)).review

    @cached_property
    def latest(self) -> ReviewProposed:
        return self.proposed(self.versions[-1])

    @property
    def family(self) -> str:
        decision = self.declined or (self.approvals[0].event if self.approvals else self.latest.review)
        return decision.family

    @property
    def standing_approvals(self) -> list[ReviewApproved]:
        """An amendment or a reopening voids earlier approvals, and so does a revocation."""
        return [
            event
            for row, event in self.approvals
            if row.seq > self.versions[-1]
            and not any(
                r.row.seq > row.seq and set(event.bases) <= set(r.event.bases) for r in self.revocations
            )
        ]

    @property
    def is_revoked(self) -> bool:
        """Whether it was revoked while in force, which ends it."""
        return any(revocation.event.in_force for revocation in self.revocations)

    @property
    def is_open(self) -> bool:
        if self.declined or self.is_revoked:
            return False
        if not self.standing_approvals:
            return True
        approved = {base for event in self.standing_approvals for base in event.bases}
        of_family = {base for base, family in self.app.refdata().bases().items() if family == self.family}
        return not (approved >= of_family or approved >= set(self.latest.review.bases))

    @property
    def state(self) -> ReviewState:
        if self.declined:
            return "declined" if self.declined.by else "lapsed"
        if self.is_revoked:
            return "revoked"
        if self.is_open:
            return "refused" if any(draft.obstacles for draft in self.latest.review.drafts) else "open"
        return "in_force" if self.today and self.effective <= self.today else "approved"

    @property
    def effective(self) -> dt.date:
        approvals = self.standing_approvals
        return approvals[-1].effective if approvals else self.latest.review.effective

    def row(self) -> ReviewRow:
        review, approvals = self.latest.review, self.standing_approvals
        approver = (approvals[-1].approver or "automatic") if approvals else None
        reopened = recorded(review.reopened, review.reopened_code) if review.reopened else None
        for row, revoked in self.revocations[-1:]:
            approver = revoked.by if revoked.in_force else approver
            if row.seq > self.versions[-1]:
                reopened = say(
                    "revoked_by",
                    "{person} revoked its approval: {reason}",
                    person=revoked.by,
                    reason=revoked.reason,
                )
        return ReviewRow(
            review=self.id,
            family=review.family,
            kind=review.kind,
            state=self.state,
            version=self.latest.version,
            effective=self.effective,
            cause=review.cause,
            cause_code=review.cause_code,
            **worded(reopened=reopened if self.is_open else None),
            proposer=review.proposer,
            decided_by=self.declined.by if self.declined else approver,
            joiners=len({bond for draft in review.drafts for bond in draft.joiners}),
            leavers=len({bond for draft in review.drafts for bond in draft.leavers}),
            obstacles=tuple(f"{draft.base}: {text}" for draft in review.drafts for text in draft.obstacles),
        )


def review_files(app: App, as_of: int | None = None) -> dict[str, ReviewFile]:
    """By id, oldest first."""
    cache = app.store.cache
    moment = cache.settled() if as_of is None else as_of
    openings = cache.events(SessionOpened, as_of=moment, newest_first=True, limit=8)
    today = next((opened.date for _, opened in openings if opened.session != "weekend"), None)
    files: dict[str, ReviewFile] = {}
    for row in cache.find(ReviewProposed, as_of=moment):
        name = row.subject or ""
        files.setdefault(name, ReviewFile(app, name, today)).proposals[row.seq] = row
    for row, approved in cache.events(ReviewApproved, as_of=moment):
        files[approved.id].approvals.append(Approval(row, approved))
    for row, revoked in cache.events(ReviewRevoked, as_of=moment):
        files[revoked.id].revocations.append(Revocation(row, revoked))
    for row, declined in cache.events(ReviewDeclined, as_of=moment):
        files[declined.id].declined, files[declined.id].declined_at = declined, row.moment
    return files


def base_notice_due(
    refdata: RefData, family: str, kind: ReviewKind, decided: dt.date, effective: dt.date
) -> dt.date:
    definition = refdata.edition(family, effective).definition
    regular = kind == "scheduled" or (kind == "supplied" and definition.timetable is None)
    rule = definition.disclosure.scheduled if regular else definition.disclosure.extraordinary
    return notice_due(rule, decided, effective, refdata.calendar)
