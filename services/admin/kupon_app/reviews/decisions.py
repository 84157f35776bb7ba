"""What people decide about reviews. Each act has an author and a reason."""

from typing import Annotated, Literal

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError
from kupon_app.lookup import named
from kupon_app.operation import APPROVERS, OPERATORS, Request, operation
from kupon_app.reviews.histories import ReviewRow
from kupon_app.reviews.queries import review_file
from kupon_contracts.commands import (
    AmendReview,
    ApproveReview,
    DeclineReview,
    OpenReview,
    RevokeReview,
)
from kupon_contracts.events import ReviewProposed
from kupon_contracts.model import Code, Reason
from kupon_contracts.reviews import Act, SetDate


class OpenRequest(Request):
    family: Code
    kind: Literal["exclusion", "full"]
    acts: Annotated[tuple[Act, ...], Field(max_length=1000)] = ()
    reason: Reason


class AmendRequest(Request):
    review: Code
    act: Act
    reason: Reason


class ApproveRequest(Request):
    review: Code
    version: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """The version that you read. If given, a review amended since is not approved."""


class DeclineRequest(Request):
    review: Code
    reason: Reason


class RevokeRequest(Request):
    review: Code
    reason: Reason


class PostponeRequest(Request):
    review: Code
    date: Day
    """A working day that has not begun."""
    reason: Reason


@operation("POST", "/reviews", OPERATORS)
def open_review(app: App, request: OpenRequest) -> ReviewRow:
    """Proposes an extraordinary change: an exclusion, or a full review. Another person must approve it."""
    family = named("family", request.family, app.refdata().editions)
    turn = app.ask(OpenReview(family=family, kind=request.kind, acts=request.acts, reason=request.reason))
    proposed = next(event for event in turn.messages({ReviewProposed}) if isinstance(event, ReviewProposed))
    return review_file(app, proposed.review.id).row()


@operation("POST", "/reviews/{review}/amendments", OPERATORS)
def amend_review(app: App, request: AmendRequest) -> ReviewRow:
    """Waives a screen, excludes a bond, sets a quantity, the date or the spread, or accepts breaches."""
    name = review_file(app, request.review).id
    app.ask(AmendReview(review=name, act=request.act, reason=request.reason))
    return review_file(app, name).row()


@operation("POST", "/reviews/{review}/approval", APPROVERS)
def approve_review(app: App, request: ApproveRequest) -> ReviewRow:
    """Approves every base of a review that has no obstacle. Whoever proposed or amended it cannot."""
    name = review_file(app, request.review).id
    app.ask(ApproveReview(review=name, version=request.version))
    return review_file(app, name).row()


@operation("POST", "/reviews/{review}/refusal", APPROVERS)
def decline_review(app: App, request: DeclineRequest) -> ReviewRow:
    """Declines a review that has not taken effect, even an approved one. The base in force stays."""
    name = review_file(app, request.review).id
    app.ask(DeclineReview(review=name, reason=request.reason))
    return review_file(app, name).row()


@operation("POST", "/reviews/{review}/revocation", OPERATORS | APPROVERS)
def revoke_review(app: App, request: RevokeRequest) -> ReviewRow:
    """Takes an approval back, so that the review is open again. One in force is undone by a restatement."""
    name = review_file(app, request.review).id
    app.ask(RevokeReview(review=name, reason=request.reason))
    return review_file(app, name).row()


@operation("POST", "/reviews/{review}/postponement", OPERATORS)
def postpone_review(app: App, request: PostponeRequest) -> ReviewRow:
    """Moves a review to a later day. It then needs approval anew."""
    file = review_file(app, request.review)
    if request.date <= file.effective:
        raise BadInputError(
            f"{file.id} is dated {file.effective}. Name a later day, or use `kupon review set-date`."
        )
    app.ask(AmendReview(review=file.id, act=SetDate(effective=request.date), reason=request.reason))
    return review_file(app, file.id).row()
