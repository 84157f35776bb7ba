"""Proposing, approving and declining a restatement."""

import datetime as dt
from decimal import Decimal
from typing import Annotated

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from kupon_app.app import App
from kupon_app.days import Day
from kupon_app.errors import BadInputError, RefusedError
from kupon_app.operation import APPROVERS, STAFF, Moment, Reply, Request, operation
from kupon_app.restatements.queries import (
    OPEN,
    RestatementRow,
    RestatementView,
    latest_restatement,
    restatement_row,
    restatement_view,
)
from kupon_audit.log_view import LogView
from kupon_audit.restate.corrections import corrections
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts.commands import ApproveRestatement, DeclineRestatement, ProposeRestatement
from kupon_contracts.core import COMMANDS
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import RestatementProposed
from kupon_contracts.model import Code, Reason
from kupon_contracts.restatements import Afresh, Recalculation

BasisPoints = Annotated[Decimal, Field(ge=0, le=10_000, decimal_places=4, allow_inf_nan=False)]
_ATTEMPTS = 3


class RestatementSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="KUPON_", env_ignore_empty=True)

    materiality_bp: BasisPoints = Decimal(1)


class ProposeRequest(Request):
    reason: Reason
    materiality_bp: BasisPoints | None = None
    """If absent, the platform's setting."""
    recalculate: bool = False
    """Calculate every family again, as this release would, though no input changed."""
    since: Day | None = None
    """With `recalculate`, the first day. If absent, the whole history."""


class ApproveRequest(Request):
    restatement: Code | None = None
    """If absent, the open one."""
    basis: Moment | None = None
    """The basis of the figures that the approver read. If absent, the latest proposed."""


class DeclineRequest(Request):
    restatement: Code | None = None
    reason: Reason


class RestatementOutcome(Reply):
    ok: bool
    """False where an approval found other figures than were read: nothing is published."""
    message: str
    restatement: RestatementView | None = None


@operation("POST", "/restatements", STAFF)
def propose_restatement(app: App, request: ProposeRequest) -> RestatementOutcome:
    """Recalculates on the corrected data, and records what would change. It replaces any open proposal."""
    threshold = (
        RestatementSettings().materiality_bp if request.materiality_bp is None else request.materiality_bp
    )
    if request.since and not request.recalculate:
        raise BadInputError("`since` goes with `recalculate`. Corrections are restated from their own days.")
    if request.since and request.since > (clock := app.clock() or dt.datetime.max).date():
        raise BadInputError(f"{request.since} has not come: the log stands at {clock.date()}.")
    afresh = Afresh(engine=ENGINE, since=request.since) if request.recalculate else None
    if afresh:
        app.store.log.adopt_engine()  # Or the adoption would overtake the first recalculation.
    proposal = _propose(app, request.reason, threshold, afresh, None)
    if proposal is None and afresh:
        return RestatementOutcome(
            ok=True, message="There is nothing to restate: this release gives the same values."
        )
    if proposal is None:
        waiting = any(correction.is_open for correction in corrections(_current_view(app)))
        why = "the open corrections wait for their session to close" if waiting else "no correction is open"
        return RestatementOutcome(ok=True, message=f"There is nothing to restate: {why}.")
    name = proposal.restatement
    effect = (
        "Nothing is published until another person approves it."
        if proposal.changes or proposal.intraday_days
        else "It changes no published value. What replay lists before its first day needs another ruling."
        if request.since
        else "It changes no published value. Another person's ruling closes what replay lists."
        if afresh
        else "It changes no published value. Approval by another person takes its corrections in."
    )
    view = restatement_view(_current_view(app), name)
    if view.over_earlier_engine:
        effect += (
            " An earlier engine calculated some of these days, so the changes include any difference that "
            "`kupon replay` lists for them, even one that was declined."
        )
    return RestatementOutcome(ok=True, message=f"{name} is proposed. {effect}", restatement=view)


