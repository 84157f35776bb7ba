"""Runs a replay's jobs in this process, and in others beside it."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing

from kupon_audit.garbage import seldom_collecting
from kupon_audit.record import Record, StoreSource
from kupon_audit.replay.plan import Job
from kupon_audit.replay.proposals import Proposal, rederive
from kupon_audit.replay.segment import Outcome, Tally, replay_segment
from kupon_log.settings import Settings
from kupon_log.store import Store


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def perform_all(
    store: Store, jobs: Sequence[Job], workers: int, progress: Callable[[int, int], None]
) -> list[Outcome]:
    """Once there is a difference, only the jobs that could hold an earlier one are still started."""
    queue, total, others = _Queue(jobs), sum(map(_size, jobs)), min(workers, len(jobs)) - 1

    def here(job: Job) -> Outcome:
        return _perform(store, job, lambda moment: progress(queue.done + moment - _begins(job) + 1, total))

    with ExitStack() as exits:
        apart = []
        if others > 0:
            # Spawned, as neither SQLite's connections nor a server's threads survive a fork.
            spawn = multiprocessing.get_context("spawn")
            processes = exits.enter_context(ProcessPoolExecutor(others, spawn, initializer=_end_with_parent))
            threads = exits.enter_context(ThreadPoolExecutor(others))

            def there(job: Job) -> Outcome:
                return processes.submit(_perform_apart, store.settings, job).result()

            apart = [threads.submit(queue.drain, there) for _ in range(others)]
        queue.drain(here)
        for future in apart:
            future.result()
    return queue.outcomes


class _Queue:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self.outcomes: list[Outcome] = []
        self.done = 0
        self._waiting = deque(jobs)
        self._lock = threading.Lock()

    def drain(self, perform: Callable[[Job], Outcome]) -> None:
        try:
            while job := self._next():
                outcome = perform(job)
                with self._lock:
                    self.outcomes.append(outcome)
                    self.done += _size(job)
                    if first := outcome.difference:
                        self._waiting = deque(j for j in self._waiting if _begins(j) <= first.moment)
        finally:
            with self._lock:
                self._waiting.clear()

    def _next(self) -> Job | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None


def _size(job: Job) -> int:
    return 1 if isinstance(job, Proposal) else job.through - job.after


def _begins(job: Job) -> int:
    return job.moment if isinstance(job, Proposal) else job.after + 1


def _perform(store: Store, job: Job, reached: Callable[[int], None]) -> Outcome:
    with seldom_collecting():
        if isinstance(job, Proposal):
            return Outcome(Tally(recalculations=1), rederive(Record(StoreSource(store)), job))
        return replay_segment(store, job, reached)


def _perform_apart(settings: Settings, job: Job) -> Outcome:
    with closing(Store(settings)) as store:
        return _perform(store, job, lambda _: None)


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()
