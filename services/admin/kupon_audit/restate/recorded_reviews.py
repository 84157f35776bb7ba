"""The recorded reviews, as a recalculation needs them."""

import datetime as dt
from functools import cached_property

from kupon_audit.log_view import LogView
from kupon_contracts.decisions import ReviewRevoked
from kupon_contracts.events import ReviewApproved, ReviewDeclined, ReviewProposed, SessionOpened
from kupon_contracts.reviews import Base, Review


class Reviews:
    """The last version of each. Of its verdicts, only `failed` is kept."""

    def __init__(self, view: LogView) -> None:
        self.failed: dict[str, dict[str, str | None]] = {}
        """By review and candidate: a screen that kept it out, if any did."""
        self._view = view
        self._found: dict[str, Review | None] = {}

    def get(self, name: str) -> Review | None:
        if name not in self._found:
            self._found[name] = None
            for _, event in self._view.events(ReviewProposed, subject=name, newest_first=True, limit=1):
                self._found[name] = event.review.model_copy(update={"candidates": ()})
                self.failed[name] = {
                    c.bond: next((v.screen for v in c.verdicts if v.outcome in ("fail", "unknown")), None)
                    for c in event.review.candidates
                }
        return self._found[name]

    def decided(self, name: str) -> dt.date | None:
        approvals = self._view.events(ReviewApproved, subject=name, newest_first=True, limit=1)
        return next((approval.decided.date() for _, approval in approvals), None)

    def exclusions(self, base: Base, before: Base | None) -> list[Review]:
        """Those that the base applies and its predecessor did not."""
        names = [name for name in base.reviews[1:] if before is None or name not in before.reviews]
        return [review for name in names if (review := self.get(name)) and review.kind == "exclusion"]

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
