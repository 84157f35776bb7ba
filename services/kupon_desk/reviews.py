"""Reading reviews: the list, one of them whole, and a pro-forma base for any date."""

import dataclasses
import datetime as dt
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated

from pydantic import Field

from kupon_base import proforma
from kupon_base.core import CORE as BASE
from kupon_base.state import BaseState
from kupon_base.timetable import slots_around
from kupon_contracts.events import ReviewProposed, SessionClosed
from kupon_contracts.model import Code
from kupon_desk.days import Day
from kupon_desk.deadlines import base_notice_due
from kupon_desk.desk import Desk
from kupon_desk.failures import NotFoundError
from kupon_desk.names import named
from kupon_desk.operation import READERS, Page, Paged, Reply, Request, operation
from kupon_desk.review_files import ReviewFile, ReviewRow, review_files
from kupon_desk.review_views import Proposal, VerdictRow, proposal_of
from kupon_desk.sessions import day_or_last_close, last_close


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
def reviews(desk: Desk, request: ReviewsRequest) -> Page[ReviewRow]:
    """Reviews, newest first."""
    family = request.family and named("family", request.family, desk.book().editions)
    files = [
        file
        for file in reversed(review_files(desk).values())
        if family in (None, file.family) and (file.is_open or not request.open)
    ]
    rows = tuple(file.row() for file in files[request.offset :][: request.limit])
    return Page[ReviewRow](rows=rows, total=len(files), offset=request.offset)


@operation("GET", "/reviews/{review}", READERS)
def review(desk: Desk, request: ReviewRequest) -> ReviewView:
    """One review: each bond's verdict on each screen, the bases that it forms, and who decided what."""
    file = review_file(desk, request.review)
    version = request.version or len(file.versions)
    if version > len(file.versions):
        raise NotFoundError(f"{file.id} has no version {version}: its latest is {len(file.versions)}.")
    shown = file.latest if version == len(file.versions) else file.proposed(file.versions[version - 1])
    (_, book, clock), approvals = desk.reference(), file.standing_approvals
    decided = approvals[-1].decided if approvals else None if file.declined else clock
    return ReviewView(
        standing=file.row(),
        version=version,
        notice_due=decided
        and base_notice_due(book, file.family, shown.review.kind, decided.date(), file.effective),
        history=tuple(sorted(_history(desk, file), key=lambda step: step.moment)),
        proposal=proposal_of(shown.review, book),
    )


@operation("GET", "/reviews/{review}/verdicts", READERS)
def review_verdicts(desk: Desk, request: VerdictsRequest) -> Page[VerdictRow]:
    """One row for each bond and screen: what was seen, and what was needed."""
    candidates = review(desk, request).proposal.candidates
    return Page[VerdictRow].of([verdict for bond in candidates for verdict in bond.verdicts], request)


@operation("GET", "/families/{family}/pro-forma", READERS)
def pro_forma(desk: Desk, request: ProFormaRequest) -> Proposal:
    """The base that a review on any date would form, on the facts as they now stand. Nothing is recorded."""
    book, closed = desk.book(), last_close(desk)
    family, day = named("family", request.family, book.editions), day_or_last_close(desk, request.date)
    desk.progress(f"Screening for {family}", 0, 0)
    with _state_for(desk, family, day) as state:
        formed = proforma.pro_forma(dataclasses.replace(state, book=book), family, day)
    proposal, gaps = proposal_of(formed, book), []
    if closed is None:
        gaps.append("No session has closed yet, so no bond has a price. `kupon close DATE` closes one.")
    elif closed < day:
        gaps.append(
            f"The last close is that of {closed}. Its prices are carried, and no later day has deals."
        )
    if not formed.drafts:
        gaps.append(f"The bases of {family} are supplied, and none has been for this date.")
    return proposal.model_copy(update={"gaps": (*gaps, *proposal.gaps)})


def _state_for(desk: Desk, family: str, day: dt.date) -> AbstractContextManager[BaseState]:
    """Base management as it stood at the close that prices the review: it forgets older prices."""
    book = desk.book()
    timetable = book.edition(family, day).definition.timetable
    slots = slots_around(timetable, day, book.calendar) if timetable else ()
    priced = next((slot.review_day for slot in slots if slot.formation == day), day)
    closes = desk.store.cache.find(SessionClosed, subject="main", since=priced, limit=2)
    return nullcontext(desk.store.state_at(BASE, closes[0].moment)) if closes[1:] else desk.state(BASE)


def review_file(desk: Desk, name: str) -> ReviewFile:
    files = review_files(desk)
    if (file := files.get(name.upper())) is None:
        known = f"They run from RV-1 to RV-{len(files)}." if files else "There are none yet."
        raise NotFoundError(f"There is no review {name}. {known}")
    return file


def _history(desk: Desk, file: ReviewFile) -> Iterator[Step]:
    for row, proposed in desk.store.cache.events(ReviewProposed, subject=file.id):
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
