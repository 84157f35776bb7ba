"""The result of reading files: what each file was, what is wrong, and what may be recorded."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from kupon_intake.problems import BadInputError, Place, Problem
from kupon_intake.reports import Doubt, FileReport, PublishedValue, SetAside

if TYPE_CHECKING:
    from kupon_bonds.calendar import Calendar
    from kupon_contracts.facts import Fact
    from kupon_contracts.tape import Batch
    from kupon_intake.tape.store import Tape

Progress = Callable[[str, int, int], None]
"""Called with the current file, the bytes read so far, and the size of the whole delivery."""


@dataclass(frozen=True)
class Delivery:
    """Asking for its data raises if there is a problem. Close it to free the tape's disk space."""

    files: tuple[FileReport, ...]
    problems: tuple[Problem, ...]
    problem_count: int
    set_aside: tuple[SetAside, ...]
    doubts: tuple[Doubt, ...]
    _facts: tuple[Fact, ...]
    _published: tuple[PublishedValue, ...]
    _tape: Tape

    def raise_for_problems(self) -> None:
        if self.problem_count:
            raise BadInputError(self.problems, self.problem_count)

    @property
    def facts(self) -> tuple[Fact, ...]:
        self.raise_for_problems()
        return self._facts

    @property
    def published(self) -> tuple[PublishedValue, ...]:
        self.raise_for_problems()
        return self._published

    @property
    def tape_rows(self) -> int:
        return self._tape.rows

    def days(self) -> list[dt.date]:
        self.raise_for_problems()
        return self._tape.days()

    @property
    def calendar(self) -> Calendar:
        """The recorded one, with this delivery's days and hours over it."""
        return self._tape.calendar

    def first_place(self, day: dt.date) -> Place:
        return self._tape.first_place(day)

    def batches(self, day: dt.date) -> Iterator[Batch]:
        """Prices, quotes, then deals. Within one session or source, rows keep the files' order."""
        self.raise_for_problems()
        return self._tape.batches(day)

    def close(self) -> None:
        self._tape.spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
