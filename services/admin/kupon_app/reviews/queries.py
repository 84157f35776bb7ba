"""Reading reviews: the list, one of them whole, and a pro-forma base for any date."""

import dataclasses
import datetime as dt
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from decimal import localcontext
from functools import partial
from typing import Annotated

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import NotFoundError
from kupon_app.history import day_or_last_close, last_close
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, Request, operation
from kupon_app.reviews.histories import ReviewFile, ReviewRow, base_notice_due, review_files
from kupon_app.reviews.views import Proposal, VerdictRow, proposal_of
from kupon_base.facade import CORE as BASE
from kupon_base.facade import WHOLE_BASES, BaseState, as_reached, proforma, slots_around
from kupon_contracts.core import EXACT
from kupon_contracts.decisions import BaseRevised, ExitPriceCorrected
from kupon_contracts.events import ReviewProposed, SessionClosed
from kupon_contracts.model import Code
from kupon_contracts.reviews import Review
from kupon_contracts.sentences import Coded


class ReviewsRequest(Paged):
    family: Code | None = None
    open: bool = False
    """Only those that await people."""


class ReviewRequest(Request):
    review: Code
    version: Annotated[int, Field(ge=1)] | None = None
    """The latest, if absent."""


class VerdictsRequest(ReviewRequest, Paged):
    pass


class ProFormaRequest(Request):
    family: Code
    date: Day | None = None
    """The day of the last main close, if absent."""


class Step(Reply):
    moment: int
    what: str
    by: str | None
    """Absent for the platform."""
    reason: str | None = None
    reason_code: Coded | None = None


class ReviewView(Reply):
    standing: ReviewRow
    version: int
    """The version shown. Pass it when approving, so that a later one is not approved unread."""
    notice_due: dt.date | None
    """The last day for its notice: from the decision, or from today while it is open."""
    history: tuple[Step, ...]
    proposal: Proposal


@operation("GET", "/reviews", READERS)
def reviews(app: App, request: ReviewsRequest) -> Page[ReviewRow]:
    """Reviews, newest first."""
    family = request.family and named("family", request.family, app.refdata().editions)
    files = [
        file
        for file in reversed(review_files(app).values())
        if family in (None, file.family) and (file.is_open or not request.open)
    ]
    rows = tuple(file.row() for file in files[request.offset :][: request.limit])
    return Page[ReviewRow](rows=rows, total=len(files), offset=request.offset)


@operation("GET", "/reviews/{review}", READERS)
def review(app: App, request: ReviewRequest) -> ReviewView:
    """One review: each bond's verdict on each screen, the bases that it forms, and who decided what."""
    file = review_file(app, request.review)
    version = request.version or len(file.versions)
    if version > len(file.versions):
        raise NotFoundError(f"{file.id} has no version {version}: its latest is {len(file.versions)}.")
    shown = file.latest if version == len(file.versions) else file.proposed(file.versions[version - 1])
    (_, refdata, clock), approvals = app.reference(), file.standing_approvals
    decided = approvals[-1].decided if approvals else None if file.declined else clock
    is_coming = version == len(file.versions) and file.state in ("open", "refused", "approved")
    return ReviewView(
        standing=file.row(),
        version=version,
        notice_due=decided
        and base_notice_due(refdata, file.family, shown.review.kind, decided.date(), file.effective),
        history=tuple(sorted(_history(app, file), key=lambda step: step.moment)),
        proposal=proposal_of(_as_it_stands(app, shown.review) if is_coming else shown.review, refdata),
    )


def _as_it_stands(app: App, review: Review) -> Review:
    with app.state(BASE) as state, localcontext(EXACT):
        return as_reached(state, review)


@operation("GET", "/reviews/{review}/verdicts", READERS)
def review_verdicts(app: App, request: VerdictsRequest) -> Page[VerdictRow]:
    """One row for each bond and screen: what was seen, and what was needed."""
    candidates = review(app, request).proposal.candidates
    return Page[VerdictRow].of([verdict for bond in candidates for verdict in bond.verdicts], request)


