"""Announces a changed definition, with a warning for each rule of notice that it breaks."""

import datetime as dt
from collections.abc import Iterator, Sequence

from kupon_contracts.events import AlertRaised, EditionAdopted
from kupon_contracts.facts import Edition
from kupon_contracts.message import Event
from kupon_contracts.sentences import Sentence, say, worded
from kupon_refdata.deadlines import notice_due
from kupon_refdata.refdata import RefData


def announce(
    editions: Sequence[Edition], refdata: RefData, clock: dt.datetime | None, reason: str
) -> Iterator[Event]:
    for edition in editions:
        family, effective = edition.definition.family, edition.effective
        if effective is None or edition.cancelled or family not in refdata.editions:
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
