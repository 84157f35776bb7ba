"""Releasing a held close, and switching the source of quotes. Each act has an author and a reason."""

from pydantic import Field

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.lookup import named
from kupon_app.operation import APPROVERS, OPERATORS, Reply, Request, operation
from kupon_app.values.bases import base_named
from kupon_contracts.commands import (
    RecordFacts,
    ReleaseClose,
)
from kupon_contracts.events import CommandRefused
from kupon_contracts.facts import QuoteSource
from kupon_contracts.model import Code, Reason
from kupon_contracts.reviews import StatedPrice
from kupon_contracts.rules import QuoteMiddle
from kupon_contracts.sentences import recorded
from kupon_index.facade import CORE as INDEX
from kupon_index.facade import release_of
from kupon_reference.facade import last_begun


class ReleaseRequest(Request):
    base: Code
    date: Day
    prices: dict[Code, StatedPrice] = Field(default_factory=dict)
    """In % of face, for each constituent that has no price."""
    reason: Reason


class SourceRequest(Request):
    family: Code
    source: Code
    date: Day | None = None
    """The next working day that has not begun, if absent. An earlier day makes it a correction."""
    reason: Reason


class SourceSwitched(Reply):
    switch: QuoteSource
    outcome: Outcome


@operation("POST", "/releases", OPERATORS | APPROVERS)
def release(app: App, request: ReleaseRequest) -> Outcome:
    """Lets a base's first held close out, and with it those that wait behind it.

    Where the policy asks for a second person, this only proposes it: see `changes` in the answer.
    """
    base = base_named(app, request.base)
    command = ReleaseClose(base=base, date=request.date, prices=request.prices, reason=request.reason)
    if app.refdata().needs_second_person("releases") and (why := why_not_released(app, command)):
        raise RefusedError(why)
    turn = app.ask(command)
    return outcome_since(app, turn.origin.moment - 1)


@operation("POST", "/families/{family}/source", OPERATORS)
def switch_source(app: App, request: SourceRequest) -> SourceSwitched:
    """Takes a family's quotes from another source, from a day on."""
    _, refdata, clock = app.reference()
    family = named("family", request.family, refdata.editions)
    day = request.date or (clock and refdata.calendar.next_working(last_begun(clock, refdata.calendar)))
    if day is None:
        raise BadInputError("No session has been held yet, so name the first day of the new source.")
    if not isinstance(refdata.edition(family, day).definition.prices, QuoteMiddle):
        raise RefusedError(f"The family {family} makes its prices from deals, so it has no source of quotes.")
    switch = QuoteSource(family=family, date=day, source=request.source)
    turn = app.ask(RecordFacts(facts=(switch,), reason=request.reason))
    return SourceSwitched(switch=switch, outcome=outcome_since(app, turn.origin.moment - 1))


def why_not_released(app: App, command: ReleaseClose) -> str | None:
    """Index calculation's answer, asked ahead: a release that waits for a second person reaches it later."""
    with app.state(INDEX) as state:
        answer = release_of(state, state.refdata.bases().get(command.base, ""), command, app.actor)
    return recorded(answer.reason, answer.reason_code) if isinstance(answer, CommandRefused) else None
