"""Complaints: each is recorded, may be tied to a published value, and is answered."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.days import Day
from kupon_app.errors import BadInputError, NotFoundError
from kupon_app.folds import every
from kupon_app.lookup import named
from kupon_app.operation import STAFF, Page, Paged, Reply, Request, operation
from kupon_app.restatements.queries import restatement_row
from kupon_contracts.model import Code, Reason
from kupon_contracts.records import AnswerComplaint, DisputedValue, Finding, RecordComplaint
from kupon_contracts.sessions import Session

_COMPLAINTS, _ANSWERS = every(RecordComplaint), every(AnswerComplaint)


class ComplaintsRequest(Paged):
    open: bool = False
    """Only those that have no answer."""
    index: Code | None = None
    date: Day | None = None
    """Only those about a close of this day."""


class ComplaintRequest(Request):
    complaint: Code


class RecordComplaintRequest(Request):
    complainant: Reason
    """The log is never rewritten, so name a private person by a file number."""
    text: Reason
    received: Day | None = None
    """Today, if absent."""
    index: Code | None = None
    """With `date`, the close that it disputes."""
    date: Day | None = None
    session: Session | None = None
    revision: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """The latest, if absent."""


class AnswerRequest(Request):
    complaint: Code
    finding: Finding
    answer: Reason
    restatement: Code | None = None
    """The restatement that came of it."""


class Answer(Reply):
    moment: int
    by: str
    recorded: dt.datetime
    finding: Finding
    answer: str
    restatement: str | None


class Complaint(Reply):
    complaint: str
    state: Literal["open", "answered"]
    moment: int
    recorded_by: str
    recorded: dt.datetime
    complainant: str
    received: dt.date
    text: str
    about: DisputedValue | None
    answers: tuple[Answer, ...]
    """Oldest first. The last one stands."""


class ComplaintView(Complaint):
    value_now: Decimal | None = None
    """The latest revision of the disputed close."""


@operation("GET", "/complaints", STAFF)
def complaints(app: App, request: ComplaintsRequest) -> Page[Complaint]:
    """Complaints, newest first, each with its answers."""
    index = request.index and named("index", request.index, app.refdata().indices())
    found = [
        one
        for one in reversed(all_complaints(app))
        if (one.state == "open" or not request.open)
        and index in (None, one.about and one.about.index)
        and request.date in (None, one.about and one.about.date)
    ]
    return Page[Complaint].of(found, request)


@operation("GET", "/complaints/{complaint}", STAFF)
def complaint(app: App, request: ComplaintRequest) -> ComplaintView:
    """One complaint, with its answers and the disputed value as it now stands."""
    found = _named(app, request.complaint)
    now = []
    if about := found.about:
        now = app.store.cache.values(about.index, since=about.date, until=about.date, session=about.session)
    return ComplaintView(**dict(found), value_now=now[0].value if now else None)


@operation("POST", "/complaints", STAFF)
def record_complaint(app: App, request: RecordComplaintRequest) -> Complaint:
    """Records a complaint, tied to the published close that it disputes, if any."""
    today = max(moscow_time(), app.clock() or dt.datetime.min).date()
    if request.received and request.received > today:
        raise BadInputError(
            f"A complaint cannot have been received on {request.received}, which has not come."
        )
    command = RecordComplaint(
        complainant=request.complainant,
        received=request.received or moscow_time().date(),
        text=request.text,
        about=_disputed(app, request),
    )
    moment = app.ask(command).origin.moment
    return next(one for one in all_complaints(app) if one.moment == moment)


@operation("POST", "/complaints/{complaint}/answers", ("compliance", "approver"))
def answer_complaint(app: App, request: AnswerRequest) -> Complaint:
    """Answers a complaint. A later answer takes the place of an earlier one, and both stay on record."""
    found = _named(app, request.complaint)
    restatement = request.restatement and restatement_row(app.view(), request.restatement)[0].restatement
    given = request.model_dump(include={"finding", "answer"})
    app.ask(AnswerComplaint(complaint=found.moment, restatement=restatement, **given))
    return _named(app, found.complaint)


def all_complaints(app: App) -> list[Complaint]:
    """Oldest first."""
    answers: dict[int, list[Answer]] = {}
    with _ANSWERS.of(app) as recorded:
        for row, answer in recorded:
            told = Answer(moment=row.moment, by=row.actor, recorded=moscow_time(row.recorded), **dict(answer))
            answers.setdefault(answer.complaint, []).append(told)
    with _COMPLAINTS.of(app) as found:
        return [
            Complaint(
                complaint=f"CP-{number}",
                state="answered" if row.moment in answers else "open",
                moment=row.moment,
                recorded_by=row.actor,
                recorded=moscow_time(row.recorded),
                answers=tuple(answers.get(row.moment, ())),
                **dict(command),
            )
            for number, (row, command) in enumerate(found, 1)
        ]


def _named(app: App, name: str) -> Complaint:
    for one in all_complaints(app):
        if one.complaint == name.upper():
            return one
    raise NotFoundError(f"There is no complaint {name}.")


def _disputed(app: App, request: RecordComplaintRequest) -> DisputedValue | None:
    if not (request.index or request.date or request.session or request.revision):
        return None
    if not (request.index and request.date):
        raise BadInputError("To tie a complaint to a value, give both its index and its date.")
    index, day = named("index", request.index, app.refdata().indices()), request.date
    session = request.session or ("main" if app.refdata().calendar.is_working(day) else "weekend")
    for row in reversed(app.store.cache.values(index, since=day, until=day, session=session, revision="all")):
        if row.value is not None and request.revision in (None, row.revision):
            return DisputedValue(
                index=index, date=day, session=session, revision=row.revision, value=row.value
            )
    raise NotFoundError(f"No such close of {index} was published for {day}.")
