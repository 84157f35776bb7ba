"""Redoes each proposed recalculation. It enters the log in a command, so no service's replay checks it."""

from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_audit.replay.differences import Difference, Mismatch, first_mismatch
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts.commands import ProposeRestatement
from kupon_contracts.core import COMMANDS
from kupon_contracts.restatements import Recalculation


class ProposalJob(NamedTuple):
    moment: int


def rederive(view: LogView, proposal: ProposalJob) -> Difference | None:
    recorded = view.command(ProposeRestatement, proposal.moment).recalculation
    derived = recalculate(view.as_of(min(recorded.basis, proposal.moment - 1)), recorded.materiality_bp)
    mismatch: Mismatch | None = Mismatch("corrections", "a proposal", "no open correction")
    if derived:
        same = (payload := derived.model_dump_json()) == recorded.model_dump_json()
        mismatch = None if same else first_mismatch(recorded, Recalculation.model_validate_json(payload))
    if mismatch is None:
        return None
    position = f"{COMMANDS}:{proposal.moment}"
    return Difference(
        "recalculation", proposal.moment, position, ProposeRestatement.__name__, **vars(mismatch)
    )