@operation("GET", "/families/{family}/pro-forma", READERS)
def pro_forma(app: App, request: ProFormaRequest) -> Proposal:
    """The base that a review on any date would form, on the facts as they now stand. Nothing is recorded."""
    refdata, closed = app.refdata(), last_close(app)
    family, day = named("family", request.family, refdata.editions), day_or_last_close(app, request.date)
    app.progress(f"Screening for {family}", 0, 0)
    with _state_for(app, family, day) as state:
        formed = proforma.pro_forma(dataclasses.replace(state, refdata=refdata), family, day)
    proposal, gaps = proposal_of(formed, refdata), []
    if closed is None:
        gaps.append("No session has closed yet, so no bond has a price. `kupon close DATE` closes one.")
    elif closed < day:
        gaps.append(
            f"The last close is that of {closed}. Its prices are carried, and no later day has deals."
        )
    if not formed.drafts:
        gaps.append(f"The bases of {family} are supplied, and none has been for this date.")
    return proposal.model_copy(update={"gaps": (*gaps, *proposal.gaps)})


def _state_for(app: App, family: str, day: dt.date) -> AbstractContextManager[BaseState]:
    """The base service's state at the close that prices the review. Later states drop those prices."""
    refdata = app.refdata()
    timetable = refdata.edition(family, day).definition.timetable
    slots = slots_around(timetable, day, refdata.calendar) if timetable else ()
    priced = next((slot.review_day for slot in slots if slot.formation == day), day)
    closes = app.store.cache.find(SessionClosed, subject="main", since=priced, limit=2)
    return nullcontext(app.store.state_at(BASE, closes[0].moment)) if closes[1:] else app.state(BASE)


def review_file(app: App, name: str) -> ReviewFile:
    files = review_files(app)
    if (file := files.get(name.upper())) is None:
        known = f"They run from RV-1 to RV-{len(files)}." if files else "There are none yet."
        raise NotFoundError(f"There is no review {name}. {known}")
    return file


def _history(app: App, file: ReviewFile) -> Iterator[Step]:
    cache = app.store.cache
    for row, proposed in cache.events(ReviewProposed, subject=file.id):
        review, version = proposed.review, proposed.version
        step = partial(Step, moment=row.moment)
        if version == 1:
            yield step(
                what="proposed", by=review.proposer, reason=review.cause, reason_code=review.cause_code
            )
        elif review.reopened:
            what = f"reopened as version {version}"
            yield step(what=what, by=None, reason=review.reopened, reason_code=review.reopened_code)
        else:
            last = review.judgements[-1]
            yield step(what=f"amended to version {version}", by=last.author, reason=last.reason)
    for row, approved in file.approvals:
        how = "approved" if approved.approver else "approved as automatic"
        what = f"{how}: {', '.join(approved.bases)} from {approved.effective}"
        yield Step(moment=row.moment, what=what, by=approved.approver)
    for row, revoked in file.revocations:
        yield Step(moment=row.moment, what="revoked", by=revoked.by, reason=revoked.reason)
    for row, revised in (
        cache.events(BaseRevised, after=file.approvals[0].row.moment - 1) if file.approvals else ()
    ):
        base = revised.base
        if file.id == base.reviews[0 if base.kind in WHOLE_BASES else -1]:
            what = f"announced anew: {base.base} from {base.effective}, after {', '.join(base.reviews)}"
            yield Step(moment=row.moment, what=what, by=None)
    for row, mended in cache.events(ExitPriceCorrected, subject=file.id):
        what = f"exit price of {mended.bond} corrected to {mended.price_pct}"
        what = what if mended.price_pct else f"exit price of {mended.bond} withdrawn"
        yield Step(moment=row.moment, what=what, by=mended.by, reason=mended.reason)
    if declined := file.declined:
        reason = declined.model_dump(include={"reason", "reason_code"})
        yield Step(moment=file.declined_at, what=file.state, by=declined.by, **reason)
