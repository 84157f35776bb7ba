"""Disclosure: a notice for each base, edition and restatement, and whether it or a value came late."""

import datetime as dt
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Literal, NamedTuple

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.disclosure import notice_texts
from kupon_app.disclosure.deadlines import close_due
from kupon_app.disclosure.notice_texts import Text, Texts
from kupon_app.errors import NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, Request, operation
from kupon_app.reviews.histories import Approval, ReviewFile, base_notice_due, review_files
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.events import EditionAdopted, RestatementApproved, RestatementProposed
from kupon_contracts.model import Code
from kupon_contracts.sessions import HOURS
from kupon_refdata.deadlines import notice_due

NoticeKind = Literal["base", "edition", "restatement"]
_LATELY = dt.timedelta(31)


class NoticesRequest(Paged):
    family: Code | None = None
    kind: NoticeKind | None = None
    late: bool = False
    """Only those that missed their deadline."""
    since: Day | None = None
    until: Day | None = None


class NoticeRequest(Request):
    notice: Code


class NoticeHead(Reply):
    notice: str
    kind: NoticeKind
    families: tuple[str, ...]
    moment: int
    issued: dt.date | None
    """The day of the decision, by the platform's clock. Absent before the first session."""
    effective: dt.date | None = None
    due: dt.date | None = None
    """Absent for a restatement, which is due as soon as possible."""
    late: bool = False
    warnings: tuple[str, ...] = ()


class Notice(NoticeHead):
    en: Text
    ru: Text


class LateValuesRequest(Paged):
    family: Code | None = None
    since: Day | None = None
    """A month before the platform's clock, if absent."""
    until: Day | None = None


class LateValue(Reply):
    index: str
    date: dt.date
    session: str
    due: dt.datetime
    published: dt.datetime


class _Unworded(NamedTuple):
    """A notice whose text is made on demand, because that reads the whole review."""

    head: NoticeHead
    texts: Callable[[], Texts]

    def worded(self) -> Notice:
        en, ru = self.texts()
        return Notice(**dict(self.head), en=en, ru=ru)


@operation("GET", "/notices", READERS)
def notices(app: App, request: NoticesRequest) -> Page[Notice]:
    """Notices in English and Russian, newest first, each with its deadline."""
    family = request.family and named("family", request.family, app.refdata().editions)
    chosen = [
        found
        for found in _all_notices(app)
        if family in (None, *found.head.families)
        and request.kind in (None, found.head.kind)
        and (found.head.late or not request.late)
        and (request.since or dt.date.min)
        <= (found.head.issued or dt.date.min)
        <= (request.until or dt.date.max)
    ]
    rows = tuple(found.worded() for found in chosen[request.offset :][: request.limit])
    return Page[Notice](rows=rows, total=len(chosen), offset=request.offset)


@operation("GET", "/notices/{notice}", READERS)
def notice(app: App, request: NoticeRequest) -> Notice:
    """One notice. It has the name of its review or restatement; an edition's is ED-1 and so on."""
    for found in _all_notices(app):
        if found.head.notice == request.notice.upper():
            return found.worded()
    raise NotFoundError(f"There is no notice {request.notice}. A decision has one once it is approved.")


@operation("GET", "/late-values", READERS)
def late_values(app: App, request: LateValuesRequest) -> Page[LateValue]:
    """Closes first published after their deadline while the platform ran live. A backfill has none."""
    _, refdata, clock = app.reference()
    family = request.family and named("family", request.family, refdata.editions)
    since = request.since or (clock.date() - _LATELY if clock else None)
    published_at = cache(partial(_live_time, app))
    rows = []
    for row in app.store.cache.values(family=family, since=since, until=request.until, revision="first"):
        session = next(name for name in HOURS if name == row.session)
        due = row.state != "opening" and close_due(refdata, row.family, row.date, session)
        if due and (published := published_at(row.moment, row.stream)) and published > due:
            rows.append(
                LateValue(index=row.index, date=row.date, session=session, due=due, published=published)
            )
    return Page[LateValue].of(sorted(rows, key=lambda row: row.published, reverse=True), request)


def _live_time(app: App, moment: int, stream: str) -> dt.datetime | None:
    """When a value was published: the last live clock tick, plus the real time until it was written."""
    events = app.store.cache
    for tick, advance in events.events(AdvanceClock, as_of=moment, newest_first=True, limit=1):
        if advance.live:
            (written,) = events.find(moment=moment, stream=stream, newest_first=True, limit=1)
            return (advance.to + (written.recorded - tick.recorded)).replace(microsecond=0)
    return None


def _all_notices(app: App) -> list[_Unworded]:
    found = [*_of_bases(app), *_of_editions(app), *_of_restatements(app)]
    return sorted(found, key=lambda notice: notice.head.moment)[::-1]


def _of_bases(app: App) -> Iterator[_Unworded]:
    refdata = app.refdata()

    def texts(file: ReviewFile, approval: Approval) -> Texts:
        rules = refdata.edition(file.family, approval.event.effective).definition
        return notice_texts.base_notice(file.as_approved(approval), approval.event, rules)

    for file in review_files(app).values():
        for number, approval in enumerate(file.approvals, 1):
            event, issued = approval.event, approval.event.decided.date()
            due = base_notice_due(refdata, event.family, event.kind, issued, event.effective)
            head = NoticeHead(
                notice=file.id if number == 1 else f"{file.id}.{number}",
                kind="base",
                families=(event.family,),
                moment=approval.row.moment,
                issued=issued,
                effective=event.effective,
                due=due,
                late=issued > due,
            )
            yield _Unworded(head, partial(texts, file, approval))


def _of_editions(app: App) -> Iterator[_Unworded]:
    def texts(adopted: EditionAdopted, moment: int) -> Texts:
        before, after = (
            app.refdata(m).edition(adopted.family, adopted.effective) for m in (moment - 1, moment)
        )
        return notice_texts.edition_notice(adopted, before.definition, after.definition)

    refdata = app.refdata()
    for number, (row, adopted) in enumerate(app.store.cache.events(EditionAdopted), 1):
        rule = refdata.edition(
            adopted.family, adopted.effective - dt.timedelta(1)
        ).definition.disclosure.edition
        issued = adopted.decided and adopted.decided.date()
        due = issued and notice_due(rule, issued, adopted.effective, refdata.calendar)
        head = NoticeHead(
            notice=f"ED-{number}",
            kind="edition",
            families=(adopted.family,),
            moment=row.moment,
            issued=issued,
            effective=adopted.effective,
            due=due,
            late=bool(issued and due and issued > due),
            warnings=adopted.warnings,
        )
        yield _Unworded(head, partial(texts, adopted, row.moment))


def _of_restatements(app: App) -> Iterator[_Unworded]:
    events = app.store.cache
    for row, approved in events.events(RestatementApproved):
        ((_, proposed),) = events.events(
            RestatementProposed, subject=approved.restatement, as_of=row.moment, newest_first=True, limit=1
        )
        head = NoticeHead(
            notice=approved.restatement,
            kind="restatement",
            families=tuple(sorted({change.family for change in proposed.changes})),
            moment=row.moment,
            issued=approved.decided and approved.decided.date(),
        )
        yield _Unworded(head, partial(notice_texts.restatement_notice, proposed))
