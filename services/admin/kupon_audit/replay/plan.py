"""Cuts a replay into jobs that can run side by side."""

import datetime as dt
from bisect import bisect_left
from itertools import pairwise

from kupon_audit.cores import CORES
from kupon_audit.log_view import LogView
from kupon_audit.replay.cached import snapshots_of
from kupon_audit.replay.proposals import ProposalJob
from kupon_audit.replay.turn_range import TurnRange
from kupon_contracts.core import SERVICES
from kupon_contracts.events import (
    ClosePublished,
    CloseWithdrawn,
    IntradayPublished,
    RestatementApproved,
    RestatementProposed,
    SessionClosed,
    SessionOpened,
)
from kupon_log.store import Store
from kupon_log.writers import Writer

Job = TurnRange | ProposalJob

_WRITERS = tuple(map(Writer, SERVICES))


def whole(store: Store, view: LogView, workers: int) -> list[Job]:
    """Each range ends by checking the snapshot that the next one starts from, so none is trusted."""
    moments = [moment for moment, _ in store.snapshot_moments(CORES.values()) if moment < view.moment]
    cuts = [0, *moments, view.moment]
    shares = [_WRITERS] if len(cuts) > 2 * workers or workers == 1 else [_WRITERS[:2], _WRITERS[2:]]
    ranges = [TurnRange(after, through, share) for share in shares for after, through in pairwise(cuts)]
    for writer, taken in snapshots_of(store, CORES["index"]).items():
        if writer not in _WRITERS:
            ranges.append(TurnRange(0, min(max(taken), view.moment), (writer,)))
    return [*(ProposalJob(row.moment) for row in view.find(RestatementProposed)), *ranges]


def part(
    store: Store, view: LogView, since: dt.date | None, until: dt.date | None, index: str | None
) -> list[Job]:
    """The turns behind every revision of those days' values, each from the snapshot before it."""
    values = store.cache.values(index, since=since, until=until, revision="all", as_of=view.moment)
    moments = {value.moment for value in values}
    if index is None:
        kinds = (SessionOpened, SessionClosed, IntradayPublished, ClosePublished, CloseWithdrawn)
        moments.update(row.moment for row in view.find(*kinds, since=since, until=until))
    elif base := next((value.base for value in values if value.base), None):
        revised = view.find(IntradayPublished, subject=base, since=since, until=until)
        moments.update(row.moment for row in revised)
    if not moments:
        return []
    approvals = [row for row in view.find(RestatementApproved) if row.moment in moments]
    proposed = (view.last(RestatementProposed, subject=approval.subject) for approval in approvals)
    proposals = [ProposalJob(row.moment) for row in proposed if row]

    snapshots = store.snapshot_moments(CORES.values())
    starts = [0, *(moment for moment, _ in snapshots)]
    # A snapshot that was taken within the first day already holds some of its work.
    first = max([0, *(moment for moment, clock in snapshots if since and clock.date() < since)])
    moments.update(moment for moment in starts if first < moment < min(moments))
    ends = {starts[bisect_left(starts, moment) - 1]: moment for moment in sorted(moments)}
    return [*proposals, *(TurnRange(after, through, _WRITERS) for after, through in ends.items())]
