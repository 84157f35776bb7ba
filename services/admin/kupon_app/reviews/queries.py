"""Reading reviews: the list, one of them whole, and a pro-forma base for any date."""

import dataclasses
import datetime as dt
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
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
from kupon_base.facade import BaseState, proforma, slots_around
from kupon_contracts.events import ReviewProposed, SessionClosed
from kupon_contracts.model import Code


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
    return ReviewView(
        standing=file.row(),
        version=version,
        notice_due=decided
        and base_notice_due(refdata, file.family, shown.review.kind, decided.date(), file.effective),
        history=tuple(sorted(_history(app, file), key=lambda step: step.moment)),
        proposal=proposal_of(shown.review, refdata),
    )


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
    for row, proposed in app.store.cache.events(ReviewProposed, subject=file.id):
        if proposed.version == 1:
            yield Step(
                moment=row.moment, what="proposed", by=proposed.review.proposer, reason=proposed.review.cause
            )
        else:
            last = proposed.review.judgements[-1:]
            by, reason = (last[0].author, last[0].reason) if last else (None, None)
            yield Step(moment=row.moment, what=f"amended to version {proposed.version}", by=by, reason=reason)
    for row, approved in file.approvals:
        how = "approved" if approved.approver else "approved as automatic"
        what = f"{how}: {', '.join(approved.bases)} from {approved.effective}"
        yield Step(moment=row.moment, what=what, by=approved.approver)
    if file.declined:
        yield Step(moment=file.declined_at, what=file.state, by=file.declined.by, reason=file.declined.reason)
