"""Recalculates everything from the commands, through the same cores, and compares it with the log."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

from kupon_audit.log_view import LogView, StoreReader
from kupon_audit.processes import usable_cores
from kupon_audit.replay import plan, pool
from kupon_audit.replay.differences import Difference
from kupon_audit.replay.meaning import EngineDifference
from kupon_audit.replay.rulings import Ruling, ruling_on, rulings
from kupon_audit.replay.turn_range import Tally
from kupon_log.store import Store
from kupon_log.writers import STAGES, stage_of

_BYTES_WORTH_PROCESSES = 16 * 2**20
_KINDS = ("recalculation", "event", "failure", "snapshot", "cache")
"""Within one moment, in the order in which one causes another."""


@dataclass(frozen=True)
class Replayed:
    through: int
    tally: Tally
    difference: Difference | None
    """The first, among this engine's own turns."""
    engine_differences: list[tuple[EngineDifference, Ruling | None]]
    """All of those among earlier engines' turns, each with the ruling that covers it."""


def replay(
    store: Store,
    *,
    since: dt.date | None = None,
    until: dt.date | None = None,
    index: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Replayed:
    """Replays the whole log, or some days' values. Only a partial replay trusts its first snapshot."""
    view = LogView(StoreReader(store), store.log.settled())
    store.wait(view.moment)
    if workers is None:
        log_heads = store.log.log_heads()
        is_heavy = log_heads.archived_through or log_heads.hot_bytes > _BYTES_WORTH_PROCESSES
        workers = usable_cores() if is_heavy and not (since and since == until) else 1
    if since or until or index:
        jobs = plan.part(store, view, since, until, index)
    else:
        jobs = plan.whole(store, view, workers) if view.moment else []
    tally, differences, earlier = Tally(), [], list[EngineDifference]()
    for outcome in pool.perform_all(store, jobs, workers, progress):
        tally.add(outcome.tally)
        differences += [outcome.difference] if outcome.difference else []
        earlier += outcome.engine_differences
    subjects = _subjects_of(index, store) if index and earlier else set()
    # A close that the earlier engine held is decided again at every turn until it came out.
    distinct = {found.place: found for found in sorted(earlier, key=lambda found: -found.moment)}
    listed = [
        found
        for found in sorted(distinct.values(), key=lambda found: (found.date, found.moment, found.place))
        if (since or found.date) <= found.date <= (until or found.date)
        and (not index or found.subject in subjects)
    ]
    decided = list(rulings(view)) if listed else []
    ruled = [(found, ruling_on(found, decided)) for found in listed]
    return Replayed(view.moment, tally, min(differences, key=_in_order, default=None), ruled)


def _subjects_of(index: str, store: Store) -> set[str | None]:
    """The index, its base and its family."""
    return {index}.union(*({value.base, value.family} for value in store.cache.values(index, revision="all")))


def _in_order(difference: Difference) -> tuple[int, int, int]:
    stage = stage_of(difference.position.partition(":")[0].partition("/")[0])
    return difference.moment, _KINDS.index(difference.kind), STAGES.index(stage)
