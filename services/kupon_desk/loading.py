"""Recording files by hand: facts, corrections and editions. The clock stays where it is."""

import datetime as dt
from collections.abc import Iterator, Sequence

from kupon_book.book import Book
from kupon_contracts.commands import RecordFacts
from kupon_contracts.facts import Edition, Fact
from kupon_contracts.message import Command
from kupon_contracts.model import Reason
from kupon_desk import deliveries
from kupon_desk.days import Day
from kupon_desk.desk import Desk
from kupon_desk.door import OvertakenError, TapeDoor
from kupon_desk.failures import BadInputError
from kupon_desk.operation import OPERATORS, Reply, operation
from kupon_desk.outcome import Outcome, outcome_since
from kupon_desk.revised_facts import shortened_bases
from kupon_intake import Delivery
from kupon_market.day_tape import rows_of

ROWS_AT_ONCE = 1_000_000


class LoadRequest(deliveries.FilesToRecord):
    reason: Reason | None = None
    """Why these files are recorded; their names, if absent."""
    effective: Day | None = None
    """The first day of the definitions among the files."""


class Loaded(Reply):
    intake: deliveries.Intake
    steps: int
    """Atomic appends: one, unless the files held more than a million new rows."""
    outcome: Outcome


@operation("POST", "/loads", OPERATORS)
def load(desk: Desk, request: LoadRequest) -> Loaded:
    """Records files. A changed fact or row is a correction, and moves no published value by itself."""
    reference = desk.reference(desk.store.wait())
    reason = request.reason or deliveries.names_of(request.files)
    with deliveries.read_files(request, reference.book, desk.progress) as delivery:
        deliveries.require_no_problems(delivery)
        if not request.trust_dates:
            deliveries.require_no_stray_day(desk, delivery.days())
        given = _dated(delivery.facts, request.effective, reference.book)
        news = [fact for fact, _ in reference.book.news(given)]
        facts = deliveries.recordable(news, delivery, reference)
        first = [RecordFacts(facts=facts, reason=reason)] if facts else []
        steps = _record(desk, delivery, first, reason)
        warnings = shortened_bases(news, reference.book)
        intake = deliveries.intake_of(
            delivery, facts=len(news), rows=sum(steps), superseded=0, warnings=warnings
        )
    desk.store.wait()
    desk.store.keep_window()
    return Loaded(intake=intake, steps=len(steps), outcome=outcome_since(desk, reference.moment))


def _dated(facts: Sequence[Fact], effective: dt.date | None, book: Book) -> list[Fact]:
    if effective is None:
        return list(facts)
    editions = [fact for fact in facts if isinstance(fact, Edition)]
    if not editions:
        raise BadInputError("--effective dates a definition, and none of these files is one.")
    if other := next((e for e in editions if e.effective not in (None, effective)), None):
        family = other.definition.family
        raise BadInputError(f"The {family} definition says {other.effective}, and --effective {effective}.")
    changed = (
        Edition(definition=definition, effective=effective)
        for definition in (edition.definition for edition in editions)
        if definition.family not in book.editions
        or book.edition(definition.family, effective).definition != definition
    )
    return [*changed, *(fact for fact in facts if not isinstance(fact, Edition))]


def _record(desk: Desk, delivery: Delivery, first: Sequence[Command], reason: str) -> list[int]:
    """Returns the rows of each step. The facts go with the first."""
    door = TapeDoor(desk)
    steps: list[int] = []
    while True:
        try:
            for commands, rows in _steps(desk, door, delivery, reason):
                if commands := [*(() if steps else first), *commands]:
                    desk.store.log.wait(door.submit(commands))
                    steps.append(rows)
                    desk.store.keep_window()
        except OvertakenError:
            continue
        return steps


def _steps(
    desk: Desk, door: TapeDoor, delivery: Delivery, reason: str
) -> Iterator[tuple[list[Command], int]]:
    commands: list[Command] = []
    rows, days = 0, delivery.days()
    for done, day in enumerate(days):
        desk.progress(f"Recording {day}", done, len(days))
        sieve = door.sieve(day, restoring=True, distinct=True)
        for batch in delivery.batches(day):
            if (command := sieve.admit(batch, reason)) is None:
                continue
            if rows + rows_of(command.batch) > ROWS_AT_ONCE:
                yield commands, rows
                commands, rows = [], 0
            commands.append(command)
            rows += rows_of(command.batch)
    yield commands, rows
