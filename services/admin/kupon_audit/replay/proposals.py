"""Redoes each proposed recalculation. It enters the log in a command, so no service's replay checks it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_audit.replay.differences import Difference, Mismatch, first_mismatch
from kupon_audit.replay.meaning import NOTHING, EngineDifference, differences
from kupon_audit.replay.turn_range import JobResult, Tally
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts.commands import ProposeRestatement
from kupon_contracts.core import COMMANDS
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import ClosePublished, RestatementApproved, RestatementProposed
from kupon_contracts.restatements import Recalculation
from kupon_contracts.sentences import without_sentences


class ProposalJob(NamedTuple):
    moment: int


def rederive(view: LogView, proposal: ProposalJob) -> JobResult:
    moment, tally = proposal.moment, Tally(recalculations=1)
    (row,) = view.find(RestatementProposed, moment=moment)
    if row.engine < ENGINE and not _was_published(view, row.subject or "", moment):
        return JobResult(Tally(), None)
    recorded = view.command(ProposeRestatement, moment).recalculation
    basis = view.as_of(min(recorded.basis, moment - 1))
    derived = recalculate(basis, recorded.materiality_bp, afresh=recorded.afresh, workers=1)
    if derived and row.engine < ENGINE:
        return JobResult(tally, None, tuple(_in_meaning(moment, recorded, derived)))
    mismatch: Mismatch | None = Mismatch("corrections", "a proposal", "no open correction")
    if derived and (payload := derived.model_dump_json()) == recorded.model_dump_json():
        mismatch = None
    elif derived:
        mismatch = first_mismatch(
            *map(without_sentences, (recorded, Recalculation.model_validate_json(payload)))
        )
    if mismatch is None:
        return JobResult(tally, None)
    position, name = f"{COMMANDS}:{moment}", ProposeRestatement.__name__
    return JobResult(tally, Difference("recalculation", moment, position, name, **vars(mismatch)))


def _was_published(view: LogView, name: str, moment: int) -> bool:
    is_last = not view.find(RestatementProposed, subject=name, after=moment)
    return is_last and bool(view.find(RestatementApproved, subject=name))


def _in_meaning(moment: int, recorded: Recalculation, derived: Recalculation) -> Iterator[EngineDifference]:
    """Where one of the two changes a value and the other does not, the other leaves the old value."""
    old, new = ({(c.index, c.date, c.session): c for c in side.changes} for side in (recorded, derived))
    for key, change in (old | new).items():
        was, now = (side[key].new if key in side else change.old for side in (old, new))
        if was != now:
            what = f"{change.session} close, as restated"
            yield EngineDifference(
                moment, change.index, change.date, what, str(was or NOTHING), str(now or NOTHING)
            )
    closes = ([ClosePublished(close=close) for close in side.closes] for side in (recorded, derived))
    for found in differences(moment, *closes):
        if ":" in found.what:  # An indicator of a close that both have.
            yield replace(found, what=f"{found.what}, as restated")