@operation("POST", "/restatements/approve", APPROVERS)
def approve_restatement(app: App, request: ApproveRequest) -> RestatementOutcome:
    """Publishes all new revisions at once. An overtaken proposal is refreshed, never applied stale."""
    _open(_current_view(app), request.restatement)
    app.store.log.adopt_engine()  # This overtakes the figures of an earlier engine, so they are refreshed.
    view = _current_view(app)
    row = _open(view, request.restatement)
    name, current = row.restatement, restatement_row(view, row.restatement)[1]
    versions = (event for _, event in view.events(RestatementProposed, subject=name))
    read = current if request.basis is None else next((v for v in versions if v.basis == request.basis), None)
    # The market data service refuses the proposer's own approval. It is still sent, so that it is logged.
    if app.actor.casefold() != row.proposer.casefold():
        if row.state == "overtaken":
            afresh = current.afresh and current.afresh.model_copy(update={"engine": ENGINE})
            refreshed = _propose(app, current.reason, current.materiality_bp, afresh, name)
            if refreshed is None:
                raise RefusedError(f"{name} was overtaken, and can be refreshed once the session closes.")
            current = refreshed
        if read is None or _figures(read) != _figures(current):
            cause = f"was overtaken by {row.overtaken_by}" if row.overtaken_by else "was refreshed since"
            message = f"{name} {cause}, and its figures have changed. Read them, then approve again."
            return _outcome(app, name, message, ok=False)
    app.ask(ApproveRestatement(restatement=name, basis=current.basis))
    return _outcome(app, name, f"{name} is approved and published.")


@operation("POST", "/restatements/decline", APPROVERS)
def decline_restatement(app: App, request: DeclineRequest) -> RestatementOutcome:
    """Leaves the published values as they are. The corrected facts stand, and enter any later proposal."""
    name = _open(_current_view(app), request.restatement).restatement
    app.ask(DeclineRestatement(restatement=name, reason=request.reason))
    return _outcome(app, name, f"{name} is declined. The published values stand.")


def _current_view(app: App) -> LogView:
    return app.view(app.store.wait())


def _open(view: LogView, name: str | None) -> RestatementRow:
    row = restatement_row(view, name)[0] if name else latest_restatement(view)
    if row is None or row.state not in OPEN:
        raise RefusedError(
            f"{row.restatement} is {row.state}." if row and name else "No restatement is open."
        )
    return row


def _propose(
    app: App, reason: str, threshold: Decimal, afresh: Afresh | None, refreshes: str | None
) -> RestatementProposed | None:
    """Recalculates and proposes. Tries again if a close or a correction arrives in the meantime."""
    for attempt in range(1, _ATTEMPTS + 1):
        view = _current_view(app)
        figures = recalculate(
            view, threshold, lambda done, total: app.progress("Recalculating", done, total), afresh
        )
        if figures is None or not (refreshes or _needs_a_ruling(app, figures)):
            return None
        try:
            turn = app.ask(ProposeRestatement(reason=reason, recalculation=figures, refreshes=refreshes))
        except RefusedError:
            if attempt == _ATTEMPTS:
                raise
        else:
            return next(e for e in turn.messages({RestatementProposed}) if isinstance(e, RestatementProposed))
    raise AssertionError("the last attempt returns or raises")


def _needs_a_ruling(app: App, figures: Recalculation) -> bool:
    """Over an earlier engine's turns, replay may list a difference that changes no value as it now stands."""
    found = (
        figures.corrections or figures.changes or figures.intraday or figures.base_notes or figures.sessions
    )
    return bool(found) or app.store.log.entry(COMMANDS, 1).engine < ENGINE


def _figures(proposal: RestatementProposed) -> tuple[object, ...]:
    # An earlier engine's notes have no codes, so they count as changed and are read again.
    notes = proposal.base_notes_code or proposal.base_notes
    return proposal.corrections, proposal.changes, proposal.intraday_days, notes


def _outcome(app: App, name: str, message: str, *, ok: bool = True) -> RestatementOutcome:
    view = restatement_view(app.view(), name)
    return RestatementOutcome(ok=ok, message=message, restatement=view)
