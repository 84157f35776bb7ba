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
from kupon_app.disclosure.publications import Publications
from kupon_app.errors import NotFoundError
from kupon_app.lookup import named
from kupon_app.operation import READERS, Page, Paged, Reply, Request, operation
from kupon_app.reviews.histories import Approval, ReviewFile, base_notice_due, review_files
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.decisions import BaseRevised, ChangeApproved, EditionCorrected
from kupon_contracts.events import BaseTookEffect, EditionAdopted, RestatementApproved, RestatementProposed
from kupon_contracts.model import Code
from kupon_contracts.restatements import Change
from kupon_contracts.sessions import HOURS
from kupon_refdata.deadlines import notice_due

NoticeKind = Literal["base", "edition", "restatement", "index"]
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
    withdrawn: bool = False
    """Its decision was reopened or declined before it took effect."""
    published: dt.datetime | None = None
    """When it went out on the site, by the platform's clock."""
    publication: int | None = None
    """The moment of that record, which has the hashes. Absent until it has gone out."""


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
    """When it went out on the site; with no such record, when it was calculated."""
    publication: int | None = None
    """The moment of that record."""


class IssuedNotice(NamedTuple):
    """A notice whose text is made on demand, because that reads the whole review."""

    head: NoticeHead
    texts: Callable[[], Texts]
    changes: tuple[Change, ...] = ()
    """The values that it restates."""
    seq: int = 0
    """Orders the notices of bases within one moment, since a later one may replace an earlier."""

    def worded(self) -> Notice:
        en, ru = self.texts()
        return Notice(**dict(self.head), en=en, ru=ru)


@operation("GET", "/notices", READERS)
def notices(app: App, request: NoticesRequest) -> Page[Notice]:
    """Notices in English and Russian, newest first, each with its deadline."""
    family = request.family and named("family", request.family, app.refdata().editions)
    judged = partial(_judged, Publications(app), app.clock())
    every = issued_notices(app, app.moment())
    chosen = [
        found
        for found in (map(judged, every) if request.late else every)
        if family in (None, *found.head.families)
        and request.kind in (None, found.head.kind)
        and (found.head.late or not request.late)
        and (request.since or dt.date.min)
        <= (found.head.issued or dt.date.min)
        <= (request.until or dt.date.max)
    ]
    rows = tuple(judged(found).worded() for found in chosen[request.offset :][: request.limit])
    return Page[Notice](rows=rows, total=len(chosen), offset=request.offset)


@operation("GET", "/notices/{notice}", READERS)
def notice(app: App, request: NoticeRequest) -> Notice:
    """One notice. It has the name of its review or restatement; others are ED-1, BS-1, CH-1 and so on."""
    for found in issued_notices(app, app.moment()):
        if found.head.notice == request.notice.upper():
            return _judged(Publications(app), app.clock(), found).worded()
    raise NotFoundError(f"There is no notice {request.notice}. A decision has one once it is approved.")


@operation("GET", "/late-values", READERS)
def late_values(app: App, request: LateValuesRequest) -> Page[LateValue]:
    """Closes first published after their deadline while the platform ran live. A backfill has none."""
    _, refdata, clock = app.reference()
    family = request.family and named("family", request.family, refdata.editions)
    since = request.since or (clock.date() - _LATELY if clock else None)
    calculated_at, publications = cache(partial(_live_time, app)), Publications(app)
    rows = []
    for row in app.store.cache.values(family=family, since=since, until=request.until, revision="first"):
        session = next(name for name in HOURS if name == row.session)
        due = row.state != "opening" and close_due(refdata, row.family, row.date, session)
        if not (due and (published := calculated_at(row.moment, row.stream))):
            continue
        record = None
        if (out := publications.first_showing(row.moment)) and out.record.clock and not out.is_launch:
            published, record = out.record.clock, out.moment
        if published > due:
            named_by = {"index": row.index, "date": row.date, "session": session}
            rows.append(LateValue(**named_by, due=due, published=published, publication=record))
    return Page[LateValue].of(sorted(rows, key=lambda row: row.published, reverse=True), request)


def _live_time(app: App, moment: int, stream: str) -> dt.datetime | None:
    """When a value was calculated: the last live clock tick, plus the real time until it was written."""
    events = app.store.cache
    for tick, advance in events.events(AdvanceClock, as_of=moment, newest_first=True, limit=1):
        if advance.live:
            (written,) = events.find(moment=moment, stream=stream, newest_first=True, limit=1)
            return (advance.to + (written.recorded - tick.recorded)).replace(microsecond=0)
    return None


def issued_notices(app: App, as_of: int) -> list[IssuedNotice]:
    """Newest first, and not yet judged by the record. The site publishes whatever this gives."""
    bases = list(_of_bases(app, as_of))
    found = [*bases, *_of_revised_bases(app, as_of, bases), *_of_editions(app, as_of)]
    found += (*_of_corrected_editions(app, as_of), *_of_lives(app, as_of), *_of_restatements(app, as_of))
    return sorted(found, key=lambda notice: (notice.head.moment, notice.seq))[::-1]


def _judged(publications: Publications, clock: dt.datetime | None, notice: IssuedNotice) -> IssuedNotice:
    """Judges the deadline by the record of publication, where the log has one."""
    head, late = notice.head, notice.head.late
    out = publications.first_showing(head.moment)
    if out is None:
        late |= bool(publications and clock and head.due and head.due < clock.date() and not head.withdrawn)
        return notice._replace(head=head.model_copy(update={"late": late}))
    if head.withdrawn and head.notice not in out.record.notices:
        return notice
    if (published := out.record.clock) and head.due:
        # What was in effect when the site was launched, or when a backfill reached it, is only history there.
        in_effect = (head.effective or head.due) <= published.date()
        late |= head.due < published.date() and not (in_effect and (out.is_launch or out.record.backfill))
    judged = {"late": late, "published": published, "publication": out.moment}
    return notice._replace(head=head.model_copy(update=judged))


