"""Reads input files, and makes every check that comes before they are recorded."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, cast

from pydantic import Field, StringConstraints

from kupon_app.app import App, Progress
from kupon_app.days import Day
from kupon_app.errors import BadInputError
from kupon_app.history import first_day
from kupon_app.ingest.revised_facts import moved_coupons
from kupon_app.operation import Reply, Upload
from kupon_app.state_cache import Reference
from kupon_bonds.calendar import Calendar
from kupon_contracts.events import TapeRecorded
from kupon_contracts.facts import Fact
from kupon_contracts.tape import Mode
from kupon_intake import Delivery, Options, read
from kupon_refdata.refdata import RefData
from kupon_reference.facade import first_fault

LONGEST_SILENCE = 15
"""In working days. A slip of one month leaves more than this with no data."""
_LONGEST_LEAD = dt.timedelta(366)
Board = Annotated[str, StringConstraints(pattern=r"^[^=\s]{1,32}=(main|negotiated|negotiated_ccp|other)$")]


class Files(Upload):
    """The options settle only what a file leaves open."""

    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,32}$")] | None = None
    board: tuple[Board, ...] = ()
    """Further boards of the exchange, each as CODE=MODE."""
    date: Day | None = None
    """The day of an exchange snapshot that names none."""


class FilesToRecord(Files):
    trust_dates: bool = False
    """Takes market data whose date lies far from all the rest."""


class SetAsideBonds(Reply):
    reason: str
    bonds: tuple[str, ...]


class Doubt(Reply):
    """A warning about input that was taken as it stands."""

    file: str
    block: str | None
    row: int | None
    text: str


class PassedOverRows(Reply):
    why: str
    rows: int


class Intake(Reply):
    """What became of the files' contents."""

    files: int
    facts: int
    """New or changed reference facts."""
    rows: int
    """New or changed deals, quotes and prices."""
    repeats: int
    """Facts and rows that were recorded already."""
    superseded: int
    """Facts and rows left out because they repeat a version that a correction has replaced."""
    set_aside: tuple[SetAsideBonds, ...]
    notes: tuple[str, ...]
    passed_over: tuple[PassedOverRows, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    warnings: tuple[str, ...] = ()
    """The doubts, each as one line."""


def read_files(
    request: Files,
    refdata: RefData,
    progress: Progress,
    *,
    published: bool = False,
    index: str | None = None,
    clock: dt.datetime | None = None,
) -> Delivery:
    options = Options(
        date_order=request.date_order,
        decimal=request.decimal,
        encoding=request.encoding,
        boards={code: cast(Mode, mode) for code, mode in (board.split("=") for board in request.board)},
        date=request.date,
        published=published,
        index=index,
        next_day=clock
        and clock.date() + dt.timedelta(clock >= refdata.calendar.closes_at(clock.date(), "main")),
    )

    def reading(file: str, done: int, total: int) -> None:
        progress(f"Reading {Path(file).name}", done, total)

    return read(request.files, options, refdata, reading)


def problems_of(delivery: Delivery) -> list[str]:
    unlisted = delivery.problem_count - len(delivery.problems)
    return [*map(str, delivery.problems), *([f"and {unlisted:,} more"] if unlisted else [])]


def require_no_problems(delivery: Delivery) -> None:
    if count := delivery.problem_count:
        problems = "a problem" if count == 1 else f"{count:,} problems"
        raise BadInputError(f"The input has {problems}. Nothing was recorded.", problems_of(delivery))


def recordable(
    fresh: Sequence[Fact], delivery: Delivery, reference: Reference, *, corrects_editions: bool = False
) -> tuple[Fact, ...]:
    """The new or changed facts, with the cancellations that they imply.

    Facts that the reference data service would refuse are refused here, so no command is recorded.
    """
    facts = (*fresh, *moved_coupons(fresh, delivery.facts, reference.refdata))
    if fault := first_fault(facts, reference.refdata, reference.clock, corrects_editions=corrects_editions):
        raise BadInputError(f"{fault} Nothing was recorded.")
    return facts


def require_recordable(app: App, request: FilesToRecord, delivery: Delivery) -> None:
    require_no_problems(delivery)
    if not request.trust_dates and (stray := stray_date(delivery, recorded_days(app), app.clock())):
        raise BadInputError(f"{stray} Nothing was recorded. If the date is right, add --trust-dates.")


def recorded_days(app: App) -> list[dt.date]:
    """The log's first day, the clock's, and those after the clock that have market data."""
    clock = app.clock()
    ahead = (row.day for row in app.store.cache.find(TapeRecorded, since=clock and clock.date()))
    return [day for day in {first_day(app), clock and clock.date(), *ahead} if day]


def stray_date(delivery: Delivery, recorded: Sequence[dt.date], clock: dt.datetime | None) -> str | None:
    found = stray_day(delivery.days(), recorded, delivery.calendar, clock and clock.date())
    return found and f"{delivery.first_place(found[0])}: {found[1]}"


def stray_day(
    days: Sequence[dt.date], recorded: Sequence[dt.date], calendar: Calendar, closed: dt.date | None
) -> tuple[dt.date, str] | None:
    """A day far from all others, and why: a mistyped date would move the clock or the first day for good."""
    every = sorted({*days, *recorded})
    if len(every) > 1 and every[0] not in recorded and every[1] - every[0] > _LONGEST_LEAD:
        return every[0], (
            f"there is market data of {every[0]}, {(every[1] - every[0]).days} days before all the rest "
            f"({every[1]}). The first day decides where the history begins."
        )
    for before, day in pairwise(every):
        if day in recorded or (closed and day <= closed):
            continue
        if (silent := len(calendar.working_days(before + dt.timedelta(1), day))) > LONGEST_SILENCE:
            return day, (
                f"there is market data of {day}, and none for the {silent:,} working days since {before}. "
                "They would all be closed at carried prices, and the clock never goes back."
            )
    return None


def intake_of(
    delivery: Delivery, *, facts: int, rows: int, superseded: int, warnings: Iterable[str] = ()
) -> Intake:
    notes = (f"{Path(report.file).name}: {note}" for report in delivery.files for note in report.notes)
    return Intake(
        files=sum(not report.skipped for report in delivery.files),
        facts=facts,
        rows=rows,
        repeats=len(delivery.facts) + delivery.tape_rows - facts - rows - superseded,
        superseded=superseded,
        set_aside=set_aside_by_reason(delivery),
        notes=(*warnings, *notes),
        passed_over=_passed_over(delivery),
        doubts=doubts_of(delivery),
        warnings=tuple(str(replace(doubt, file=Path(doubt.file).name)) for doubt in delivery.doubts),
    )


def doubts_of(delivery: Delivery) -> tuple[Doubt, ...]:
    return tuple(Doubt.model_validate(doubt, from_attributes=True) for doubt in delivery.doubts)


def _passed_over(delivery: Delivery) -> tuple[PassedOverRows, ...]:
    rows: Counter[str] = Counter()
    for count in (count for report in delivery.files for table in report.tables for count in table.fates):
        if count.fate == "passed_over":
            rows[count.why or ""] += count.rows
    return tuple(PassedOverRows(why=why, rows=count) for why, count in rows.most_common())


def set_aside_by_reason(delivery: Delivery) -> tuple[SetAsideBonds, ...]:
    bonds = defaultdict(list)
    for aside in delivery.set_aside:
        bonds[aside.reason].append(aside.bond)
    by_size = sorted(bonds.items(), key=lambda group: -len(group[1]))
    return tuple(SetAsideBonds(reason=reason, bonds=tuple(codes)) for reason, codes in by_size)


def names_of(files: Iterable[Path]) -> str:
    """Short enough for a reason, and never a path of the machine."""
    names = ", ".join(file.resolve().name or "/" for file in files)
    return "".join(c if c.isprintable() else "?" for c in names)[:500]
