"""An unattended run: a folder goes through the services in time order."""

import datetime as dt
from collections import deque

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest import deliveries
from kupon_app.ingest.ingress import OvertakenError, TapeIngress
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.ingest.recording import act, must_wait, supply_history
from kupon_app.operation import OPERATORS, Reply, operation
from kupon_app.state_cache import Reference
from kupon_bonds.calendar import Calendar
from kupon_contracts.commands import AdvanceClock, RecordFacts
from kupon_contracts.facts import CalendarDay, Cashflow, Edition, Fact, Payment, SessionHours
from kupon_contracts.message import Command
from kupon_contracts.sessions import Session, session_for
from kupon_contracts.tape import Batch, Quotes
from kupon_intake import Delivery
from kupon_log.errors import MovedOnError
from kupon_market.facade import rows_of
from kupon_refdata.refdata import RefData

_FACTS_A_COMMAND = 20_000
_ROWS_A_STEP = 60_000
_ROWS_AHEAD = 400_000
_STEPS_AHEAD = 100
_DAYS_A_SIGNATURE = 20
_STRAY_DAYS_AHEAD = 3


class Ran(Reply):
    intake: deliveries.Intake
    first_day: dt.date | None
    last_day: dt.date | None
    """Of the folder's market data."""
    outcome: Outcome


@operation("POST", "/runs", OPERATORS)
def run(app: App, request: deliveries.FilesToRecord) -> Ran:
    """Loads files in time order, and closes every session up to their last market data.

    Nobody attends: what follows from the rules alone is approved as automatic. The same files again
    record nothing, and never undo a correction.
    """
    reference = app.reference(app.store.wait())
    with deliveries.read_files(request, reference.refdata, app.progress, clock=reference.clock) as delivery:
        deliveries.require_recordable(app, request, delivery)
        days = delivery.days()
        if not request.trust_dates:
            _require_days_to_have_come(delivery, reference.clock)
        app.progress("Recording", 0, 0)
        reason = f"A run of {deliveries.names_of(request.files)}"
        facts, old_facts = _record_facts(app, delivery, reference, reason)
        backfill = _Backfill(app, delivery, _calendar_with(delivery, reference), reason)
        for day in days:
            backfill.send(day)
        backfill.finish()
        intake = deliveries.intake_of(
            delivery, facts=facts, rows=backfill.rows, superseded=old_facts + backfill.superseded
        )
    outcome = outcome_since(app, reference.moment)
    return Ran(
        intake=intake, first_day=min(days, default=None), last_day=max(days, default=None), outcome=outcome
    )


def _require_days_to_have_come(delivery: Delivery, clock: dt.datetime | None) -> None:
    """A few days past today are a slip. A market that lies in the future, or runs far into it, is made up."""
    today, days = moscow_time().date(), delivery.days()
    ahead = [day for day in days if day > today]
    if 0 < len(ahead) <= _STRAY_DAYS_AHEAD and (clock.date() if clock else days[0]) <= today:
        raise BadInputError(
            f"{delivery.first_place(ahead[0])}: there is market data of {ahead[0]}, which has not come: "
            f"in Moscow it is {today}. Nothing was recorded. If the date is right, add --trust-dates."
        )


def _record_facts(app: App, delivery: Delivery, reference: Reference, reason: str) -> tuple[int, int]:
    """How many facts were new or changed, and how many repeated a superseded version."""
    refdata = reference.refdata
    differing = [fact for fact, _ in refdata.diff(delivery.facts)]
    new = [fact for fact, _ in refdata.diff(differing, restoring=False)] if refdata.superseded else differing
    facts = deliveries.recordable(new, delivery, reference)
    app.begin()
    if new:
        command = RecordFacts(facts=facts, reason=reason)
        if must_wait(command, reference) and (change := act(app, command).change):
            raise RefusedError(
                f"By the policy these facts need a second person, so no session was closed. "
                f"After `kupon change approve {change.change}`, run the folder again."
            )
        try:
            # If the log has not moved since the check, the facts cannot be refused, so do not wait.
            app.store.submit(_in_parts(command, reference), app.actor, expect=max(reference.moment, 1))
        except MovedOnError:
            app.ask(command)
    if any(isinstance(fact, Edition) for fact in new):
        supply_history(app)
    return len(new), len(differing) - len(new)


