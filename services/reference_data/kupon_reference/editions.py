"""Dates and announces a changed definition, with a warning for each rule of notice that it breaks."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

from kupon_contracts.decisions import EditionCorrected
from kupon_contracts.events import AlertRaised, EditionAdopted
from kupon_contracts.facts import Edition
from kupon_contracts.message import Event
from kupon_contracts.sentences import Sentence, say, worded
from kupon_refdata.deadlines import notice_due
from kupon_refdata.refdata import RefData
from kupon_reference.corrections import last_begun


def changed_editions(
    editions: Iterable[Edition], refdata: RefData, clock: dt.datetime | None, *, corrects: bool = False
) -> Iterator[tuple[Edition, Edition | None]]:
    """Each edition that changes something, dated, with the one that it replaces.

    One with no date holds from the next working day. It is judged against the rules that would hold then,
    so putting an earlier version back is a change.
    """
    for edition in editions:
        family = edition.definition.family
        if family not in refdata.editions:
            yield edition, None
            continue
        if edition.effective is None and clock and not (corrects or edition.cancelled):
            effective = refdata.calendar.next_working(last_begun(clock, refdata.calendar))
            edition = edition.model_copy(update={"effective": effective})
        old = next((other for other in refdata.editions[family] if other.key == edition.key), None)
        standing = refdata.edition(family, edition.effective or dt.date.min)
        if old if edition.cancelled else standing.definition != edition.definition:
            yield edition, old


def announce(
    editions: Sequence[Edition], refdata: RefData, clock: dt.datetime | None, reason: str
) -> Iterator[Event]:
    for edition in editions:
        family, effective = edition.definition.family, edition.effective
        if family not in refdata.editions:
            continue
        is_past = clock and (effective or dt.date.min) <= last_begun(clock, refdata.calendar)
        if edition.cancelled or is_past:
            yield EditionCorrected(
                family=family, effective=effective, withdrawn=edition.cancelled, reason=reason, decided=clock
            )
        if effective is None or edition.cancelled or is_past:
            continue
        others = [e for e in (*refdata.editions[family], *editions) if e.definition.family == family]
        warnings = tuple(_warnings(family, effective, [e.effective for e in others], refdata, clock))
        yield EditionAdopted(
            family=family, effective=effective, decided=clock, reason=reason, **worded(warnings=warnings)
        )
        yield from (
            AlertRaised(kind="edition", at=clock, family=family, **worded(text=text)) for text in warnings
        )


def _warnings(
    family: str,
    effective: dt.date,
    others: Sequence[dt.date | None],
    refdata: RefData,
    clock: dt.datetime | None,
) -> Iterator[Sentence]:
    rules = refdata.edition(family, effective - dt.timedelta(1)).definition.disclosure
    rivals = [day for day in others if day and day != effective and _quarter(day) == _quarter(effective)]
    if rules.one_edition_a_quarter and rivals:
        yield say(
            "second_edition_in_quarter",
            "The {family} edition of {date} is not the quarter's only one: another is dated "
            "{other}. The rules allow one a quarter.",
            family=family,
            date=effective,
            other=rivals[0],
        )
    if clock and (due := notice_due(rules.edition, clock.date(), effective, refdata.calendar)) < clock.date():
        yield say(
            "edition_notice_late",
            "Notice of the {family} edition of {date} was due by {due}.",
            family=family,
            date=effective,
            due=due,
        )


def _quarter(day: dt.date) -> tuple[int, int]:
    return day.year, (day.month - 1) // 3
