"""The recorded reviews, as a recalculation needs them."""

import datetime as dt
from functools import cached_property

from pydantic import BaseModel, ConfigDict, Field

from kupon_audit.log_view import LogView
from kupon_contracts.decisions import ReviewRevoked
from kupon_contracts.events import ReviewApproved, ReviewDeclined, ReviewProposed, SessionOpened
from kupon_contracts.reviews import Base, Candidate, Review
from kupon_log.tables import EventRow


class _Drafts(Review):
    """Reads a review without its verdicts, which are nearly all of its bytes."""

    model_config = ConfigDict(extra="ignore")
    candidates: tuple[Candidate, ...] = Field((), validation_alias="unread")


class _DraftsProposed(BaseModel, defer_build=True):
    review: _Drafts


class Reviews:
    """The last version of each, without its verdicts."""

    def __init__(self, view: LogView) -> None:
        self._view = view
        self._found: dict[str, Review | None] = {}

    def get(self, name: str) -> Review | None:
        if name not in self._found:
            row = self._view.last(ReviewProposed, subject=name)
            self._found[name] = self._drafts(row) if row else None
        return self._found[name]

    def failed(self, name: str) -> dict[str, str | None]:
        """By candidate: a screen that kept it out, if any did."""
        ((_, event),) = self._view.events(ReviewProposed, subject=name, newest_first=True, limit=1)
        return {
            c.bond: next((v.screen for v in c.verdicts if v.outcome in ("fail", "unknown")), None)
            for c in event.review.candidates
        }

    def _drafts(self, row: EventRow) -> Review:
        if (store := self._view.store) and row.version == ReviewProposed.schema_version:
            payload = store.log.entry(row.stream, row.seq).payload
            review: Review = _DraftsProposed.model_validate_json(payload).review
        else:
            review = next(self._view.load(ReviewProposed, [row])).review
        return Review.model_construct(**dict(review, candidates=()))

    def decided(self, name: str) -> dt.date | None:
        approvals = self._view.events(ReviewApproved, subject=name, newest_first=True, limit=1)
        return next((approval.decided.date() for _, approval in approvals), None)

    def exclusions(self, base: Base, before: Base | None) -> list[Review]:
        """Those that the base applies and its predecessor did not."""
        names = [name for name in base.reviews[1:] if before is None or name not in before.reviews]
        return [review for name in names if (review := self.get(name)) and review.kind == "exclusion"]

    @cached_property
    def approved_exclusions(self) -> list[tuple[Review, ReviewApproved]]:
        """Those whose approval stands, oldest first."""
        found = []
        for row, approval in self._view.events(ReviewApproved):
            if approval.kind != "exclusion":
                continue
            later = self._view.last(ReviewProposed, ReviewDeclined, ReviewRevoked, subject=approval.id)
            if (later is None or later.seq < row.seq) and (review := self.get(approval.id)):
                found.append((review, approval))
        return found

    def first_raised(self, code: str) -> dt.date | None:
        """The day on which the base first came up for review."""
        for name, moment in self._proposed.items():
            if (review := self.get(name)) and code in review.bases:
                opened = self._view.as_of(moment - 1).last(SessionOpened)
                return max(review.priced, (opened and opened.day) or review.priced)
        return None

    def left_to_people(self, family: str) -> list[str]:
        """The causes of the reviews that people amended, declined or revoked, and of undecided exclusions."""
        ruled = {event.id for _, event in self._view.events(ReviewDeclined) if event.by}
        ruled |= {event.id for _, event in self._view.events(ReviewRevoked)}
        reviews = (
            review for name in self._proposed if (review := self.get(name)) and review.family == family
        )
        return [
            key
            for review in reviews
            if review.id in ruled
            or review.judgements
            or (review.kind == "exclusion" and not self.decided(review.id))
            for key in review.raised_for
        ]

    @cached_property
    def _proposed(self) -> dict[str, int]:
        """Each review with the moment of its first version, oldest first."""
        found: dict[str, int] = {}
        for row in self._view.find(ReviewProposed):
            found.setdefault(row.subject or "", row.moment)
        return found
