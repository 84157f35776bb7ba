"""Runs a replay's jobs in this process, and in others beside it."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

from kupon_audit.garbage import seldom_collecting
from kupon_audit.log_view import LogView, StoreReader
from kupon_audit.processes import processes
from kupon_audit.replay.plan import Job
from kupon_audit.replay.proposals import ProposalJob, rederive
from kupon_audit.replay.turn_range import EndStates, JobResult, replay_range
from kupon_log.settings import Settings
from kupon_log.store import Store


def perform_all(
    store: Store, jobs: Sequence[Job], workers: int, progress: Callable[[int, int], None]
) -> list[JobResult]:
    """Once there is a difference, only the jobs that could hold an earlier one are still started."""
    workers = max(min(workers, len(jobs)), 1)
    queue, total, local = _Queue(jobs, workers), sum(map(_size, jobs)), _Worker(store)

    def here(job: Job) -> JobResult:
        return local.perform(job, lambda moment: progress(queue.done + moment - _begins(job) + 1, total))

    def apart(share: int) -> None:
        with processes(1) as process:
            queue.drain(share, lambda job: process.submit(_perform_apart, store.settings, job).result())

    with ThreadPoolExecutor(workers) as threads:
        others = [threads.submit(apart, share) for share in range(1, workers)]
        queue.drain(0, here)
        for other in others:
            other.result()
    return queue.outcomes


class _Worker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._end_states: EndStates = {}

    def perform(self, job: Job, progress: Callable[[int], None]) -> JobResult:
        with seldom_collecting():
            if isinstance(job, ProposalJob):
                return rederive(LogView(StoreReader(self._store)), job)
            return replay_range(self._store, job, self._end_states, progress)


class _Queue:
    """Each worker has a list of consecutive jobs, so a range can reuse the end states of the one before.

    An idle worker steals the larger half of the longest list, since that list's owner is still busy.
    """

    def __init__(self, jobs: Sequence[Job], workers: int) -> None:
        self.outcomes: list[JobResult] = []
        self.done = 0
        ends = [len(jobs) * share // workers for share in range(workers + 1)]
        self._runs = [list(jobs[start:end]) for start, end in pairwise(ends)]
        self._lock = threading.Lock()

    def drain(self, share: int, perform: Callable[[Job], JobResult]) -> None:
        try:
            while job := self._next(share):
                outcome = perform(job)
                with self._lock:
                    self.outcomes.append(outcome)
                    self.done += _size(job)
                if outcome.difference:
                    self._drop_after(outcome.difference.moment)
        except BaseException:
            self._drop_after(0)
            raise

    def _next(self, share: int) -> Job | None:
        with self._lock:
            if not (jobs := self._runs[share]):
                longest = max(self._runs, key=_weight)
                middle = len(longest) // 2
                longest[:], jobs[:] = sorted([longest[:middle], longest[middle:]], key=_weight)
            return jobs.pop(0) if jobs else None

    def _drop_after(self, moment: int) -> None:
        with self._lock:
            self._runs = [[job for job in run if _begins(job) <= moment] for run in self._runs]


def _size(job: Job) -> int:
    return 1 if isinstance(job, ProposalJob) else job.through - job.after


def _weight(run: Sequence[Job]) -> int:
    return sum(map(_size, run))


def _begins(job: Job) -> int:
    return job.moment if isinstance(job, ProposalJob) else job.after + 1


def _perform_apart(settings: Settings, job: Job) -> JobResult:
    return _worker_of_this_process(settings).perform(job, lambda _: None)


@cache
def _worker_of_this_process(settings: Settings) -> _Worker:
    return _Worker(Store(settings))
