"""The effect of a withdrawal, or of a step in an index's life. `kupon_app.governance` records them."""

import datetime as dt

from kupon_app.acts.effects import Effect, preview, with_doubts
from kupon_app.app import App
from kupon_app.errors import RefusedError
from kupon_app.governance.lives import StepRequest, step_of
from kupon_app.governance.withdrawals import WithdrawRequest, withdrawal_of
from kupon_app.operation import OPERATORS, operation
from kupon_audit.restate.row_changes import fact_change
from kupon_contracts.commands import RecordFacts
from kupon_contracts.events import FactCorrection
from kupon_contracts.model import Reason


class PreviewWithdrawalRequest(WithdrawRequest):
    reason: Reason = "preview"


class PreviewStepRequest(StepRequest):
    reason: Reason = "preview"


@operation("POST", "/withdrawals/preview", OPERATORS, need="read")
def preview_withdrawal(app: App, request: PreviewWithdrawalRequest) -> Effect:
    """What withdrawing a row would do to published values and to the next close. Nothing is recorded."""
    return _preview(app, withdrawal_of(app.refdata(), request), dt.date.min)


@operation("POST", "/indices/{index}/life/preview", OPERATORS, need="read")
def preview_step(app: App, request: PreviewStepRequest) -> Effect:
    """What a step in an index's life would do, once it is approved. Nothing is recorded."""
    return with_doubts(_preview(app, step_of(app, request), request.date), app.clock(), request.date)


def _preview(app: App, command: RecordFacts, day: dt.date) -> Effect:
    changes = [FactCorrection(fact=new, supersedes=old) for new, old in app.refdata().diff(command.facts)]
    if not changes:
        raise RefusedError("This is recorded already.")
    return preview(app, command, list(map(fact_change, changes)), day)
