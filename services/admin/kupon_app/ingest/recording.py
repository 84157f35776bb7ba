"""Records a person's act on the facts, which may have to wait for a second person."""

from kupon_app.app import App
from kupon_app.errors import RefusedError
from kupon_app.ingest.outcome import Outcome, outcome_since
from kupon_app.operation import Reply
from kupon_app.reviews.change_rows import ChangeRow, change_rows
from kupon_app.state_cache import Reference
from kupon_audit.restate.deal_history import lacking_deals
from kupon_contracts.commands import RecordFacts
from kupon_contracts.facts import Edition
from kupon_contracts.message import Command
from kupon_market.facade import CORE as MARKET
from kupon_reference.facade import record, why_guarded

_ATTEMPTS = 3


class Acted(Reply):
    change: ChangeRow | None = None
    """The change that this proposed or decided. While it is `open`, nothing has taken effect."""
    outcome: Outcome


def act(app: App, command: Command, change: str | None = None) -> Acted:
    turn = app.ask(command)
    moment = turn.origin.moment
    if not isinstance(command, RecordFacts) or any(isinstance(fact, Edition) for fact in command.facts):
        supply_history(app)
    found = (row for row in change_rows(app) if row.moment == moment or row.change == change)
    return Acted(change=next(found, None), outcome=outcome_since(app, moment - 1))


def must_wait(command: RecordFacts, reference: Reference) -> bool:
    """Whether the policy would keep these facts for a second person."""
    _, refdata, clock = reference
    return bool(refdata.policies and why_guarded(record(command, refdata, clock), refdata))


def supply_history(app: App) -> None:
    """Gives market data the earlier deals that a new price rule needs. A close in between makes it retry."""
    for attempt in range(1, _ATTEMPTS + 1):
        view = app.view(app.store.wait())
        try:
            for command in list(lacking_deals(view, view.state(MARKET))):
                app.ask(command)
        except RefusedError:
            if attempt == _ATTEMPTS:
                raise
        else:
            return
