"""An index's life: launch, suspension, resumption and termination. Two people decide each."""

from typing import Literal

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest.recording import Acted, act
from kupon_app.lookup import named
from kupon_app.operation import APPROVERS, OPERATORS, STAFF, Request, operation
from kupon_app.reviews.change_rows import change_rows
from kupon_contracts.commands import ApproveChange, DeclineChange, RecordFacts
from kupon_contracts.facts import Fact, LifeStep, Opening
from kupon_contracts.model import Code, IndexValue, Reason


class IndexRequest(Request):
    index: Code


class StepRequest(IndexRequest):
    step: Literal["launch", "suspend", "resume", "terminate"]
    date: Day
    """The first day without a value, or with one again. For a launch, the close that it sets out from."""
    value: IndexValue | None = None
    """For a launch, the value at that close."""
    reason: Reason


class DeclineStepRequest(IndexRequest):
    reason: Reason


@operation("POST", "/indices/{index}/life", OPERATORS)
def propose_step(app: App, request: StepRequest) -> Acted:
    """Proposes a step in an index's life. One dated in the past is a correction, once it is approved."""
    acted = act(app, step_of(app, request))
    if acted.change is None:
        raise RefusedError(f"That step of {request.index} is decided already.")
    return acted


def step_of(app: App, request: StepRequest) -> RecordFacts:
    index = named("index", request.index, app.refdata().indices())
    facts: list[Fact] = [LifeStep(index=index, date=request.date, step=request.step)]
    if (request.step == "launch") != (request.value is not None):
        raise BadInputError(
            "A launch needs the value that the index sets out from, and no other step takes one."
        )
    if request.value is not None:
        if app.store.cache.values(index, limit=2)[1:]:
            raise RefusedError(f"{index} has values already. To mend its start, load an opening and restate.")
        if not app.refdata().calendar.is_working(request.date):
            raise BadInputError(f"{request.date} has no main session. An index sets out from a main close.")
        facts.append(Opening(index=index, date=request.date, value=request.value))
    return RecordFacts(facts=tuple(facts), reason=request.reason)


@operation("POST", "/indices/{index}/life/approval", APPROVERS)
def approve_step(app: App, request: IndexRequest) -> Acted:
    """Approves the step that is proposed for an index. Whoever proposed it cannot."""
    name = _proposed_for(app, request.index)
    return act(app, ApproveChange(change=name), name)


@operation("POST", "/indices/{index}/life/refusal", STAFF)
def decline_step(app: App, request: DeclineStepRequest) -> Acted:
    """Drops the step that is proposed for an index."""
    name = _proposed_for(app, request.index)
    return act(app, DeclineChange(change=name, reason=request.reason), name)


def _proposed_for(app: App, name: str) -> str:
    index = named("index", name, app.refdata().indices())
    for row in change_rows(app, only_open=True):
        if row.kind == "life" and index in row.subjects:
            return row.change
    raise RefusedError(f"No step is proposed for {index}. `kupon index --help` lists the steps.")
