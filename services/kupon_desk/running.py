"""An unattended run: a folder goes through the services in time order."""

import datetime as dt
from collections import deque

from kupon_bonds.calendar import Calendar
from kupon_contracts.commands import AdvanceClock, RecordFacts
from kupon_contracts.facts import CalendarDay
from kupon_contracts.message import Command
from kupon_contracts.sessions import Session, closes_at, session_for
from kupon_contracts.tape import Batch, Quotes
from kupon_desk import deliveries
from kupon_desk.desk import Desk
from kupon_desk.door import OvertakenError, TapeDoor
from kupon_desk.memory import Reference
from kupon_desk.operation import OPERATORS, Reply, operation
from kupon_desk.outcome import Outcome, outcome_since
from kupon_intake import Delivery
from kupon_log.errors import MovedOnError
from kupon_market.day_tape import rows_of

_ROWS_A_STEP = 60_000
_ROWS_AHEAD = 400_000
_STEPS_AHEAD = 100
_DAYS_A_SIGNATURE = 20


class Ran(Reply):
    intake: deliveries.Intake
    first_day: dt.date | None
    last_day: dt.date | None
    """Of the folder's market data."""
    outcome: Outcome


@operation("POST", "/runs", OPERATORS)
def run(desk: Desk, request: deliveries.FilesToRecord) -> Ran:
    """Loads files in time order, and closes every session up to their last market data.

    Nobody attends: what follows from the rules alone is approved as automatic. The same files again
    record nothing, and never undo a correction.
    """
    reference = desk.reference(desk.store.wait())
    with deliveries.read_files(request, reference.book, desk.progress) as delivery:
        deliveries.require_no_problems(delivery)
        days = delivery.days()
        if not request.trust_dates:
            deliveries.require_no_stray_day(desk, days)
        desk.progress("Recording", 0, 0)
        reason = f"A run of {deliveries.names_of(request.files)}"
        facts, old_facts = _record_facts(desk, delivery, reference, reason)
        backfill = _Backfill(desk, delivery, _calendar_with(delivery, reference), reason)
        for day in days:
            backfill.send(day)
        backfill.finish()
        intake = deliveries.intake_of(
            delivery, facts=facts, rows=backfill.rows, superseded=old_facts + backfill.superseded
        )
    outcome = outcome_since(desk, reference.moment)
    return Ran(
        intake=intake, first_day=min(days, default=None), last_day=max(days, default=None), outcome=outcome
    )


def _record_facts(desk: Desk, delivery: Delivery, reference: Reference, reason: str) -> tuple[int, int]:
    """How many facts were news, and how many repeated a superseded version."""
    book = reference.book
    differing = [fact for fact, _ in book.news(delivery.facts)]
    news = [fact for fact, _ in book.news(differing, restoring=False)] if book.superseded else differing
    facts = deliveries.recordable(news, delivery, reference)
    desk.begin()
    if news:
        command = RecordFacts(facts=facts, reason=reason)
        try:
            # While the log stands where they were checked they cannot be refused, and nothing need wait.
            desk.store.submit([command], desk.actor, expect=max(reference.moment, 1))
        except MovedOnError:
            desk.ask(command)
    return len(news), len(differing) - len(news)


def _calendar_with(delivery: Delivery, reference: Reference) -> Calendar:
    days = [fact for fact in delivery.facts if isinstance(fact, CalendarDay)]
    news = reference.book.news(days, restoring=False)
    return Calendar(reference.book.days | {f.date: f.day for f, _ in news if isinstance(f, CalendarDay)})


class _Backfill:
    """Keeps ahead of the services, but not so far that Redis has to hold the whole folder."""

    def __init__(self, desk: Desk, delivery: Delivery, calendar: Calendar, reason: str) -> None:
        self._desk, self._delivery, self._calendar, self._reason = desk, delivery, calendar, reason
        self._door = TapeDoor(desk)
        self._in_flight: deque[tuple[int, int, dt.date]] = deque()
        self._days = {day: done for done, day in enumerate(delivery.days())}
        self.rows = self.superseded = self._signed = 0

    def send(self, day: dt.date) -> None:
        """The day's rows, and only then its close: a run that dies between the two has corrected nothing."""
        while True:
            try:
                return self._send(day)
            except OvertakenError:
                continue

    def finish(self) -> None:
        # The summary needs the new book. Folding it now overlaps with the services' last turns.
        self._desk.reference()
        while self._in_flight:
            self._await_oldest()
        self._desk.store.wait(self._door.seen)
        self._desk.store.keep_window()

    def _send(self, day: dt.date) -> None:
        sieve = self._door.sieve(day, restoring=False, distinct=True)
        reason = self._reason if self._door.has_passed(dt.datetime.combine(day, dt.time())) else None
        step: list[Command] = []
        rows, sessions = 0, set()
        for batch in self._delivery.batches(day):
            sessions.add(self._session_of(batch))
            if command := sieve.admit(batch, reason):
                step.append(command)
                rows += rows_of(command.batch)
            if rows >= _ROWS_A_STEP:
                self._submit(step, rows, day)
                step, rows = [], 0
        if closes := [closes_at(day, session) for session in sessions if session]:
            step.append(AdvanceClock(to=max(closes), unattended=True))
        self._submit(step, rows, day)
        self.superseded += sieve.superseded

    def _session_of(self, batch: Batch) -> Session | None:
        if isinstance(batch, Quotes):
            return "main" if self._calendar.is_working(batch.date) else None
        return session_for(self._calendar.kind(batch.date), batch.session)

    def _submit(self, step: list[Command], rows: int, day: dt.date) -> None:
        self._in_flight.append((self._door.submit(step), rows, day))
        self.rows += rows
        while (
            len(self._in_flight) > _STEPS_AHEAD or sum(size for _, size, _ in self._in_flight) > _ROWS_AHEAD
        ):
            self._await_oldest()

    def _await_oldest(self) -> None:
        moment, _, day = self._in_flight.popleft()
        self._desk.progress(f"Calculating {day}", self._days[day], len(self._days))
        self._desk.store.log.wait(moment)
        self._desk.store.keep_window()
        # An evidence file runs to the next signed head, so a long history needs heads along the way.
        if self._days[day] >= self._signed + _DAYS_A_SIGNATURE:
            self._desk.store.sign()
            self._signed = self._days[day]
