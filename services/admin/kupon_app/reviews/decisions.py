"""What people decide: reviews, held closes and the source of quotes. Each act has an author and a reason."""

from typing import Annotated, Literal

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.lookup import named
from kupon_app.operation import APPROVERS, OPERATORS, Reply, Request, operation
from kupon_app.reviews.histories import ReviewRow
from kupon_app.reviews.queries import review_file
from kupon_app.values.bases import base_named
from kupon_contracts.commands import (
    AmendReview,
    ApproveReview,
    DeclineReview,
    OpenReview,
    RecordFacts,
    ReleaseClose,
)
from kupon_contracts.events import ReviewProposed
from kupon_contracts.facts import QuoteSource
from kupon_contracts.model import Code, Reason
from kupon_contracts.reviews import Act, StatedPrice
from kupon_contracts.rules import QuoteMiddle
from kupon_reference.facade import last_begun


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


class ReleaseRequest(Request):
    base: Code
    date: Day
    prices: dict[Code, StatedPrice] = Field(default_factory=dict)
    """In % of face, for each constituent that has no price."""
    reason: Reason


class SourceRequest(Request):
    family: Code
    source: Code
    date: Day | None = None
    """The next working day that has not begun, if absent. An earlier day makes it a correction."""
    reason: Reason


class SourceSwitched(Reply):
    switch: QuoteSource
    outcome: Outcome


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
    """Declines a review. The base in force stays."""
    name = review_file(app, request.review).id
    app.ask(DeclineReview(review=name, reason=request.reason))
    return review_file(app, name).row()


@operation("POST", "/releases", OPERATORS | APPROVERS)
def release(app: App, request: ReleaseRequest) -> Outcome:
    """Lets a base's first held close out, and with it those that wait behind it."""
    base = base_named(app, request.base)
    turn = app.ask(ReleaseClose(base=base, date=request.date, prices=request.prices, reason=request.reason))
    return outcome_since(app, turn.origin.moment - 1)


@operation("POST", "/families/{family}/source", OPERATORS)
def switch_source(app: App, request: SourceRequest) -> SourceSwitched:
    """Takes a family's quotes from another source, from a day on."""
    _, refdata, clock = app.reference()
    family = named("family", request.family, refdata.editions)
    day = request.date or (clock and refdata.calendar.next_working(last_begun(clock)))
    if day is None:
        raise BadInputError("No session has been held yet, so name the first day of the new source.")
    if not isinstance(refdata.edition(family, day).definition.prices, QuoteMiddle):
        raise RefusedError(f"The family {family} makes its prices from deals, so it has no source of quotes.")
    switch = QuoteSource(family=family, date=day, source=request.source)
    turn = app.ask(RecordFacts(facts=(switch,), reason=request.reason))
    return SourceSwitched(switch=switch, outcome=outcome_since(app, turn.origin.moment - 1))
