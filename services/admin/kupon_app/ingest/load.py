"""Recording files by hand: facts, corrections and editions. The clock stays where it is."""

from collections.abc import Iterator, Sequence

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.ingest import deliveries
from kupon_app.ingest.editions import dated_editions
from kupon_app.ingest.ingress import OvertakenError, TapeIngress
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.ingest.recording import act, must_wait, supply_history
from kupon_app.ingest.revised_facts import shortened_bases
from kupon_app.operation import OPERATORS, Reply, operation
from kupon_app.reviews.change_rows import ChangeRow
from kupon_contracts.commands import RecordFacts
from kupon_contracts.facts import Edition
from kupon_contracts.message import Command
from kupon_contracts.model import Reason
from kupon_intake import Delivery
from kupon_market.facade import rows_of

ROWS_AT_ONCE = 1_000_000


class LoadRequest(deliveries.FilesToRecord):
    reason: Reason | None = None
    """Why these files are recorded; their names, if absent."""
    effective: Day | None = None
    """The first day of the definitions among the files."""
    correct: bool = False
    """They put right the rules of days that have begun. With no date, those of the edition in force."""


class Loaded(Reply):
    intake: deliveries.Intake
    steps: int
    """Atomic appends: one, unless the files held more than a million new rows."""
    outcome: Outcome
    change: ChangeRow | None = None
    """By the policy the facts await a second person. Nothing of the files is recorded until then."""


@operation("POST", "/loads", OPERATORS)
def load(app: App, request: LoadRequest) -> Loaded:
    """Records files. A changed fact or row is a correction, and moves no published value by itself."""
    reference = app.reference(app.store.wait())
    reason = request.reason or deliveries.names_of(request.files)
    with deliveries.read_files(request, reference.refdata, app.progress, clock=reference.clock) as delivery:
        deliveries.require_recordable(app, request, delivery)
        editions = dated_editions(delivery.facts, reference, request.effective, correct=request.correct)
        others = reference.refdata.diff(fact for fact in delivery.facts if not isinstance(fact, Edition))
        fresh = [*editions, *(fact for fact, _ in others)]
        facts = deliveries.recordable(fresh, delivery, reference, corrects_editions=request.correct)
        command = RecordFacts(facts=facts, reason=reason, corrects_editions=request.correct or None)
        if must_wait(command, reference):
            acted = act(app, command)
            intake = deliveries.intake_of(delivery, facts=0, rows=0, superseded=0)
            return Loaded(intake=intake.model_copy(update={"repeats": 0}), steps=0, **dict(acted))
        steps = _record(app, delivery, [command] if facts else [], reason)
        if any(isinstance(fact, Edition) for fact in delivery.facts):
            supply_history(app)
        warnings = shortened_bases(fresh, reference.refdata)
        intake = deliveries.intake_of(
            delivery, facts=len(fresh), rows=sum(steps), superseded=0, warnings=warnings
        )
    app.store.wait()
    app.store.keep_window()
    return Loaded(intake=intake, steps=len(steps), outcome=outcome_since(app, reference.moment))


def _record(app: App, delivery: Delivery, first: Sequence[Command], reason: str) -> list[int]:
    """Returns the number of rows in each step. The commands in `first` go with the first step."""
    ingress = TapeIngress(app)
    steps: list[int] = []
    while True:
        try:
            for commands, rows in _steps(app, ingress, delivery, reason):
                if commands := [*(() if steps else first), *commands]:
                    app.store.log.wait(ingress.submit(commands))
                    steps.append(rows)
                    app.store.keep_window()
        except OvertakenError:
            continue
        return steps


def _steps(
    app: App, ingress: TapeIngress, delivery: Delivery, reason: str
) -> Iterator[tuple[list[Command], int]]:
    commands: list[Command] = []
    rows, days = 0, delivery.days()
    for done, day in enumerate(days):
        app.progress(f"Recording {day}", done, len(days))
        deduplicator = ingress.deduplicator(day, restoring=True, distinct=True)
        for batch in delivery.batches(day):
            if (command := deduplicator.admit(batch, reason)) is None:
                continue
            if rows + rows_of(command.batch) > ROWS_AT_ONCE:
                yield commands, rows
                commands, rows = [], 0
            commands.append(command)
            rows += rows_of(command.batch)
    yield commands, rows
