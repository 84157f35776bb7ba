"""The register: every human act of a period, each use of judgement, late publications and access."""

import datetime as dt
from collections.abc import Iterator

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.compliance.access import Tenure, access_changes, tenures
from kupon_app.compliance.commands import human_acts
from kupon_app.compliance.complaints import all_complaints
from kupon_app.compliance.period import Period
from kupon_app.compliance.rows import RegisterRow, Section
from kupon_app.days import Day
from kupon_app.disclosure.notices import LateValuesRequest, NoticesRequest, late_values, notices
from kupon_app.operation import STAFF, File, Page, Paged, Request, operation
from kupon_audit.i18n import Language, _, language, speaking
from kupon_contracts.core import COMMANDS
from kupon_contracts.model import Code
from kupon_contracts.records import AccessChange

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LONGEST_DELAY = dt.timedelta(92)


class PeriodRequest(Request):
    since: Day | None = None
    """The first day, by the time of recording in Moscow."""
    until: Day | None = None
    language: Language | None = None
    """Of the particulars. English, if absent."""


class RegisterRequest(PeriodRequest, Paged):
    section: Section | None = None
    person: Code | None = None
    """Only what this person did or approved."""


class AccessRequest(Paged):
    since: Day | None = None
    until: Day | None = None


@operation("GET", "/register", STAFF)
def register(app: App, request: RegisterRequest) -> Page[RegisterRow]:
    """Every human act of a period, oldest first, with late publications and changes of access."""
    with speaking(request.language or language()):
        rows = _rows(app, Period.of(request.since, request.until))
    person = request.person and request.person.casefold()
    chosen = [
        row
        for row in rows
        if request.section in (None, row.section)
        and person in (None, *(name.casefold() for name in (row.person, row.approver) if name))
    ]
    return Page[RegisterRow].of(chosen, request)


@operation("GET", "/register/access", STAFF)
def who_had_access(app: App, request: AccessRequest) -> Page[Tenure]:
    """Each user who held a role at any time in a period, from when to when, and who granted it."""
    changes = (change for change, _moment in access_changes(app))
    return Page[Tenure].of(tenures(changes, Period.of(request.since, request.until)), request)


@operation("GET", "/register/workbook", STAFF)
def register_workbook(app: App, request: PeriodRequest) -> File:
    """The register as a workbook, with sheets for judgement, late publications, complaints and access."""
    # Imported late: the registry imports this module, and few operations need openpyxl.
    from kupon_app.compliance.workbook import workbook_of

    period, moment = Period.of(request.since, request.until), app.moment()
    in_hand = [
        one
        for one in all_complaints(app)
        if one.recorded.date() <= period.until
        and (not one.answers or one.answers[-1].recorded.date() >= period.since)
    ]
    access = who_had_access(app, AccessRequest(since=request.since, until=request.until)).rows
    with speaking(request.language or language()):
        about = [
            (_("From"), request.since),
            (_("To"), request.until),
            (_("Taken by"), app.actor),
            (_("Time, Moscow"), moscow_time()),
            (_("Moment"), moment),
            (_("Hash"), app.store.log.entry(COMMANDS, moment).hash if moment else None),
            (
                _("Note"),
                _(
                    "Kupon is an independent project. "
                    "No exchange endorses it, and its values are not official."
                ),
            ),
        ]
        content = workbook_of(about, _rows(app, period), in_hand, access)
    name = "-".join(str(part) for part in ("register", request.since, request.until) if part)
    return File(f"{name}.xlsx", _XLSX, (content,))


def _rows(app: App, period: Period) -> list[RegisterRow]:
    access = (_of_access(*traced) for traced in access_changes(app) if period.holds(traced[0].at))
    late = (row for row in _late(app, period) if period.holds(row.time))
    return sorted((*access, *human_acts(app, period), *late), key=lambda row: row.time)


def _of_access(change: AccessChange, moment: int | None) -> RegisterRow:
    particulars = _("Roles: {roles:@role}", roles=change.roles) if change.roles else None
    if change.kind == "sign_in_refused":
        particulars = _("From the address {address}", address=change.address)
    elif change.expires:
        particulars = _("Expires at {time}", time=moscow_time(change.expires))
    elif change.kind == "token_issued":
        particulars = _("Does not expire")
    return RegisterRow(
        time=moscow_time(change.at),
        person=change.by or None,
        act=change.kind,
        subject=change.user,
        reason=change.reason,
        outcome="refused" if change.kind == "sign_in_refused" else "recorded",
        particulars=particulars,
        section="access",
        moment=moment,
    )


def _late(app: App, period: Period) -> Iterator[RegisterRow]:
    """A close belongs to the period in which it went out, which may be later than its own."""
    since = max(period.since - _LONGEST_DELAY, Period.of(None, None).since)
    for value in late_values(app, LateValuesRequest(since=since, until=period.until)).rows:
        yield RegisterRow(
            time=value.published,
            act="value_late",
            subject=value.index,
            outcome="late",
            particulars=_(
                "The {session:@session} close of {date} was due by {due}",
                **value.model_dump(include={"session", "date", "due"}),
            ),
            section="late",
            moment=value.publication,
        )
    for notice in notices(app, NoticesRequest(late=True, until=period.until)).rows:
        if notice.issued:
            yield RegisterRow(
                time=notice.published or dt.datetime.combine(notice.issued, dt.time.min),
                act="notice_late",
                subject=notice.notice,
                outcome="late",
                particulars=_(
                    "{title}: due by {due}", title=getattr(notice, language()).title, due=notice.due
                ),
                section="late",
                moment=notice.moment,
            )
