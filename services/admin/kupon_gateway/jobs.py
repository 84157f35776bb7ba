"""Long operations that run in the background, so that a page can show their progress.

They record nothing, so they are kept in memory only, and a restart forgets them.
"""

import datetime as dt
import itertools
import threading
from collections.abc import Mapping
from contextvars import copy_context
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory
from typing import Any, Literal

import structlog

from kupon_app.app import App
from kupon_app.as_of import moscow_time
from kupon_app.errors import NotFoundError, RefusedError
from kupon_app.operation import Operation, Request
from kupon_gateway.auth.callers import Caller
from kupon_gateway.problems import EXPECTED, Problem, problem_of

JobState = Literal["running", "done", "failed", "cancelled"]

_MOST_RUNNING = 2
_MOST_KEPT = 20


class _CancelledError(BaseException):
    """Not an `Exception`, so that a replay does not report it as a service's failure."""


@dataclass
class Job:
    number: int
    operation: str
    by: str
    asked: Mapping[str, str]
    """The form's fields, to show."""
    folder: str
    """Where its files lie, which a page leaves out of the messages."""
    started: dt.datetime = field(default_factory=moscow_time)
    state: JobState = "running"
    progress: tuple[str, int, int] = ("", 0, 0)
    ended: dt.datetime | None = None
    answer: Any = None
    problem: Problem | None = None
    cancelling: bool = False


class Jobs:
    """Start and look up on the event loop only."""

    def __init__(self, app: App, stopping: threading.Event) -> None:
        self._app, self._stopping = app, stopping
        self._jobs: dict[int, Job] = {}
        self._numbers = itertools.count(1)

    def start(
        self,
        operation: Operation[Any, Any],
        request: Request,
        caller: Caller,
        asked: Mapping[str, str],
        files: TemporaryDirectory[str] | None = None,
    ) -> Job:
        """The folder of `files` is removed when the job ends."""
        caller.require(operation.roles)
        if sum(job.state == "running" for job in self._jobs.values()) >= _MOST_RUNNING:
            raise RefusedError("Two checks are running already. Wait for one, or cancel it.")
        ended = [number for number, job in self._jobs.items() if job.state != "running"]
        for number in ended[: max(0, len(self._jobs) + 1 - _MOST_KEPT)]:
            del self._jobs[number]
        job = Job(next(self._numbers), operation.name, caller.name, asked, f"{files.name}/" if files else "")
        self._jobs[job.number] = job
        work = (self._run, job, operation, request, files)
        threading.Thread(target=copy_context().run, args=work, name=f"job-{job.number}", daemon=True).start()
        return job

    def all(self) -> list[Job]:
        """Newest first."""
        return list(reversed(self._jobs.values()))

    def numbered(self, number: str) -> Job:
        for job in self._jobs.values():
            if str(job.number) == number:
                return job
        raise NotFoundError("There is no such check. The gateway keeps only the latest, until it restarts.")

    def _run(
        self,
        job: Job,
        operation: Operation[Any, Any],
        request: Request,
        files: TemporaryDirectory[str] | None,
    ) -> None:
        def report(what: str, done: int, total: int) -> None:
            if job.cancelling or self._stopping.is_set():
                raise _CancelledError
            job.progress = (what, done, total)

        state: JobState = "failed"
        try:
            job.answer, state = operation(self._app.acting(job.by, report), request), "done"
        except _CancelledError:
            state = "cancelled"
        except Exception as error:
            if not isinstance(error, EXPECTED):
                structlog.get_logger().error("a check failed", operation=job.operation, exc_info=error)
            job.problem = problem_of(error)
        finally:
            job.ended, job.state = moscow_time(), state
            if files:
                files.cleanup()