def _is_withdrawn(app: App, file: ReviewFile, approval: Approval, as_of: int) -> bool:
    event = approval.event
    if not file.declined and any(event is standing for standing in file.standing_approvals):
        return False
    # A review that was approved for some of its bases may be reopened or declined after those took effect.
    again = (row.seq for row, later in file.approvals if set(later.bases) & set(event.bases))
    until = min((seq for seq in again if seq > approval.row.seq), default=None)
    return not any(
        file.id in took.base.reviews and (until is None or row.seq < until)
        for base in event.bases
        for row, took in app.store.cache.events(
            BaseTookEffect, subject=base, since=event.effective, as_of=as_of, limit=1
        )
    )


def _of_bases(app: App, as_of: int) -> Iterator[IssuedNotice]:
    refdata = app.refdata(as_of)

    def texts(file: ReviewFile, approval: Approval) -> Texts:
        rules = refdata.edition(file.family, approval.event.effective).definition
        return notice_texts.base_notice(file.as_approved(approval), approval.event, rules)

    for file in review_files(app, as_of).values():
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
                withdrawn=_is_withdrawn(app, file, approval, as_of),
            )
            yield IssuedNotice(head, partial(texts, file, approval), seq=approval.row.seq)


def _of_editions(app: App, as_of: int) -> Iterator[IssuedNotice]:
    def texts(adopted: EditionAdopted, moment: int) -> Texts:
        before, after = (
            app.refdata(m).edition(adopted.family, adopted.effective) for m in (moment - 1, moment)
        )
        return notice_texts.edition_notice(adopted, before.definition, after.definition)

    refdata = app.refdata(as_of)
    for number, (row, adopted) in enumerate(app.store.cache.events(EditionAdopted, as_of=as_of), 1):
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
            withdrawn=all(e.effective != adopted.effective for e in refdata.editions[adopted.family]),
        )
        yield IssuedNotice(head, partial(texts, adopted, row.moment))


def _of_revised_bases(app: App, as_of: int, approvals: list[IssuedNotice]) -> Iterator[IssuedNotice]:
    """Each takes the place of the earlier notices of its base and day, and falls with any of its reviews."""
    refdata = app.refdata(as_of)
    for number, (row, revised) in enumerate(app.store.cache.events(BaseRevised, as_of=as_of), 1):
        base, issued = revised.base, revised.decided.date()
        due = base_notice_due(refdata, base.family, "exclusion", issued, base.effective)
        earlier = (notice.head for notice in approvals if notice.seq < row.seq)
        rests_on = {head.notice.partition(".")[0]: head.withdrawn for head in earlier}
        head = NoticeHead(
            notice=f"BS-{number}",
            kind="base",
            families=(base.family,),
            moment=row.moment,
            issued=issued,
            effective=base.effective,
            due=due,
            late=issued > due,
            withdrawn=any(rests_on.get(name) for name in base.reviews),
        )
        rules = refdata.edition(base.family, base.effective).definition
        yield IssuedNotice(head, partial(notice_texts.revised_base_notice, revised, rules), seq=row.seq)


def _of_corrected_editions(app: App, as_of: int) -> Iterator[IssuedNotice]:
    refdata = app.refdata(as_of)
    for number, (row, event) in enumerate(app.store.cache.events(EditionCorrected, as_of=as_of), 1):
        head = NoticeHead(
            notice=f"EC-{number}",
            kind="edition",
            families=(event.family,),
            moment=row.moment,
            issued=event.decided and event.decided.date(),
            effective=event.effective,
        )
        rules = refdata.edition(event.family, event.effective or dt.date.min).definition
        yield IssuedNotice(head, partial(notice_texts.corrected_edition_notice, event, rules))


def _of_lives(app: App, as_of: int) -> Iterator[IssuedNotice]:
    refdata = app.refdata(as_of)
    owners, standing = refdata.indices(), {step for steps in refdata.lives.values() for step in steps}
    for row, approved in app.store.cache.events(ChangeApproved, as_of=as_of):
        if approved.steps:
            head = NoticeHead(
                notice=approved.change,
                kind="index",
                families=tuple(sorted({owners[s.index] for s in approved.steps if s.index in owners})),
                moment=row.moment,
                issued=approved.decided and approved.decided.date(),
                effective=approved.steps[0].date,
                withdrawn=not any(step.cancelled or step in standing for step in approved.steps),
            )
            yield IssuedNotice(head, partial(notice_texts.life_notice, approved))


def _of_restatements(app: App, as_of: int) -> Iterator[IssuedNotice]:
    events = app.store.cache
    for row, approved in events.events(RestatementApproved, as_of=as_of):
        ((_, proposed),) = events.events(
            RestatementProposed, subject=approved.restatement, as_of=row.moment, newest_first=True, limit=1
        )
        bases = [took.base for _, took in events.events(BaseTookEffect, moment=row.moment)]
        head = NoticeHead(
            notice=approved.restatement,
            kind="restatement",
            families=tuple(sorted({*(c.family for c in proposed.changes), *(b.family for b in bases)})),
            moment=row.moment,
            issued=approved.decided and approved.decided.date(),
        )
        yield IssuedNotice(head, partial(notice_texts.restatement_notice, proposed, bases), proposed.changes)
