"""Noticing that Redis holds less of the log than it once did."""

from contextlib import suppress

from kupon_contracts.core import COMMANDS
from kupon_log.archive_store import RECENT, SEALED
from kupon_log.errors import DamagedLogError, LogUnavailableError
from kupon_log.heads import require_tail
from kupon_log.log import Log
from kupon_log.writers import settled


def require_whole(log: Log) -> None:
    """Raises if the signed heads or the archive go further than the log."""
    require_tail(log)
    try:
        spans = log.archive.spans(SEALED, RECENT)  # Before the log is asked, since both may be growing.
    except LogUnavailableError:  # Upkeep reports it. It is no reason to stop recording.
        return
    moment = settled(log.log_heads().marks)
    if not (later := [span for span in spans if span.through > moment]):
        return
    # Under engine 1 a restore left the abandoned files in place. Those do not go on from this log.
    ours, theirs = log.heads_at(moment, [COMMANDS])[COMMANDS], set()
    for span in later:
        if span.after <= moment:
            with suppress(DamagedLogError):
                theirs.add(log.archive.head_in(span.name, COMMANDS, moment))
    if ours in theirs or not theirs:
        reach = max(span.through for span in later)
        raise log.lost(COMMANDS, moment + 1, f"the archive has turns up to moment {reach:,}")
