"""Where a recalculation sets out from."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from kupon_audit.log_view import LogView
from kupon_contracts.commands import AdvanceClock, ProposeRestatement
from kupon_contracts.events import RestatementApproved, RestatementProposed, SessionClosed
from kupon_contracts.restatements import Recalculation


class Start(NamedTuple):
    """It follows from the log alone. Snapshots make its state quick to get, and never change it."""

    since: dt.date
    moment: int
    """The clock had not yet reached `since`. 0 is the beginning."""


def sound_start(record: LogView, since: dt.date) -> Start:
    """A state that lacks an approved restatement of earlier days is not sound: the start goes before it."""
    start = Start(since, _moment_before(record, since))
    for approval in record.find(RestatementApproved, newest_first=True):
        if approval.moment <= start.moment:
            break
        ((_, earlier),) = record.events(
            RestatementProposed, subject=approval.subject, newest_first=True, limit=1
        )
        if earlier.since < start.since:
            start = Start(earlier.since, _moment_before(record, earlier.since))
    return start


def approved_after(record: LogView, moment: int) -> Iterator[Recalculation]:
    """Oldest first."""
    for approval in record.find(RestatementApproved, after=moment):
        proposal = record.last(RestatementProposed, subject=approval.subject)
        assert proposal
        yield record.command(ProposeRestatement, proposal.moment).recalculation


def _moment_before(record: LogView, day: dt.date) -> int:
    close = record.last(SessionClosed, until=day - dt.timedelta(1)) if day > dt.date.min else None
    if close is None:
        return 0
    return close.moment if record.command(AdvanceClock, close.moment).to.date() < day else close.moment - 1
