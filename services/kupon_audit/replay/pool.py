"""Runs a replay's jobs, on every core where the work repays starting processes."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import closing

from kupon_audit.record import Record, StoreSource
from kupon_audit.replay.plan import Job
from kupon_audit.replay.proposals import Proposal, rederive
from kupon_audit.replay.segment import Outcome, Tally, replay_segment
from kupon_log.settings import Settings
from kupon_log.store import Store

_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_turn(store: Store, jobs: Sequence[Job], progress: Callable[[int], None]) -> Iterator[Outcome]:
    """`progress` is told how many moments' worth is done."""
    done, horizon = 0, None
    for job in jobs:
        if horizon is None or _begins(job) <= horizon:
            shift = done - _begins(job) + 1
            outcome = _perform(store, job, lambda moment, shift=shift: progress(moment + shift))  # type: ignore[misc]
            horizon = outcome.difference.moment if outcome.difference else horizon
            yield outcome
        done += size_of(job)


def side_by_side(
    store: Store, jobs: Sequence[Job], workers: int, progress: Callable[[int], None]
) -> Iterator[Outcome]:
    """Once there is a difference, only the jobs that could hold an earlier one are still started."""
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_become_a_worker)
    try:
        futures, done = {pool.submit(_perform_apart, store.settings, job): job for job in jobs}, 0
        for future in as_completed(futures):
            if future.cancelled():
                continue
            outcome = future.result()
            for other, job in futures.items():
                if outcome.difference and _begins(job) > outcome.difference.moment:
                    other.cancel()
            done += size_of(futures[future])
            progress(done)
            yield outcome
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def size_of(job: Job) -> int:
    return 1 if isinstance(job, Proposal) else job.through - job.after


def _begins(job: Job) -> int:
    return job.moment if isinstance(job, Proposal) else job.after + 1


def _perform(store: Store, job: Job, reached: Callable[[int], None]) -> Outcome:
    if isinstance(job, Proposal):
        return Outcome(Tally(recalculations=1), rederive(Record(StoreSource(store)), job))
    return replay_segment(store, job, reached)


def _perform_apart(settings: Settings, job: Job) -> Outcome:
    with closing(Store(settings)) as store:
        return _perform(store, job, lambda _: None)


def _become_a_worker() -> None:
    """It ends with its parent, however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
