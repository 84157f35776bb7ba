"""Progress bars on stderr, shown only if it is a terminal."""

import sys
from typing import TYPE_CHECKING

from kupon.cli.terminal import plain

if TYPE_CHECKING:
    from rich.progress import Progress


class ProgressBars:
    """Shows a bar for the current step, and erases it afterwards."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._step: tuple[str, int] | None = None

    def __call__(self, what: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        if self._bar is None:
            self._bar = _started()
        bar = self._bar
        if self._step is None or self._step[1] != total:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task("", total=total or None)
        self._step = what, total
        bar.update(bar.task_ids[0], description=plain(what), completed=done)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = self._step = None


def _started() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.start()
    return bar