def _in_parts(command: RecordFacts, reference: Reference) -> list[RecordFacts]:
    """A service decodes a command whole, and ten years of a market's coupons would take half a gigabyte.

    So on a new log the coupons follow their bonds in parts. No part can be refused there, as only a payment
    names a coupon. All are still recorded in one step.
    """
    if len(command.facts) <= _FACTS_A_COMMAND or reference.clock or reference.refdata.bonds:
        return [command]
    paid = {fact.bond for fact in command.facts if isinstance(fact, Payment)}
    parts: list[list[Fact]] = [[]]
    for fact in command.facts:
        if not (isinstance(fact, Cashflow) and fact.kind == "coupon") or fact.bond in paid:
            parts[0].append(fact)
        elif len(parts) > 1 and len(parts[-1]) < _FACTS_A_COMMAND:
            parts[-1].append(fact)
        else:
            parts.append([fact])
    return [command.model_copy(update={"facts": tuple(part)}) for part in parts]


def _calendar_with(delivery: Delivery, reference: Reference) -> Calendar:
    rows = [fact for fact in delivery.facts if isinstance(fact, CalendarDay | SessionHours)]
    after = RefData(days=dict(reference.refdata.days), hours=reference.refdata.hours)
    after.record(fact for fact, _ in reference.refdata.diff(rows, restoring=False))
    return after.calendar


class _Backfill:
    """Keeps ahead of the services, but not so far that Redis has to hold the whole folder."""

    def __init__(self, app: App, delivery: Delivery, calendar: Calendar, reason: str) -> None:
        self._app, self._delivery, self._calendar, self._reason = app, delivery, calendar, reason
        self._ingress = TapeIngress(app)
        self._in_flight: deque[tuple[int, int, dt.date]] = deque()
        self._days = {day: done for done, day in enumerate(delivery.days())}
        self.rows = self.superseded = self._signed = 0

    def send(self, day: dt.date) -> None:
        """Sends the day's rows before its close, so that resuming an interrupted run makes no corrections."""
        while True:
            try:
                return self._send(day)
            except OvertakenError:
                continue

    def finish(self) -> None:
        # The summary needs the new reference data. Load it now, while the services are still working.
        self._app.reference()
        while self._in_flight:
            self._await_oldest()
        self._app.store.wait(self._ingress.seen)
        self._app.store.keep_window()

    def _send(self, day: dt.date) -> None:
        deduplicator = self._ingress.deduplicator(day, restoring=False, distinct=True)
        reason = self._reason if self._ingress.has_passed(dt.datetime.combine(day, dt.time())) else None
        step: list[Command] = []
        rows, sessions = 0, set()
        for batch in self._delivery.batches(day):
            sessions.add(self._session_of(batch))
            if command := deduplicator.admit(batch, reason):
                step.append(command)
                rows += rows_of(command.batch)
            if rows >= _ROWS_A_STEP:
                self._submit(step, rows, day)
                step, rows = [], 0
        if closes := [self._calendar.closes_at(day, session) for session in sessions if session]:
            step.append(AdvanceClock(to=max(closes), unattended=True))
        self._submit(step, rows, day)
        self.superseded += deduplicator.superseded

    def _session_of(self, batch: Batch) -> Session | None:
        if isinstance(batch, Quotes):
            return "main" if self._calendar.is_working(batch.date) else None
        return session_for(self._calendar.kind(batch.date), batch.session)

    def _submit(self, step: list[Command], rows: int, day: dt.date) -> None:
        self._in_flight.append((self._ingress.submit(step), rows, day))
        self.rows += rows
        while (
            len(self._in_flight) > _STEPS_AHEAD or sum(size for _, size, _ in self._in_flight) > _ROWS_AHEAD
        ):
            self._await_oldest()

    def _await_oldest(self) -> None:
        moment, _, day = self._in_flight.popleft()
        self._app.progress(f"Calculating {day}", self._days[day], len(self._days))
        self._app.store.log.wait(moment)
        self._app.store.keep_window()
        # An evidence file runs to the next signed head, so a long history needs heads along the way.
        if self._days[day] >= self._signed + _DAYS_A_SIGNATURE:
            self._app.store.sign()
            self._signed = self._days[day]
